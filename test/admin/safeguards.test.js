import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { makeHome, writeFiles } from '../support/home.js';
import { tempDir, times } from '../support/processes.js';
import { openHome, verifiedEmail } from '../support/server.js';
import { useAdminServer } from './support.js';

describeOn(DATABASES, 'the admin API', (backend) => {
  const server = useAdminServer({ backend });

  it("refuses to let a tenant's last administrator who can sign in shut themselves out", async () => {
    await server.addUser({ authorities: ['ROLE_ADMIN'], enabled: false });
    await server.addUser({ authorities: ['ROLE_ADMIN'], password: undefined, mobile: undefined });
    for (const admin of [server.root, server.branch]) {
      const self = `/users/${admin.user.id}`;
      for (const change of [
        { authorities: ['other'] },
        { enabled: false },
        { locked: true },
        { account_expired: true },
      ]) {
        refused(await server.admin(`PATCH ${self}`, change, admin), 409, 'last_administrator');
      }
      refused(await server.admin(`DELETE ${self}`, undefined, admin), 409, 'last_administrator');
      ok(await server.admin(`PATCH ${self}`, { nickname: 'still here' }, admin));
    }
  });

  it("lets an administrator of tenant 1 remove another tenant's last one", async () => {
    ok(await server.admin('POST /tenants', { id: 4, name: 'Four' }), 201);
    const { user } = await server.administrator('4');
    ok(await server.admin(`DELETE /users/${user.id}`), 204);
  });

  it('leaves one administrator when all demote themselves at once', async () => {
    const admins = await times(6, () => server.administrator('3'));
    const answers = await Promise.all(
      admins.map((admin) => server.admin(`PATCH /users/${admin.user.id}`, { authorities: [] }, admin)),
    );
    expect(answers.map(({ status }) => status).sort()).to.eql([200, 200, 200, 200, 200, 409]);
  });

  /** A user whose only ways in are three GitHub identities. */
  async function linkedUser() {
    const user = await server.addUser({ password: undefined, mobile: undefined });
    const openIds = ['a', 'b', 'c'].map((letter) => `${user.id}${letter}`);
    for (const openId of openIds) await server.stores.accounts.link(user, { providerId: 'github', openId }, {});
    return { user, openIds, unlink: `DELETE /users/${user.id}/identities/github` };
  }
  const openIdsOf = async (user) =>
    ok(await server.admin(`GET /users/${user.id}`)).identities.map(({ open_id }) => open_id);

  it("unlinks one of a user's identities, once", async () => {
    const { user, openIds, unlink } = await linkedUser();
    ok(await server.admin(`${unlink}?open_id=${openIds[1]}`), 204);
    refused(await server.admin(`${unlink}?open_id=${openIds[1]}`), 404, 'identity_unknown');
    expect(await openIdsOf(user)).to.eql([openIds[0], openIds[2]]);
  });

  it('shows that the command has unlinked one identity', async () => {
    const { user, openIds } = await linkedUser();
    await cliJson(server.home, ['users', 'unlink', user.username, 'github', openIds[1]]);
    expect(await openIdsOf(user)).to.eql([openIds[0], openIds[2]]);
  });

  it("unlinks all of a user's identities at a provider, though they are the last way in", async () => {
    const { user, unlink } = await linkedUser();
    ok(await server.admin(unlink), 204);
    expect(await cliFails(server.home, ['users', 'unlink', user.username, 'github'])).to.include('no such identity');
  });

  it('takes back unchanged a stored username that the present rule would refuse', async () => {
    const { id } = await server.addUser();
    const username = 'old\ufe0f';
    await server.stores.directory.users.update(id, { username });
    ok(await server.admin(`PATCH /users/${id}`, { username, nickname: 'Old' }));
    ok(await server.password(username));
  });
});

describeOn(DATABASES, "a new user's id", (backend) => {
  const importInto = (home, ids) => {
    const rows = ids.map((id, index) => `${id},name${id}${index}`);
    return cliJson(home, [
      'users',
      'import',
      `${writeFiles(tempDir(), { 'a.csv': ['id,username', ...rows].join('\n') })}/a.csv`,
    ]);
  };
  async function withStores(work) {
    const stores = await openHome(makeHome({ settings: await backend.settings() }));
    return work(stores).finally(stores.close);
  }

  it('is not that of a removed user, after an export and an import', () =>
    withStores(async (old) => {
      await old.directory.users.update((await old.addUser()).id, { username: 'old\ufe0f' });
      const leaver = await old.addUser();
      await old.accounts.remove(leaver, {});
      for (const format of ['csv', 'jsonl']) {
        const file = `${tempDir()}/users.${format}`;
        expect((await cli(old.home, ['users', 'export', file])).code).to.equal(0);
        await withStores(async (fresh) => {
          await cliJson(fresh.home, ['users', 'import', file]);
          expect(Number((await fresh.addUser()).id)).to.be.above(Number(leaver.id));
        });
      }
    }));

  it('steps over the ids that were chosen beyond two billion, those of removed users too', () =>
    withStores(async (stores) => {
      const run = Array.from({ length: 600 }, (_, index) => 1_999_999_999 + index);
      await importInto(stores.home, [...run, 2_000_000_600, '']);
      const leaver = await stores.addUser({ id: '2000000602' });
      await stores.accounts.remove(leaver, {});
      expect(await stores.directory.users.lastId()).to.equal(2_000_000_602);
      const ids = (await times(5, () => stores.addUser())).map(({ id }) => Number(id));
      expect(new Set(ids).size).to.equal(5);
      for (const id of ids) expect(id).to.be.within(2_000_000_603, 2_000_002_000);
    }));
});

describe('an administrator who unlinks their own identity', () => {
  const server = useAdminServer();

  async function unlinkOwn(fields) {
    const admin = await server.administrator('2');
    const { id } = admin.user;
    await server.stores.accounts.link(admin.user, { providerId: 'github', openId: id }, {});
    await server.stores.directory.users.update(id, fields);
    return server.admin(`DELETE /users/${id}/identities/github`, undefined, admin);
  }

  it('is refused where it is their last way in', async () => {
    refused(await unlinkOwn({ passwordHash: null, mobile: null }), 400, 'last_way_in');
  });

  it('is refused where they have only an address that no code can be sent to', async () => {
    refused(await unlinkOwn({ passwordHash: null, mobile: null, ...verifiedEmail() }), 400, 'last_way_in');
  });

  it('may do so while they have a password', async () => {
    ok(await unlinkOwn({ mobile: null }), 204);
  });
});
