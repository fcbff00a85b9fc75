import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { appClient, CALLBACK, DEVICE_GRANT, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor } from '../support/visitor.js';

describe("a tenant's client", () => {
  const server = useServer({
    settings: UNTHROTTLED,
    clients: [
      appClient('branch', { scope: 'all menshen:account', tenant_id: 2, introspect: true }),
      webClient('branch-site', { tenant_id: 2, auto_approve: true, grant_types: ['authorization_code', DEVICE_GRANT] }),
      appClient('batch-1', { tenant_id: 1 }),
      appClient('batch-2', { tenant_id: 2 }),
      appClient('discreet', { token_claims: [] }),
      appClient('signed', { access_token_format: 'jwt' }),
    ],
  });
  before(() => server.stores.organization.addTenant('2', 'Second', {}));

  const asBranch = { client: 'branch' };
  const signIn = (tenantId, client = 'app') => server.signedIn({ tenantId }, { client });
  const ownToken = async (client) => ok(await server.token({ grant_type: 'client_credentials' }, { client }));

  describe('with introspect', () => {
    const INACTIVE = { active: false };

    /** Each gives a token of the tenant. */
    const TOKENS = {
      'access token': async (tenantId) => (await signIn(tenantId)).access_token,
      JWT: async (tenantId) => (await signIn(tenantId, 'signed')).access_token,
      'token with no business fields': async (tenantId) => (await signIn(tenantId, 'discreet')).access_token,
      "client's own token": async (tenantId) => (await ownToken(`batch-${tenantId}`)).access_token,
    };

    async function checkToken(path, options) {
      const answer = await server.call(path, { ...options, ...asBranch });
      if (answer.status === 200) return answer.body;
      refused(answer, 400, 'token_invalid');
      return INACTIVE;
    }

    /** Each gives what the route says of a token. */
    const ROUTES = {
      introspection: (token) => server.introspect(token, 'branch'),
      // A parameter that the direct route does not know leaves the request to oidc-provider.
      "oidc-provider's introspection": async (token) =>
        ok(await server.call('/oauth/introspect', { form: { token, other: 'x' }, ...asBranch })),
      'POST check_token': (token) => checkToken('/oauth/check_token', { form: { token } }),
      'GET check_token': (token) => checkToken(`/oauth/check_token?token=${token}`),
    };

    for (const [route, inspect] of Object.entries(ROUTES)) {
      for (const [kind, tokenOf] of Object.entries(TOKENS)) {
        it(`is told of its tenant's ${kind}, at ${route}`, async () => {
          expect(await inspect(await tokenOf('2'))).to.include({ active: true });
        });

        it(`is told nothing of another tenant's ${kind}, at ${route}`, async () => {
          expect(await inspect(await tokenOf('1'))).to.eql(INACTIVE);
        });
      }

      it(`is told nothing of the token of a client with no tenant, at ${route}`, async () => {
        expect(await inspect((await ownToken('app')).access_token)).to.eql(INACTIVE);
      });
    }

    it("is told of its tenant's refresh token", async () => {
      expect(await server.introspect((await signIn('2')).refresh_token, 'branch')).to.include({ active: true });
    });

    it("is told nothing of another tenant's refresh token", async () => {
      expect(await server.introspect((await signIn('1')).refresh_token, 'branch')).to.eql(INACTIVE);
    });

    it('leaves a client with no tenant to see those of all', async () => {
      expect(await server.introspect((await signIn('2')).access_token, 'api')).to.include({ active: true });
    });

    it("cannot use up another tenant's code at /code/verify", async () => {
      const code = await server.smsCode((await server.addUser()).mobile, { purpose: 'verify' });
      const verify = (client, form) => server.call('/code/verify', { form: { ...code, ...form }, client });
      refused(await verify('branch'), 400, 'code_invalid');
      refused(await verify('branch', { tenant_id: 1 }), 400, 'tenant_mismatch');
      ok(await verify('api'));
    });
  });

  for (const kind of ['access_token', 'refresh_token']) {
    it(`cannot revoke another tenant's ${kind}`, async () => {
      const tokens = await signIn('1');
      refused(await server.revoke(tokens[kind], 'branch'), 400, 'invalid_request');
      ok(await server.me(tokens.access_token));
    });
  }

  it("cannot use another tenant's refresh token", async () => {
    refused(await server.refresh((await signIn('1')).refresh_token, asBranch), 400, 'invalid_grant');
  });

  const REQUESTS = {
    '/oauth/token': ['branch', { grant_type: 'password', username: 'ann', password: 'any password' }],
    '/authentication/form': ['branch', { username: 'ann', password: 'any password' }],
    '/user/regist': ['branch', { username: 'ann', password: 'any password' }],
    '/user/reset': ['branch', { mobile: '13800138000', smsCode: '123456', password: 'any password' }],
    '/code/sms': ['branch', { mobile: '13800138000' }],
    '/oauth/par': ['branch-site', { client_id: 'branch-site', response_type: 'code', redirect_uri: CALLBACK }],
    '/oauth/device_authorization': ['branch-site', {}],
  };
  for (const [path, [client, form]] of Object.entries(REQUESTS)) {
    it(`cannot name another tenant at ${path}`, async () => {
      const { status, body } = await server.call(path, { form: { ...form, tenant_id: 1 }, client });
      expect(status).to.equal(400);
      expect(body.error_description).to.include("the client's tenant");
    });
  }

  it("gets nothing from a browser that is signed in to another tenant's app", async () => {
    const visitor = createVisitor();
    await codeFor(server, await server.addUser(), {}, visitor);
    const { params } = await visitor.open(authorizeUrl(server, { client_id: 'branch-site', prompt: 'none' }));
    expect(params).to.include({ error: 'login_required' });
  });
});
