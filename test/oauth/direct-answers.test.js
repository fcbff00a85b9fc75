import assert from 'node:assert/strict';
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import fc from 'fast-check';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { invalidGrant } from '../../src/errors.ts';
import { tokenKey } from '../../src/oauth/tokens/record.ts';
import { basic, ok } from '../support/api.js';
import { appClient, secretOf, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { codeFor, exchange } from '../support/visitor.js';

const SEED = Number(process.env.SEED ?? 20_240_229);
const RUNS = Number(process.env.RUNS ?? 600);
const ODD_SECRET = 'p+ss%41 word';
const API = 'https://api.example.com';

const keys = await generateKeyPair('ES256');
const jwk = await exportJWK(keys.publicKey);

const CLIENTS = [
  appClient('hashed', { client_secret: bcrypt.hashSync(secretOf('hashed'), 4), introspect: true }),
  appClient('odd', { client_secret: ODD_SECRET, introspect: true, audience: ['orders', 'stock'] }),
  appClient('spring', { spring_compat: true, envelope: 'wrapped', authorities: ['ROLE_JOB'], audience: ['orders'] }),
  appClient('narrow', { token_claims: ['authorities'], access_token_ttl: 600, scope: '' }),
  appClient('tenant', { tenant_id: 2, scope: 'all orders' }),
  appClient('closed', { tenant_id: 3 }),
  appClient('vetoed'),
  appClient('jwt', { access_token_format: 'jwt' }),
  appClient('reusing', { reuse_access_token: true }),
  appClient('bound', { dpop_bound_access_tokens: true }),
  appClient('expired', { client_secret_expires_at: 1, introspect: true }),
  appClient('rotated', { previous_client_secret: 'previous', previous_client_secret_expires_at: 2 ** 32 }),
  appClient('keyed', { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [jwk] }, introspect: true }),
  webClient('site', { backchannel_logout_uri: 'http://127.0.0.1:9/', backchannel_logout_session_required: true }),
];

const usually = (common, ...rare) =>
  fc.oneof({ arbitrary: common, weight: 5 }, { arbitrary: fc.constantFrom(...rare), weight: 1 });

const credentials = fc
  .record({
    id: fc.constantFrom('app', 'api', 'api', 'public', 'web', 'nobody', ...CLIENTS.map(({ client_id }) => client_id)),
    secret: usually(fc.constant(undefined), 'wrong', '', 'previous'),
    way: usually(
      fc.constantFrom('basic', 'body', 'named'),
      'encoded',
      'both',
      'misnamed',
      'unpadded',
      'garbled',
      'bearer',
      'id',
      'none',
    ),
  })
  .map(({ id, secret = id === 'odd' ? ODD_SECRET : secretOf(id), way }) => {
    const authorization = basic(id, secret);
    const inBody = [
      ['client_id', id],
      ['client_secret', secret],
    ];
    return {
      basic: { authorization },
      body: { fields: inBody },
      named: { authorization, fields: [['client_id', id]] },
      encoded: { authorization: basic(id, encodeURIComponent(secret)) },
      both: { authorization, fields: inBody },
      misnamed: { authorization, fields: [['client_id', 'api']] },
      unpadded: { authorization: authorization.replace(/=+$/, '') },
      garbled: { authorization: authorization.replace(/ ../, '$&!!!!') },
      bearer: { authorization: 'Bearer x', fields: inBody },
      id: { fields: [['client_id', id]] },
      none: {},
    }[way];
  });

const headers = usually(
  fc.constant({}),
  { origin: 'https://app.example.com' },
  { dpop: 'x' },
  { 'tenant-id': '2' },
  { 'oauth-client-attestation': 'x' },
);

