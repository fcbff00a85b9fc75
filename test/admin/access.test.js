import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect } from 'chai';
import { assemble } from '../../src/wiring/app.ts';
import { ok, refused } from '../support/api.js';
import { requestsInto } from './every-operation.js';
import { useAdminServer } from './support.js';

describe('the admin API', () => {
  const server = useAdminServer({ settings: { admin: { editClients: true } } });
  let document;
  let documented;

  let requests;
  const send = (line, bearer) => {
    const { path, json } = requests[line];
    return server.call(path, { method: line.split(' ')[0], json, bearer });
  };

  before(async () => {
    document = ok(await server.call('/admin/openapi.json', { bearer: server.root.access_token }));
    documented = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    requests = await requestsInto(server, '3');
  });

  async function tokenOfDemoted() {
    const demoted = await server.administrator('1');
    await server.stores.accounts.change(demoted.user, { authorities: [] }, {});
    return demoted.access_token;
  }
  const tokenOf = async (...args) => (await server.signedIn(...args)).access_token;
  const tokenOfClient = async () =>
    ok(await server.token({ grant_type: 'client_credentials' }, { client: 'console' })).access_token;

  const OUTSIDERS = [
    ['no token', () => undefined, 401, 'token_missing'],
    ['a token without the admin scope', () => tokenOf({ authorities: ['ROLE_ADMIN'] }), 403, 'scope_required'],
    ['the token of an administrator who has been demoted', tokenOfDemoted, 401, 'token_invalid'],
    ['the token of a user without the authority', () => tokenOf({}, { client: 'console' }), 403, 'authority_required'],
    ['the token of a client without the authority', tokenOfClient, 403, 'authority_required'],
  ];
  for (const [what, getToken, status, reason] of OUTSIDERS) {
    it(`refuses at every route a request with ${what}`, async () => {
      const bearer = await getToken();
      for (const line of Object.keys(requests)) refused(await send(line, bearer), status, reason);
    });
  }

  const asBranch = (line, json) => server.admin(line, json, server.branch);

  it("lists for a tenant's administrator only what is that tenant's", async () => {
    ok(await asBranch('POST /users', { username: 'deputy', authorities: ['ROLE_ADMIN'] }), 201);
    for (const list of ['users', 'audit', 'clients']) {
      expect([...new Set(ok(await asBranch(`GET /${list}`)).items.map(({ tenant_id }) => tenant_id))], list).to.eql([
        2,
      ]);
    }
    expect(ok(await asBranch('GET /tenants')).items.map((tenant) => tenant.id)).to.eql([2]);
  });

  it("lets a tenant's administrator put no user in another tenant", async () => {
    const { id } = await server.addUser({ tenantId: '2' });
    refused(await asBranch(`PATCH /users/${id}`, { tenant_id: 1 }), 400, 'parameter_invalid');
    refused(await asBranch('POST /users', { username: 'x', tenant_id: 1 }), 403, 'tenant_forbidden');
  });

  it("does not let a tenant's administrator choose a user's id", async () => {
    refused(await asBranch('POST /users', { username: 'x', id: 5 }), 403, 'tenant_forbidden');
  });

  it("does not let a tenant's administrator enable their tenant", async () => {
    refused(await asBranch('PATCH /tenants/2', { enabled: true }), 403, 'tenant_forbidden');
  });

  it('serves an administrator of tenant 1 at every route, with answers that fit the OpenAPI document', async () => {
    const ajv = new Ajv2020({ strict: false });
    for (const line of Object.keys(requests)) {
      const [method, path] = line.split(' ');
      const { status, body } = await send(line, server.root.access_token);
      const response = document.paths[path][method.toLowerCase()].responses[status];
      expect(response, `${line} gave ${status}`).to.exist;
      if (response.content)
        expect(
          ajv.validate(response.content['application/json'].schema, body),
          `${line}: ${ajv.errorsText()}`,
        ).to.equal(true);
    }
  });

  it('has a document that is valid OpenAPI 3.1', async () => {
    const validator = new Validator();
    expect(await validator.validate(document)).to.eql({ valid: true });
    expect(validator.version).to.equal('3.1');
  });

  it('documents every route of the router that is no page', async () => {
    const { router } = await assemble(server.stores, server.issuer);
    const mounted = router.stack
      .filter(({ path }) => !/^\/(interaction|account(?!\/api)|social|assets|metrics|$)/.test(path))
      .flatMap(({ path, methods }) =>
        methods.filter((method) => method !== 'HEAD').map((method) => `${method} ${path.replace(/:(\w+)/g, '{$1}')}`),
      );
    expect(documented).to.have.members([
      ...mounted,
      ...['/user/regist', ...['form', 'mobile', 'openid'].map((way) => `/authentication/${way}`)].map(
        (path) => `POST ${path}`,
      ),
      'POST /oauth/token',
      'POST /oauth/introspect',
      'POST /oauth/revoke',
    ]);
  });
});
