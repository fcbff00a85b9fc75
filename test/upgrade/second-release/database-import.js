import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { MARIADB } from '../../support/backends.js';
import { OLD_PASSWORD, oldDatabase } from '../../support/old-database.js';
import { needs } from '../../support/processes.js';

/** The records of `import`, by which a later import finds what has changed in a Spring project's database. */
export function databaseImport({ site, beforeUpgrade }) {
  before(function () {
    needs(this, 'mariadbd');
  });

  const signIn = (username, client) => site.password(username, { password: OLD_PASSWORD }, { client });

  async function linksOf(username) {
    const { access_token: bearer } = ok(await signIn(username));
    return ok(await site.call('/account/api/identities', { bearer })).items;
  }

  const source = beforeUpgrade(async () => {
    const database = await oldDatabase(MARIADB, 'pig');
    expect(await site.command(`import ${database.url}`)).to.include({ users: 3, roles: 2, departments: 2, links: 1 });
    return database;
  });

  it('signs an imported user in at an imported client', async () => {
    expect(ok(await signIn('clerk', 'pig'))).to.deep.include({
      user_id: 1,
      dept_id: 2,
      authorities: ['ROLE_CLERK', 'order_edit', 'order_view'],
    });
  });

  it('has the link that was imported', async () => expect(await linksOf('clerk')).to.have.length(1));

  it('recognises every row when the import is run again', async () => {
    const report = await site.command(`import ${source.url} --update`);
    expect(report).to.include({ users: 0, roles: 0, departments: 0, links: 0, assignments: 0, updated: 0 });
    expect(report.existing).to.be.at.least(3);
  });

  describe('once the source has changed', () => {
    before(async () => {
      await source.run(`
        DELETE FROM sys_user WHERE username LIKE 'CORP%';
        DELETE FROM sys_role_menu WHERE menu_id = 3;
        UPDATE sys_user SET wx_openid = NULL WHERE username = 'clerk'`);
      await site.command(`import ${source.url} --update`);
    });

    it('disables a user who is gone there', async () => refused(await signIn('CORP\\li'), 400, 'account_disabled'));

    it('takes away a permission that is gone there', async () => {
      expect(ok(await signIn('clerk')).authorities).to.eql(['ROLE_CLERK', 'order_view']);
    });

    it('takes away a link that is gone there', async () => {
      expect(await linksOf('clerk')).to.eql([]);
    });
  });
}
