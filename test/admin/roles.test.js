import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { cliJson } from '../support/cli.js';
import { appClient } from '../support/home.js';
import { useServer } from '../support/server.js';

describeOn(EVERY_BACKEND, 'roles', (backend) => {
  const seen = [];
  const server = useServer({
    backend,
    clients: [appClient('console', { scope: 'menshen:admin' })],
    hooks: { enhanceToken: ({ user }) => void seen.push(user) },
  });
  async function administratorOf(tenantId) {
    const { access_token: bearer } = await server.signedIn(
      { tenantId, authorities: ['ROLE_ADMIN'] },
      { client: 'console' },
    );
    return (method, path, json) => server.call(`/admin/api${path}`, { method, json, bearer });
  }
  let admin;
  before(async () => {
    admin = await administratorOf('1');
  });

  it('reach a token whole beside 2,000 authorities, however they are spelt', async () => {
    const names = (prefix) => Array.from({ length: 1000 }, (_, index) => `${prefix}:"菜单"\\${index}:[list]`);
    const own = [...names('own'), ...names('more')];
    const first = names('first');
    const second = names('second');
    ok(await admin('POST', '/roles', { name: 'ROLE_FIRST', permissions: first }), 201);
    ok(await admin('POST', '/roles', { name: 'ROLE_SECOND', permissions: [...second, first[0]] }), 201);
    const authorities = [...own, 'ROLE_FIRST', 'ROLE_SECOND'];
    const { access_token } = await server.signedIn({ authorities });
    expect((await server.introspect(access_token)).authorities).to.eql([...authorities, ...first, ...second].sort());
    for (const name of ['ROLE_FIRST', 'ROLE_SECOND']) ok(await admin('DELETE', `/roles/${name}`), 204);
  });

  it('cannot share a name', async () => {
    ok(await admin('POST', '/roles', { name: 'ROLE_TWICE' }), 201);
    refused(await admin('POST', '/roles', { name: 'ROLE_TWICE' }), 409, 'role_taken');
  });

  it('cannot have ROLE_ADMIN as a permission', async () => {
    refused(await admin('PUT', '/roles/ROLE_UP', { permissions: ['ROLE_ADMIN'] }), 400, 'permissions_invalid');
  });

  describe('of a user', () => {
    let user;
    let authorities;
    before(async () => {
      ok(await admin('POST', '/roles', { name: 'ROLE_OPS', title: '运维', permissions: ['b', 'a'] }), 201);
      ({ user, authorities } = await server.signedIn({
        authorities: ['ROLE_OPS', 'a'],
        attributes: { desk: 7 },
        externalId: 'u-1',
      }));
    });

    it("give their permissions to the user's tokens", () => {
      expect(authorities).to.eql(['ROLE_OPS', 'a', 'b']);
    });

    it('give their permissions to the user that the enhanceToken hook sees', () => {
      const given = seen.find((one) => one?.id === user.id);
      expect(given).to.deep.include({ authorities, attributes: { desk: 7 }, externalId: 'u-1' });
    });

    it("do not add their permissions to the user's own record", async () => {
      expect(ok(await admin('GET', `/users/${user.id}`))).to.deep.include({
        authorities: ['ROLE_OPS', 'a'],
        attributes: { desk: 7 },
        external_id: 'u-1',
      });
    });
  });

  it('end the access tokens of those who lose a permission, and of no others', async () => {
    await cliJson(server.home, ['roles', 'set', 'ROLE_SHOP', '--permissions', 'sell,refund']);
    const loser = await server.signedIn({ authorities: ['ROLE_SHOP'] });
    const keeper = await server.signedIn({ authorities: ['ROLE_SHOP', 'refund'] });
    const other = await server.signedIn();
    ok(await admin('PATCH', '/roles/ROLE_SHOP', { permissions: ['sell', 'count'] }));
    refused(await server.me(loser.access_token), 401, 'token_invalid');
    for (const { access_token } of [keeper, other]) ok(await server.me(access_token));
    expect(ok(await server.refresh(loser.refresh_token)).authorities).to.eql(['ROLE_SHOP', 'count', 'sell']);
  });

  it('end the access tokens of their holders when they are removed', async () => {
    ok(await admin('PUT', '/roles/ROLE_GONE', { permissions: ['sell'] }));
    const { access_token } = await server.signedIn({ authorities: ['ROLE_GONE'] });
    await cliJson(server.home, ['roles', 'remove', 'ROLE_GONE']);
    refused(await server.me(access_token), 401, 'token_invalid');
    refused(await admin('GET', '/roles/ROLE_GONE'), 404, 'role_unknown');
  });

  describe('of a tenant that is named by its external id', () => {
    before(async () => {
      ok(await admin('POST', '/tenants', { id: 2, name: 'Two', external_id: '000002' }), 201);
      ok(await admin('PUT', '/roles/ROLE_LOCAL?tenant_id=000002', { permissions: ['local'] }));
    });

    it("give nothing to another tenant's users", async () => {
      expect((await server.signedIn({ authorities: ['ROLE_LOCAL'] })).authorities).to.eql(['ROLE_LOCAL']);
    });

    it("are all that the tenant's administrator sees", async () => {
      const confined = await administratorOf('2');
      expect(ok(await confined('GET', '/roles')).items.map(({ name }) => name)).to.eql(['ROLE_LOCAL']);
    });

    it("are all that the tenant's administrator may change", async () => {
      const confined = await administratorOf('2');
      refused(await confined('DELETE', '/roles/ROLE_OPS?tenant_id=1'), 403, 'tenant_forbidden');
    });
  });

  describe('and the external id', () => {
    it("of a user cannot be another user's", async () => {
      await server.addUser({ externalId: 'u-2' });
      refused(await admin('POST', '/users', { username: 'twin', external_id: 'u-2' }), 409, 'external_id_taken');
    });

    it("of a tenant cannot be another tenant's id", async () => {
      ok(await admin('POST', '/tenants', { id: 4, name: 'Four' }), 201);
      refused(await admin('POST', '/tenants', { id: 3, name: 'Three', external_id: '4' }), 400, 'external_id_invalid');
    });

    it('of a tenant names it at /code/sms', async () => {
      ok(await admin('POST', '/tenants', { id: 5, name: 'Five', external_id: '000005' }), 201);
      await server.smsCode((await server.addUser({ tenantId: '5' })).mobile, { tenant_id: '000005' });
    });
  });

  it('let a user hold 2,000 authorities, of their own or through a role', async () => {
    const many = Array.from({ length: 2000 }, (_, at) => `shop:warehouse:inventory:item:${at}`);
    ok(await admin('PUT', '/roles/ROLE_ALL', { permissions: many }));
    for (const authorities of [many, ['ROLE_ALL']]) {
      const user = await server.addUser();
      ok(await admin('PATCH', `/users/${user.id}`, { authorities }));
      const { access_token } = ok(await server.password(user.username));
      expect((await server.introspect(access_token)).authorities).to.include.members(many);
    }
  });
});
