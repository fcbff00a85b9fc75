import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cliFails } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { useAdminServer } from './support.js';

let lists = 0;

/** Names that no other list has, each at least `length` characters long. */
function names(count, length = 0) {
  const prefix = `list${lists++}:`;
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`.padEnd(length, '.'));
}

describeOn(DATABASES, "the limits on a user's authorities", (backend) => {
  const server = useAdminServer({ backend });
  const setRole = (name, permissions) => server.admin(`PUT /roles/${name}`, { permissions });
  const setAuthorities = (user, authorities) => server.admin(`PATCH /users/${user.id}`, { authorities });

  async function newRole(permissions) {
    const name = `ROLE_${lists++}`;
    ok(await setRole(name, permissions));
    return name;
  }

  /** Two roles which, with their own names, come to exactly 10,000 authorities. */
  let full;
  before(async () => {
    full = [await newRole(names(4999)), await newRole(names(4999))];
  });

  it('let a user have 10,000', async () => {
    const user = await server.addUser();
    ok(await setAuthorities(user, full));
    expect(ok(await server.password(user.username)).authorities).to.have.length(10_000);
  });

  it('refuse a change to 10,001, and store nothing of it', async () => {
    const user = await server.addUser({ authorities: ['before'] });
    refused(await setAuthorities(user, [...full, 'one more']), 400, 'too_many_authorities');
    expect(ok(await server.admin(`GET /users/${user.id}`)).authorities).to.eql(['before']);
  });

  it('refuse a new user with 10,001', async () => {
    const answer = await server.admin('POST /users', { username: 'heavy', authorities: [...full, 'one more'] });
    refused(answer, 400, 'too_many_authorities');
  });

  it('count a permission once that several roles give', async () => {
    const shared = names(4000);
    const roles = [await newRole(shared), await newRole(shared), await newRole(shared)];
    ok(await setAuthorities(await server.addUser(), roles));
  });

  it('refuse more than 1 MiB, even of the same permissions', async () => {
    const long = names(4500, 128);
    const roles = [await newRole(long), await newRole(long)];
    const answer = await setAuthorities(await server.addUser(), roles);
    expect(refused(answer, 400, 'too_many_authorities').error_description).to.include('bytes');
  });

  it('refuse a role that grows, and name its holder', async () => {
    const small = await newRole(['small']);
    const user = await server.addUser({ authorities: [full[0], small] });
    const answer = await setRole(small, names(5000));
    expect(refused(answer, 400, 'too_many_authorities').error_description).to.include(user.id);
    expect(ok(await server.admin(`GET /roles/${small}`)).permissions).to.eql(['small']);
  });

  it('refuse a new role whose name a user already has', async () => {
    await server.addUser({ authorities: [full[0], 'ROLE_TO_COME'] });
    const answer = await server.admin('POST /roles', { name: 'ROLE_TO_COME', permissions: names(5000) });
    refused(answer, 400, 'too_many_authorities');
  });

  it("let a role grow whatever another tenant's users have", async () => {
    await server.addUser({ tenantId: '2', authorities: [...full, 'ROLE_SAME_NAME'] });
    ok(await setRole('ROLE_SAME_NAME', names(10)));
  });

  it('hold when several roles of one user grow at once', async () => {
    const roles = names(4);
    await server.addUser({ authorities: roles });
    const answers = await Promise.all(roles.map((role) => setRole(role, names(4000))));
    expect(tally(answers)).to.eql({ ok: 2, too_many_authorities: 2 });
  });

  it('hold when a role grows while it is given to a user', async () => {
    const large = ok(await server.admin('PUT /roles/ROLE_LARGE?tenant_id=3', { permissions: names(5000) }));
    for (let round = 0; round < 10; round++) {
      const user = await server.addUser({ tenantId: '3' });
      const role = `ROLE_RACED_${round}`;
      const answers = await Promise.all([
        server.admin(`PUT /roles/${role}?tenant_id=3`, { permissions: names(3000) }),
        setAuthorities(user, [large.name, role, ...names(2000)]),
      ]);
      expect(tally(answers)).to.eql({ ok: 1, too_many_authorities: 1 });
    }
  });

  it('hold for the commands', async () => {
    const args = ['users', 'add', 'heavy', '--authorities', `${full},one more`];
    expect(await cliFails(server.home, args)).to.include('10001 authorities');
  });

  describe('hold for an import', () => {
    const importFails = (text) =>
      cliFails(server.home, ['users', 'import', `${writeFiles(tempDir(), { 'table.csv': text })}/table.csv`]);

    it('of users', async () => {
      const message = await importFails(`username,authorities\nlight,one\nheavy,"${full},one more"`);
      expect(message).to.match(/3.*10001 authorities/);
    });

    it("of users' roles", async () => {
      const { username } = await server.addUser({ authorities: full });
      expect(await importFails(`username,authority\n${username},one more`)).to.include('10001 authorities');
    });

    it('of roles', async () => {
      await server.addUser({ authorities: [full[0], 'ROLE_IMPORTED'] });
      const message = await importFails(`role_code,role_name,permissions\nROLE_IMPORTED,Imported,"${names(5000)}"`);
      expect(message).to.include('10001 authorities');
    });
  });

  describe('leave a user who is already past them', () => {
    const permissions = names(10);
    let role;
    let user;
    before(async () => {
      role = await newRole(permissions);
      user = await server.addUser({ authorities: full });
      const rows = [role, 'spare'].map((authority) => ({ user_id: user.id, authority }));
      await withSql(server.stores, (db) => db('authorities').insert(rows));
    });

    it('able to sign in with all that they have', async () => {
      expect(ok(await server.password(user.username)).authorities).to.have.length(10_012);
    });

    it('free to lose an authority', async () => {
      ok(await setAuthorities(user, [...full, role]));
    });

    it('with roles that may shrink', async () => {
      ok(await setRole(role, permissions.slice(1)));
    });
  });
});

describe("the limit on all of a tenant's roles", () => {
  const server = useAdminServer();
  const addRole = (name, admin) => server.admin('POST /roles', { name, permissions: names(5000, 128) }, admin);
  before(async () => {
    for (let index = 0; index < 25; index++) ok(await addRole(`ROLE_${index}`, server.branch), 201);
  });

  it('refuses a role past 16 MiB', async () => {
    refused(await addRole('ROLE_LAST', server.branch), 400, 'roles_too_large');
  });

  it('refuses the role after the 10,000th', async () => {
    const rows = names(10_000).map((name) => ({ tenant_id: 3, name, permissions: '[]' }));
    await withSql(server.stores, (db) => db.batchInsert('roles', rows, 400));
    refused(await server.admin('POST /roles', { name: 'ROLE_LAST', tenant_id: 3 }), 400, 'roles_too_large');
  });

  it('leaves the other tenants their own room', async () => {
    ok(await addRole('ROLE_LAST', server.root), 201);
  });
});
