import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { PASSWORD } from '../support/home.js';
import { times } from '../support/processes.js';
import { newMobile } from '../support/server.js';
import { useAdminServer } from './support.js';

describeOn(DATABASES, 'the admin API', (backend) => {
  const server = useAdminServer({ backend, settings: { captcha: { grant: 'off' }, lockout: { failures: 2 } } });
  const create = async (username) =>
    ok(await server.admin('POST /users', { username, password: PASSWORD, mobile: newMobile() }), 201);

  it('creates a user with the id that is given', async () => {
    const id = '1712345678901234567';
    const made = ok(
      await server.admin('POST /users', { id, username: 'Ann', password: PASSWORD, mobile: '139 0013 9000' }),
      201,
    );
    expect(made).to.include({ id, tenant_id: 1, mobile: '+8613900139000', has_password: true });
  });

  it('shows a user as it was created', async () => {
    const made = await create('Bea');
    expect(ok(await server.admin(`GET /users/${made.id}`))).to.eql({ ...made, identities: [], locked_out: false });
  });

  it('changes only the fields that are sent', async () => {
    const made = await create('Cy');
    expect(ok(await server.admin(`PATCH /users/${made.id}`, { mobile: null, authorities: ['a'] }))).to.eql({
      ...made,
      mobile: null,
      authorities: ['a'],
    });
    expect(ok(await server.password('cy'))).to.deep.include({ authorities: ['a'] });
  });

  it('refuses a username that differs from another only in case', async () => {
    await create('Di');
    refused(await server.admin('POST /users', { username: 'DI' }), 409, 'username_taken');
  });

  it('removes a user', async () => {
    const { id } = await create('Ed');
    ok(await server.admin(`DELETE /users/${id}`), 204);
    refused(await server.admin(`GET /users/${id}`), 404, 'user_unknown');
  });

  it('names what is wrong with a request', async () => {
    const cases = [
      ['POST /users', {}, 'parameter_missing', 'username'],
      ['POST /users', { username: 'x', enabled: 'yes' }, 'parameter_invalid', 'enabled'],
      ['POST /users', { username: 'x', passwordHash: 'x' }, 'parameter_invalid', 'passwordHash'],
      ['POST /users', { username: 'x', id: 2 ** 60 }, 'parameter_invalid', 'id'],
      ['POST /users', { username: 'x', dept_id: 9 }, 'department_unknown', '9'],
      ['GET /users?limit=9999', undefined, 'parameter_invalid', 'limit'],
      ['GET /users/abc', undefined, 'id_invalid', 'id'],
    ];
    for (const [line, json, reason, named] of cases) {
      expect(refused(await server.admin(line, json), 400, reason).error_description).to.include(named);
    }
  });

  it('gives the results of a search a page at a time', async () => {
    const made = await times(5, (index) => server.addUser({ nickname: `找到${index}` }));
    const pages = [];
    for (let cursor = ''; cursor !== null; ) {
      const page = ok(await server.admin(`GET /users?q=找到&limit=2&cursor=${cursor}`));
      pages.push(page.items.map(({ id }) => String(id)));
      cursor = page.next_cursor;
    }
    expect(pages.map((page) => page.length)).to.eql([2, 2, 1]);
    expect(pages.flat()).to.eql(made.map(({ id }) => id).sort());
  });

  const ENDINGS = {
    'is disabled': ['PATCH', '', { enabled: false }, 'account_disabled'],
    'is locked': ['PATCH', '', { locked: true }, 'account_locked'],
    'has their account expired': ['PATCH', '', { account_expired: true }, 'account_expired'],
    'has their password expired': ['PATCH', '', { password_expired: true }, 'password_expired'],
    'is given a new password': ['PUT', '/password', { password: 'a new password' }, 'bad_credentials'],
    'is given an expired password': ['PUT', '/password', { password: PASSWORD, expired: true }, 'password_expired'],
    'is signed out': ['DELETE', '/sessions', undefined, undefined],
  };
  for (const [what, [method, path, json, reason]] of Object.entries(ENDINGS)) {
    it(`ends the tokens of a user who ${what}`, async () => {
      const { user, access_token } = await server.signedIn();
      expect((await server.admin(`${method} /users/${user.id}${path}`, json)).status).to.be.oneOf([200, 204]);
      refused(await server.me(access_token), 401, 'token_invalid');
      expect((await server.password(user.username)).body.reason).to.equal(reason);
    });
  }

  it('clears a lockout', async () => {
    const { id, username } = await server.addUser();
    await times(2, () => server.password(username, { password: 'wrong' }));
    refused(await server.password(username), 429, 'lockout_account');
    ok(await server.admin(`DELETE /users/${id}/lockout`), 204);
    ok(await server.password(username));
  });

  it('creates a tenant', async () => {
    expect(ok(await server.admin('POST /tenants', { id: 4, name: '四' }), 201)).to.eql({
      external_id: null,
      id: 4,
      name: '四',
      enabled: true,
    });
  });

  it("keeps a tenant's users from signing in, refreshing and managing while it is disabled", async () => {
    ok(await server.admin('POST /tenants', { id: 5, name: 'Five' }), 201);
    const tokens = await server.administrator('5');
    ok(await server.admin('PATCH /tenants/5', { enabled: false }));
    refused(await server.password(tokens.user.username, { tenant_id: '5' }), 400, 'account_disabled');
    refused(await server.refresh(tokens.refresh_token, { client: 'console' }), 400, 'account_disabled');
    refused(await server.admin('GET /users', undefined, tokens), 401, 'token_invalid');
    ok(await server.admin('PATCH /tenants/5', { enabled: true }));
    ok(await server.refresh(tokens.refresh_token, { client: 'console' }));
  });

  it('refuses to disable tenant 1', async () => {
    refused(await server.admin('PATCH /tenants/1', { enabled: false }), 400, 'tenant_required');
  });

  describe('with a department that has been moved below its sibling', () => {
    before(async () => {
      for (const [id, parent_id] of [
        [1, null],
        [2, 1],
        [3, 1],
      ])
        ok(await server.admin('POST /departments', { id, parent_id, name: `d${id}` }), 201);
      ok(await server.admin('PATCH /departments/2', { parent_id: 3 }));
    });

    it('refuses a move that would make a cycle', async () => {
      refused(await server.admin('PATCH /departments/1', { parent_id: 2 }), 409, 'department_cycle');
    });

    it('refuses to remove a department that has another below it', async () => {
      refused(await server.admin('DELETE /departments/3'), 409, 'department_in_use');
    });

    it('lists the departments as a tree', async () => {
      const shape = (nodes) => nodes.map(({ id, children }) => [id, ...shape(children)]);
      expect(shape(ok(await server.admin('GET /departments')).items)).to.eql([[1, [3, [2]]]]);
    });

    it('removes a department that has none below it', async () => {
      ok(await server.admin('POST /departments', { id: 4, parent_id: 2, name: 'd4' }), 201);
      ok(await server.admin('DELETE /departments/4'), 204);
    });
  });

  it('lists clients without their secrets', async () => {
    const answer = await server.admin('GET /clients');
    expect(ok(answer).items.map(({ client_id }) => client_id)).to.include.members(['app', 'robot']);
    expect(String(answer.bytes)).not.to.include('test-secret');
  });
});
