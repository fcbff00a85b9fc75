import { expect } from 'chai';
import { cliJson } from '../support/cli.js';
import { makeHome } from '../support/home.js';

describe('a user whom a later file marks as deleted', () => {
  for (const id of ['11.0', "'11"]) {
    it(`is disabled, also where a spreadsheet has written their id as ${id}`, async () => {
      const fileWith = (deleted) => `id,username,deleted\n${id},ann,${deleted}`;
      const home = makeHome({ files: { 'first.csv': fileWith(0), 'later.csv': fileWith(1) } });

      await cliJson(home, ['users', 'import', `${home}/first.csv`]);
      await cliJson(home, ['users', 'import', `${home}/later.csv`, '--update']);

      const [ann] = await cliJson(home, ['users', 'export']);
      expect(ann.enabled).to.equal(false);
    });
  }

  it('is skipped, even if their id could not be imported', async () => {
    const home = makeHome({ files: { 'users.csv': 'id,username,deleted\n1.71E+18,ann,1' } });
    expect(await cliJson(home, ['users', 'import', `${home}/users.csv`])).to.include({ users: 0, deleted: 1 });
  });
});
