import { expect } from 'chai';
import { useAdminServer } from '../admin/support.js';
import { withSql } from '../support/dump.js';
import { UNTHROTTLED } from '../support/server.js';
import { consoleOf } from './support.js';

describe("the console's page of roles", () => {
  const server = useAdminServer({ settings: { ...UNTHROTTLED, admin: { console: true } } });
  const names = Array.from({ length: 101 }, (_, index) => `ROLE_${1000 + index}`);
  const namesOn = (page) => page.dom.querySelectorAll('h2 a').map(({ text }) => text);
  let open;
  before(async () => {
    const rows = names.map((name) => ({ tenant_id: 2, name, permissions: '[]' }));
    await withSql(server.stores, (db) => db('roles').insert(rows));
    open = await consoleOf(server, server.root.user);
  });

  it('shows the first 100', async () => {
    expect(namesOn(await open('/roles?tenant_id=2'))).to.eql(names.slice(0, 100));
  });

  it("links to the same tenant's other roles", async () => {
    const first = await open('/roles?tenant_id=2');
    expect(namesOn(await first.follow('a[href*=cursor]'))).to.eql(names.slice(100));
  });

  it('refuses a cursor that is no number', async () => {
    expect((await open('/roles?cursor=x')).status).to.equal(400);
  });
});
