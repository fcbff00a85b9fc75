import { once } from 'node:events';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import Koa from 'koa';
import { forKoa } from '../../src/resource/index.ts';
import { apiAt, ok, refused } from '../support/api.js';
import {
  appClient,
  CALLBACK,
  CLIENTS,
  DEVICE_GRANT,
  PASSWORD,
  secretOf,
  webClient,
  writeFiles,
} from '../support/home.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough } from '../support/visitor.js';

describe('a token for one API', () => {
  const NOTES = 'https://notes.example/';
  const allowed = { audience: ['orders', 'stock'], scope: 'openid all notes:read menshen:admin' };
  const clients = [
    appClient('multi', { ...allowed, rotate_refresh_token: true }),
    appClient('shared', { ...allowed, reuse_access_token: true }),
    appClient('spring', { ...allowed, spring_compat: true, access_token_format: 'jwt' }),
    webClient('site', { ...allowed, grant_types: ['authorization_code', 'refresh_token', DEVICE_GRANT] }),
  ];
  const server = useServer({
    settings: {
      ...UNTHROTTLED,
      resources: { [NOTES]: { scope: 'notes:read notes:write', access_token_format: 'jwt' } },
    },
    clients: [...clients, appClient('shrinking', allowed)],
  });
  const audOf = async ({ access_token }) => (await server.introspect(access_token)).aud;
  const signIn = async (form, client = 'multi') => server.password((await server.addUser()).username, form, { client });
  const refresh = ({ refresh_token }, more, client = 'multi') =>
    server.token({ grant_type: 'refresh_token', refresh_token, ...more }, { client });

  const GRANTS = {
    password: async (form) => ['multi', await signIn(form)],
    sms: async (form) => [
      'multi',
      await server.smsGrant(
        { ...(await server.smsCode((await server.addUser()).mobile)), ...form },
        { client: 'multi' },
      ),
    ],
    'an authorization request': async (form) => [
      'site',
      await exchange(server, await codeFor(server, await server.addUser(), { client_id: 'site', ...form }), 'site'),
    ],
    "a code's exchange": async (form) => [
      'site',
      await exchange(server, await codeFor(server, await server.addUser(), { client_id: 'site' }), 'site', form),
    ],
    async 'a pushed request'(form) {
      const { request_uri } = ok(
        await server.call('/oauth/par', {
          form: { client_id: 'site', response_type: 'code', redirect_uri: CALLBACK, ...form },
          client: 'site',
        }),
        201,
      );
      return [
        'site',
        await exchange(
          server,
          await codeFor(server, await server.addUser(), { client_id: 'site', request_uri, resource: 'stock' }),
          'site',
        ),
      ];
    },
    async 'the device flow'(form) {
      const { device_code, user_code } = ok(await server.call('/oauth/device_authorization', { form, client: 'site' }));
      const confirm = await (await createVisitor().open(`${server.issuer}/device`)).submit({ user_code });
      await passThrough(await confirm.submit({ confirm: 'yes' }), await server.addUser());
      return ['site', await server.token({ grant_type: DEVICE_GRANT, device_code }, { client: 'site' })];
    },
  };
  for (const [name, grant] of Object.entries(GRANTS)) {
    it(`is picked in ${name}, and kept through refreshes`, async () => {
      const [client, answer] = await grant({ resource: 'orders' });
      const second = ok(await refresh(ok(answer), {}, client));
      const third = ok(await refresh(second, {}, client));
      expect(await Promise.all([answer.body, second, third].map(audOf))).to.eql(['orders', 'orders', 'orders']);
      expect(third.scope).to.equal('openid all notes:read');
      refused(await refresh(third, { resource: 'stock' }, client), 400, 'invalid_target');
    });
  }

  const ASKERS = {
    client_credentials: (form) => server.token({ grant_type: 'client_credentials', ...form }, { client: 'multi' }),
    password: signIn,
  };
  for (const [grantType, ask] of Object.entries(ASKERS)) {
    it(`is picked by the parameter audience too, in ${grantType}`, async () => {
      expect(await audOf(ok(await ask({ audience: 'stock' })))).to.equal('stock');
    });

    it(`is for the client's whole audience if audience names an unknown API, in ${grantType}`, async () => {
      expect(await audOf(ok(await ask({ audience: 'unknown' })))).to.eql(allowed.audience);
    });

    it(`is refused if resource names an unknown API, in ${grantType}`, async () => {
      refused(await ask({ resource: 'https://unknown.example' }), 400, 'invalid_target');
    });
  }

  it("is refused in an authorization request for an API that is not the client's", async () => {
    expect((await createVisitor().open(authorizeUrl(server, { resource: 'orders' }))).params).to.include({
      error: 'invalid_target',
    });
  });

  it("has its audience as a list in a spring_compat client's JWT", async () => {
    expect(decodeJwt(ok(await signIn({ resource: 'stock' }, 'spring')).access_token).aud).to.eql(['stock']);
  });

  it('is one of several that were granted, for each refresh anew', async () => {
    const form = `grant_type=password&username=${(await server.addUser()).username}&password=${PASSWORD}&resource=orders&resource=${NOTES}`;
    const forNotes = ok(await refresh(ok(await server.token(form, { client: 'multi' })), { resource: NOTES }));
    const forOrders = ok(await refresh(forNotes, { resource: 'orders' }));
    expect([decodeJwt(forNotes.access_token).aud, forNotes.scope]).to.eql([NOTES, 'openid notes:read']);
    expect([await audOf(forOrders), forOrders.scope]).to.eql(['orders', 'openid all notes:read']);
  });

  it("is refused to a client that has none of the API's scopes", async () => {
    refused(await server.token({ grant_type: 'client_credentials', resource: NOTES }), 400, 'invalid_target');
  });

  it('has no scope that its client lacks', async () => {
    refused(await signIn({ resource: NOTES, scope: 'notes:write' }), 400, 'invalid_scope');
  });

  it('is reused for the same API alone', async () => {
    const { username } = await server.addUser();
    const tokens = [];
    for (const resource of ['orders', 'stock', 'orders'])
      tokens.push(ok(await server.password(username, { resource }, { client: 'shared' })).access_token);
    expect(tokens.map((token) => tokens.indexOf(token))).to.eql([0, 1, 0]);
  });

  async function statusAt(audience, { access_token: bearer }) {
    const guard = forKoa({ issuer: server.issuer, audience, clientId: 'api', clientSecret: secretOf('api') });
    const api = new Koa()
      .use(guard.requireToken())
      .use((ctx) => Object.assign(ctx, { body: {} }))
      .listen(0, '127.0.0.1');
    await once(api, 'listening');
    return (
      await apiAt(`http://127.0.0.1:${api.address().port}`)
        .call('/', { bearer })
        .finally(() => api.close().closeAllConnections())
    ).status;
  }

  it('is refused by menshen/resource at another API', async () => {
    const forOrders = ok(await signIn({ resource: 'orders' }));
    const forNotes = ok(await signIn({ resource: 'https://notes.example' }));
    expect(await Promise.all(['orders', 'stock', NOTES].map((api) => statusAt(api, forOrders)))).to.eql([
      200, 401, 401,
    ]);
    expect(await Promise.all([NOTES, 'orders', undefined].map((api) => statusAt(api, forNotes)))).to.eql([
      200, 401, 401,
    ]);
  });

  it("is refused at Menshen's own API if it is for a listed API", async () => {
    const forNotes = ok(await signIn({ resource: NOTES }));
    for (const path of ['/user', '/user/me', '/admin/api/users'])
      refused(await server.call(path, { bearer: forNotes.access_token }), 401, 'token_invalid');
  });

  it('is taken at userinfo', async () => {
    const forNotes = ok(await signIn({ resource: NOTES }));
    ok(await server.call('/oauth/userinfo', { bearer: forNotes.access_token }));
  });

  it("stops when the API leaves the client's audience", async () => {
    const tokens = ok(await signIn({ resource: 'orders' }, 'shrinking'));
    writeFiles(server.home, {
      'config/clients.json': [...CLIENTS, ...clients, appClient('shrinking', { ...allowed, audience: ['stock'] })],
    });
    await eventually(() => server.log().includes('reloaded'));
    expect(await server.introspect(tokens.access_token)).to.eql({ active: false });
    refused(await refresh(tokens, {}, 'shrinking'), 400, 'invalid_grant');
  });
});
