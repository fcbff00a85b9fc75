import { expect } from 'chai';
import { DATABASES, describeAlwaysOn, EVERY_BACKEND, readySettings } from '../support/backends.js';
import { passTime } from '../support/clock.js';
import { dumpDatabase } from '../support/dump.js';
import { makeHome } from '../support/home.js';
import { times } from '../support/processes.js';
import { openHome } from '../support/server.js';
import { storeConformance } from './conformance.js';

describeAlwaysOn(EVERY_BACKEND, 'the store', storeConformance);

describeAlwaysOn(DATABASES, 'the sweep', (backend) => {
  it('deletes expired rows, however many, and no others', async () => {
    const stores = await openHome(makeHome({ settings: await readySettings(backend) }));
    const { store } = stores;
    await times(1200, (index) => store.set(`old${index}`, {}, 0.01));
    await Promise.all([store.reserve('old', 1, 0.01), store.addMember('set', 'old', 0.01)]);
    await Promise.all([store.set('new', {}, 60), store.reserve('count', 1, 60), store.addMember('set', 'new', 60)]);
    await passTime(1);
    await stores.database.sweep();
    const { state_entries, state_counters, state_members } = await dumpDatabase(stores);
    await stores.close();
    expect([...state_entries, ...state_counters, ...state_members].map((row) => row.member ?? row.id)).to.eql([
      'new',
      'count',
      'new',
    ]);
  });
});