describe("the answers that do not pass through oidc-provider's routes", () => {
  const server = useServer({
    clients: CLIENTS,
    hooks: {
      enhanceToken({ client, grantType, scopes }) {
        if (client.client_id === 'vetoed') throw invalidGrant('vetoed', 'the hook says no');
        return { seen: [grantType, ...scopes], active: 'reserved' };
      },
    },
    settings: {
      ...UNTHROTTLED,
      tokens: { staticClaims: { license: 'MIT' } },
      resources: { [API]: { scope: 'orders' } },
      envelopes: { wrapped: { success: '$body', error: { failed: '$error' } } },
    },
  });
  const tokens = [];

  before(async () => {
    const { organization, accounts, store } = server.stores;
    for (const id of ['2', '3']) await organization.addTenant(id, `Tenant ${id}`, {});
    const own = async (client, more) =>
      ok(await server.token({ grant_type: 'client_credentials', ...more }, { client }));
    const dpop = await new SignJWT({ htm: 'POST', htu: `${server.issuer}/oauth/token`, jti: 'one' })
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
      .setIssuedAt()
      .sign(keys.privateKey);
    const revoked = await server.signedIn();
    const demoted = await server.signedIn({ authorities: ['A'] });
    const expired = await server.signedIn();
    const code = await codeFor(server, await server.addUser(), { client_id: 'site', scope: 'openid read' });
    const answers = [
      revoked,
      demoted,
      expired,
      ...(await Promise.all(
        ['app', 'spring', 'jwt', 'narrow'].map((client) => server.signedIn({ authorities: ['A'] }, { client })),
      )),
      ...(await Promise.all(['app', 'spring', 'jwt', 'narrow', 'tenant', 'closed'].map((client) => own(client)))),
      await own('tenant', { resource: API }),
      await server.signedIn({}, { client: 'bound', headers: { dpop } }),
      ok(await exchange(server, code, 'site')),
    ];
    tokens.push(
      code,
      ...answers.flatMap(({ access_token, refresh_token }) => [access_token, refresh_token ?? access_token]),
    );

    ok(await server.revoke(revoked.access_token));
    await accounts.change(demoted.user, { authorities: [] }, {});
    await organization.changeTenant('3', { enabled: false }, {});
    const key = tokenKey(expired.access_token);
    await store.set(key, { ...(await store.get(key)), exp: Math.floor(Date.now() / 1000) - 1 }, 600);
  });

  /** A parameter that nobody knows makes a request oidc-provider's, which alone adds the headers of CORS where no page has asked. */
  async function compare(path, requests, comparable) {
    const direct = [];
    const send = ({ credentials: { authorization, fields = [] }, headers, params }, ...more) =>
      server.call(path, {
        method: 'POST',
        form: String(new URLSearchParams([...params.flat(), ...fields, ...more])),
        headers: { ...headers, ...(authorization && { authorization }) },
      });
    const shown = async ({ status, headers, body }) => ({
      status,
      headers: ['content-type', 'cache-control', 'www-authenticate'].map((name) => headers.get(name)),
      body: await comparable(body),
    });
    await fc.assert(
      fc.asyncProperty(fc.record({ credentials, headers, params: requests }), async (request) => {
        const slow = await send(request, ['unknown', '1']);
        const fast = await send(request);
        assert.deepEqual(await shown(fast), await shown(slow));
        if (slow.headers.has('vary') && !fast.headers.has('vary')) direct.push(fast.body);
      }),
      { seed: SEED, numRuns: RUNS, includeErrorInReport: true },
    );
    expect(direct.length).to.be.within(RUNS / 10, RUNS * 0.9);
    return direct;
  }

  /** None, one or several of a parameter. */
  const sent = (name, values) => values.map((value) => [value ?? []].flat().map((one) => [name, one]));

  it("are the same as oidc-provider's at introspection, for random requests", async () => {
    const token = usually(
      fc.constantFrom(...tokens),
      undefined,
      '',
      'unknown',
      'a.b.c',
      'nul\0',
      'x'.repeat(30_001),
      tokens.slice(-2),
    );
    const hint = usually(fc.constant(undefined), 'access_token', 'refresh_token', 'other', '', 'x'.repeat(30_001), [
      'a',
      'b',
    ]);
    const direct = await compare(
      '/oauth/introspect',
      fc.tuple(sent('token', token), sent('token_type_hint', hint)),
      (body) => body,
    );
    expect([...new Set(direct.map(({ active }) => active))]).to.have.members([true, false]);
  });

  it("are the same as oidc-provider's at introspection, for every kind of token", async () => {
    // Chance alone would leave some kinds of token unseen by a caller who may see them.
    for (const token of tokens) {
      const slow = await server.call('/oauth/introspect', { client: 'api', form: { token, unknown: 1 } });
      expect(await server.introspect(token)).to.eql(slow.body);
    }
  });

  it("are the same as oidc-provider's at client_credentials, as is what they store", async () => {
    const grantType = usually(fc.constant('client_credentials'), undefined, 'password', 'CLIENT_CREDENTIALS', [
      'client_credentials',
      'client_credentials',
    ]);
    const good = fc.constantFrom(undefined, 'all', 'profile all', 'all all', 'openid', 'offline_access', 'orders');
    const scope = usually(good, '', ' all', 'all  profile', 'all\tprofile', 'other', 'openid email', 'email', 'é', [
      'all',
      'all',
    ]);
    const resource = usually(fc.constant(undefined), API, 'orders', 'other');
    await compare(
      '/oauth/token',
      fc.tuple(sent('grant_type', grantType), sent('scope', scope), sent('resource', resource)),
      async ({ access_token, expires_in, ...body }) => {
        if (!access_token) return body;
        const { iat, exp, ...stored } = await server.stores.store.get(tokenKey(access_token));
        // The second may turn between two steps, and a reused token has aged.
        const minutes = [exp - iat, stored.clientId === 'reusing' ? 0 : expires_in].map((seconds) =>
          Math.round(seconds / 60),
        );
        return { body, stored, minutes, length: access_token.length };
      },
    );
  });
});
