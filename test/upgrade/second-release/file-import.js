import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { PASSWORD, writeFiles } from '../../support/home.js';

/** The records of `users import`, by which a later import tells a change in the file from a change made here. */
export function fileImport({ site, beforeUpgrade }) {
  /** Writes staff.csv, in which everyone has the same nickname, and imports it. */
  function importStaff(nickname, options = '') {
    const rows = ['untouched', 'edited', 'removed'].map(
      (username, index) => `${501 + index},${username},{noop}${PASSWORD},${nickname}`,
    );
    writeFiles(site.home, { 'staff.csv': ['id,username,password,nickname', ...rows].join('\n') });
    return site.command(`users import staff.csv ${options}`.trim());
  }

  const readUser = async (id) => ok(await site.admin(`/api/users/${id}`));

  describe('a file that was imported', () => {
    beforeUpgrade(async () => {
      expect(await importStaff('First')).to.include({ users: 3 });
      ok(await site.admin('/api/users/502', { method: 'PATCH', json: { nickname: 'Changed here' } }));
      ok(await site.admin('/api/users/503', { method: 'DELETE' }), 204);
    });

    describe('and is imported again', () => {
      let report;
      before(async () => {
        report = await importStaff('First');
      });

      it('has its rows recognised', () => expect(report).to.include({ users: 0, existing: 3, updated: 0 }));

      it('does not bring back a user who was removed', async () => {
        refused(await site.password('removed'), 400, 'bad_credentials');
      });
    });

    describe('and has changed since', () => {
      before(() => importStaff('Second', '--update'));

      it('updates a field that changed in the file alone', async () => {
        expect(await readUser(501)).to.include({ username: 'untouched', nickname: 'Second' });
      });

      it('keeps a field that changed here too', async () => {
        expect(await readUser(502)).to.include({ username: 'edited', nickname: 'Changed here' });
      });
    });
  });
}
