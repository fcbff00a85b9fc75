// Each patch in src/oauth/internals.ts, tried on a bare oidc-provider. After an upgrade of the library, a failure here names
// the patch to look at. A test titled "is needed" shows the library without the patch: if that fails, the patch may be able to go.

import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { errors, interactionPolicy, Provider } from 'oidc-provider';
import * as internals from '../../src/oauth/internals.ts';
import { ROOT } from '../support/cli.js';

const REDIRECT = 'https://app.example/callback';
const APP = {
  client_id: 'app',
  client_secret: 'secret',
  grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
  redirect_uris: [REDIRECT],
};
const CREDENTIALS = { client_id: 'app', client_secret: 'secret' };
const OWN_TOKEN = { ...CREDENTIALS, grant_type: 'client_credentials' };
const AUTHORIZATION = { client_id: 'app', response_type: 'code', scope: 'openid', redirect_uri: REDIRECT };
const MODELS_WITH_TTL = [
  'AccessToken',
  'ClientCredentials',
  'DeviceCode',
  'Grant',
  'IdToken',
  'Interaction',
  'Session',
];

let signingKey;
let servers = [];

function newKey(kid) {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { ...privateKey.export({ format: 'jwk' }), kid };
}

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

function memoryAdapter(stored) {
  return (model) => ({
    upsert: async (id, payload) => void stored.set(`${model}:${id}`, payload),
    find: async (id) => stored.get(`${model}:${id}`),
    findByUserCode: async (code) => [...stored.values()].find(({ userCode }) => userCode === code),
    destroy: async (id) => void stored.delete(`${model}:${id}`),
  });
}

/** A provider with no patch, and a caller that keeps its cookies. `layer` comes in front of the provider's routes. */
async function startProvider({ features, layer, issuer, ...configuration } = {}) {
  signingKey ??= newKey('first');
  const { server, url } = await listen();
  const stored = new Map();
  const provider = new Provider(issuer ?? url, {
    adapter: memoryAdapter(stored),
    clients: [APP],
    jwks: { keys: [signingKey] },
    cookies: { keys: ['a key for cookies'] },
    ttl: Object.fromEntries(MODELS_WITH_TTL.map((model) => [model, 60])),
    features: { devInteractions: { enabled: false }, clientCredentials: { enabled: true }, ...features },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    renderError(ctx, answer) {
      ctx.body = answer;
    },
    ...configuration,
  });
  provider.silent = true;
  if (layer) provider.use(layer);
  server.on('request', provider.callback());

  const cookies = new Map();
  async function send(path, { headers, ...init } = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const response = await fetch(url + path, { redirect: 'manual', headers: { cookie, ...headers }, ...init });
    for (const header of response.headers.getSetCookie()) cookies.set(...header.split(';')[0].split('='));

    const isJson = response.headers.get('content-type')?.includes('json');
    return {
      status: response.status,
      headers: response.headers,
      body: await (isJson ? response.json() : response.text()),
    };
  }

  return {
    provider,
    stored,
    url,
    send,
    get: (path, query) => send(`${path}?${new URLSearchParams(query)}`),
    post: (path, form, headers) => send(path, { method: 'POST', body: new URLSearchParams(form), headers }),
  };
}

/** What a promise is rejected with. */
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it did not fail'),
    (error) => error,
  );

async function issueIdToken(provider, claims, prepare = () => {}) {
  const idToken = new provider.IdToken(claims, { client: await provider.Client.find('app') });
  prepare(idToken);
  return idToken.issue({ use: 'idtoken' });
}

async function dpopHeader(url) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const header = { alg: 'ES256', typ: 'dpop+jwt', jwk: publicKey.export({ format: 'jwk' }) };
  const proof = new SignJWT({ htm: 'POST', htu: url, jti: 'the-proof' }).setProtectedHeader(header).setIssuedAt();
  return { dpop: await proof.sign(privateKey) };
}

const withScope = (scope) => (idToken) => internals.setIdTokenScope(idToken, scope);

describe('the patches of oidc-provider', () => {
  afterEach(() => {
    for (const server of servers) server.close().closeAllConnections();
    servers = [];
  });

  describe('replaceKeys', () => {
    it('publishes the new keys, and signs with the first', async () => {
      const { provider, get } = await startProvider();
      internals.replaceKeys(provider, [newKey('second'), signingKey]);

      expect((await get('/jwks')).body.keys.map(({ kid }) => kid)).to.eql(['second', 'first']);
      expect(decodeProtectedHeader(await issueIdToken(provider, { sub: '1' })).kid).to.equal('second');
    });
  });

  describe('supportedGrantTypes', () => {
    it('gives those of the discovery document, with any that was registered', async () => {
      const { provider, get } = await startProvider();
      provider.registerGrantType('ours', () => {});

      const { body } = await get('/.well-known/openid-configuration');
      expect(internals.supportedGrantTypes(provider)).to.have.members(body.grant_types_supported).and.include('ours');
    });
  });

  describe('divertGrant', () => {
    it("answers in place of the library's handler", async () => {
      const { provider, post } = await startProvider();
      internals.divertGrant(provider, 'refresh_token', async (ctx) => {
        ctx.body = { by: ctx.oidc.client.clientId };
      });

      const { body } = await post('/token', { ...CREDENTIALS, grant_type: 'refresh_token', refresh_token: 'old' });
      expect(body).to.eql({ by: 'app' });
    });

    it("leaves the request to the library's handler where it gives no promise", async () => {
      const { provider, post } = await startProvider();
      internals.divertGrant(provider, 'client_credentials', () => undefined);

      expect((await post('/token', OWN_TOKEN)).body).to.have.property('access_token');
    });
  });

  describe('allowImplicit', () => {
    const implicitClient = (response_type, redirect) => ({
      client_id: 'old',
      token_endpoint_auth_method: 'none',
      grant_types: ['implicit'],
      response_types: [response_type],
      redirect_uris: [redirect],
    });

    for (const redirect of ['http://app.example/', 'https://localhost/']) {
      it(`is needed for the redirect ${redirect}`, async () => {
        const { provider } = await startProvider({ clients: [implicitClient('id_token', redirect)] });
        expect((await failureOf(provider.Client.find('old'))).error_description).to.include('implicit flow');
      });

      it(`allows response_type=token with the redirect ${redirect}`, async () => {
        const { provider, get } = await startProvider({
          responseTypes: ['code'],
          clients: [implicitClient('token', redirect)],
        });
        internals.allowImplicit(provider);

        const { headers } = await get('/auth', { client_id: 'old', response_type: 'token', scope: 'openid' });
        expect(headers.get('location')).to.match(/^\/interaction\//);
      });
    }

    it('leaves the other rules for metadata in force', async () => {
      const { provider } = await startProvider({ clients: [implicitClient('token', 'https://app.example/#part')] });
      internals.allowImplicit(provider);

      expect((await failureOf(provider.Client.find('old'))).error_description).to.include('fragments');
    });
  });

  describe('buildClient', () => {
    it('refuses bad metadata at once', async () => {
      const { provider } = await startProvider();
      const build = () => internals.buildClient(provider, { ...APP, redirect_uris: ['no address'] }, {});

      expect(build).to.throw(errors.InvalidClientMetadata);
    });

    it('has the token endpoint go by our comparison of the secret, and wait for it', async () => {
      const { provider, post } = await startProvider();
      const compareSecret = async (sent) => (sent === 'other' ? sent : undefined);
      internals.prepareClients(provider, ['openid'], () => [internals.buildClient(provider, APP, { compareSecret })])();

      expect((await post('/token', { ...OWN_TOKEN, client_secret: 'other' })).status).to.equal(200);
      expect((await post('/token', OWN_TOKEN)).status).to.equal(401);
    });
  });

  describe('entryOf', () => {
    it('gives the entry of a built client when the library finds that client', async () => {
      const { provider } = await startProvider();
      const entry = { client_id: 'app' };
      internals.prepareClients(provider, ['openid'], () => [internals.buildClient(provider, APP, { entry })])();

      expect(internals.entryOf(await provider.Client.find('app'))).to.equal(entry);
    });
  });

  describe('deriveOtherEntries', () => {
    it('gives one entry to a client that the library has made from storage', async () => {
      const { provider, stored } = await startProvider();
      stored.set('Client:stranger', { ...APP, client_id: 'stranger' });
      internals.deriveOtherEntries(provider, ({ clientId }) => ({ client_id: clientId }));

      const client = await provider.Client.find('stranger');
      expect(internals.entryOf(client)).to.eql({ client_id: 'stranger' }).and.equal(internals.entryOf(client));
    });
  });

  describe('prepareClients', () => {
    async function prepare() {
      const started = await startProvider();
      const build = () => [internals.buildClient(started.provider, { ...APP, client_id: 'new', scope: 'stock' }, {})];
      const install = internals.prepareClients(started.provider, ['openid', 'stock'], build);
      const scopes = async () => (await started.get('/.well-known/openid-configuration')).body.scopes_supported;
      return { Client: started.provider.Client, install, scopes };
    }

    it('changes nothing until its result is called', async () => {
      const { Client, scopes } = await prepare();

      expect(await Client.find('new')).to.equal(undefined);
      expect(await scopes()).not.to.include('stock');
    });

    it('then replaces the clients and the scopes', async () => {
      const { Client, install, scopes } = await prepare();
      install();

      expect(await Client.find('new')).to.include({ clientId: 'new' });
      expect(await Client.find('app')).to.equal(undefined);
      expect(await scopes()).to.have.members(['openid', 'stock']);
    });
  });

  describe('allowMoreRedirects', () => {
    const EXTRA = 'https://app.example/extra';
    const isExtra = (_client, uri) => uri === EXTRA;

    it('is asked by the authorization endpoint', async () => {
      const { provider, get } = await startProvider();
      internals.allowMoreRedirects(provider, { redirect: isExtra, postLogout: () => false });
      const statusFor = async (redirect_uri) => (await get('/auth', { ...AUTHORIZATION, redirect_uri })).status;

      expect(await statusFor(EXTRA)).to.equal(303);
      expect(await statusFor(REDIRECT)).to.equal(303);
      expect(await statusFor('https://app.example/other')).to.equal(400);
    });

    it('is asked by the logout endpoint', async () => {
      const { provider, get } = await startProvider();
      internals.allowMoreRedirects(provider, { redirect: () => false, postLogout: isExtra });
      const statusFor = async (uri) =>
        (await get('/session/end', { client_id: 'app', post_logout_redirect_uri: uri })).status;

      expect(await statusFor(EXTRA)).to.equal(200);
      expect(await statusFor('https://app.example/other')).to.equal(400);
    });
  });

  describe('interceptParams', () => {
    it('changes the parameters before the client is authenticated', async () => {
      const { provider, post } = await startProvider();
      internals.interceptParams(provider, (_ctx, params) => Object.assign(params, OWN_TOKEN));

      expect((await post('/token', {})).status).to.equal(200);
    });

    it('shows a key for each parameter that the route takes, though none was sent', async () => {
      const { provider, post } = await startProvider();
      let names;
      internals.interceptParams(provider, (_ctx, params) => {
        names = Object.keys(params);
      });
      await post('/token', {});

      expect(names).to.include.members(['grant_type', 'client_id', 'client_secret', 'refresh_token', 'code', 'scope']);
    });

    it('can refuse an authorization request', async () => {
      const { provider, get } = await startProvider();
      internals.interceptParams(provider, () => {
        throw new errors.InvalidRequest('not this');
      });

      expect((await get('/auth', AUTHORIZATION)).body).to.include({ error_description: 'not this' });
    });
  });

  function hideEveryBody(ctx, next) {
    internals.hideBody(ctx);
    return next();
  }

  describe('hideBody', () => {
    it('has the library take the body for empty', async () => {
      const { provider, post } = await startProvider({ layer: hideEveryBody });
      let body;
      internals.interceptParams(provider, (ctx) => {
        body = ctx.oidc.body;
      });
      await post('/token', OWN_TOKEN);

      expect(body).to.eql({});
    });
  });

  describe('supplyBodies', () => {
    const features = { registration: { enabled: true, issueRegistrationAccessToken: false } };
    const register = async (send, metadata) => {
      const headers = { 'content-type': 'application/json' };
      return (await send('/reg', { method: 'POST', headers, body: JSON.stringify(metadata) })).body;
    };

    it('gives a registration the metadata in place of a hidden body', async () => {
      const { provider, send } = await startProvider({ features, layer: hideEveryBody });
      internals.supplyBodies(provider, () => ({ client_name: 'Supplied', redirect_uris: [REDIRECT] }));

      expect(await register(send, {})).to.include({ client_name: 'Supplied' });
    });

    it('leaves the body that was sent where it has none to give', async () => {
      const { provider, send } = await startProvider({ features });
      internals.supplyBodies(provider, () => undefined);

      expect(await register(send, { client_name: 'Sent', redirect_uris: [REDIRECT] })).to.include({
        client_name: 'Sent',
      });
    });
  });

  describe('whenClientIsKnown', () => {
    it('can refuse a token request once its client is found, and before a token is stored', async () => {
      const { provider, post, stored } = await startProvider();
      internals.interceptParams(provider, (ctx) =>
        internals.whenClientIsKnown(ctx, () => {
          throw new errors.InvalidRequest(`not for ${ctx.oidc.client.clientId}`);
        }),
      );

      expect((await post('/token', OWN_TOKEN)).body).to.include({ error_description: 'not for app' });
      expect(stored.size).to.equal(0);
    });
  });

  describe('leaveCorsToProvider', () => {
    async function statusFromOtherOrigin(afterOurHeader) {
      const { post } = await startProvider({
        clientBasedCORS: () => false,
        layer(ctx, next) {
          ctx.set('Access-Control-Expose-Headers', 'Retry-After');
          afterOurHeader(ctx);
          return next();
        },
      });
      return (await post('/token', OWN_TOKEN, { origin: 'https://other.example' })).status;
    }

    it("is needed, since any CORS header turns the check of the client's origins off", async () => {
      expect(await statusFromOtherOrigin(() => {})).to.equal(200);
    });

    it('has the library hold the client to its origins', async () => {
      expect(await statusFromOtherOrigin(internals.leaveCorsToProvider)).to.equal(400);
    });
  });

  describe('anchorUrls', () => {
    const issuer = 'https://id.example/base';
    const discover = async (get) => (await get('/.well-known/openid-configuration')).body;

    it('is needed, since the library goes by the Host header', async () => {
      const { get, url } = await startProvider({ issuer });
      expect((await discover(get)).jwks_uri).to.equal(`${url}/jwks`);
    });

    it('starts each URL at the issuer', async () => {
      const { provider, get } = await startProvider({ issuer });
      internals.anchorUrls(provider, () => undefined);

      expect(await discover(get)).to.include({ jwks_uri: `${issuer}/jwks`, token_endpoint: `${issuer}/token` });
    });

    it('holds a DPoP proof to the path that the client called', async () => {
      const { provider, post } = await startProvider({ issuer, features: { dPoP: { enabled: true } } });
      internals.anchorUrls(provider, () => '/alias');

      expect((await post('/token', OWN_TOKEN, await dpopHeader(`${issuer}/alias`))).status).to.equal(200);
      expect((await post('/token', OWN_TOKEN, await dpopHeader(`${issuer}/token`))).status).to.equal(400);
    });
  });

  describe('detectReplays', () => {
    it('is needed, since the library lets two uses at once through', async () => {
      const { provider } = await startProvider();
      const use = () => provider.ReplayDetection.unique('app', 'id', Math.floor(Date.now() / 1000) + 60);

      expect(await Promise.all([use(), use()])).to.eql([true, true]);
    });

    it('is asked about a DPoP proof with its client, id and expiry, and can refuse it', async () => {
      const { provider, post, url } = await startProvider({ features: { dPoP: { enabled: true } } });
      let asked;
      internals.detectReplays(provider, async (issuer, jti, exp) => {
        asked = { issuer, jti, exp };
        return false;
      });

      expect((await post('/token', OWN_TOKEN, await dpopHeader(`${url}/token`))).status).to.equal(400);
      expect(asked).to.include({ issuer: 'app', jti: 'the-proof' });
      expect(asked.exp - Date.now() / 1000).to.be.within(60, 3600);
    });
  });

  describe('forbidRedirect', () => {
    const SILENT = { ...AUTHORIZATION, prompt: 'none' };

    it("is needed, since the library sends an error to the request's redirect", async () => {
      const { get } = await startProvider();
      expect((await get('/auth', SILENT)).headers.get('location')).to.include(`${REDIRECT}?error=login_required`);
    });

    it('has the error shown instead, even from a listener', async () => {
      const { provider, get } = await startProvider();
      provider.on('authorization.error', (_ctx, error) => internals.forbidRedirect(error));

      const { headers, body } = await get('/auth', SILENT);
      expect(headers.get('location')).to.equal(null);
      expect(body).to.include({ error: 'login_required' });
    });
  });

  describe('wrapNativeConsentCheck', () => {
    const requestOf = (applicationType) => ({
      oidc: { client: { applicationType }, params: { response_type: 'code' } },
    });

    it("decides in place of the library's check, which asks native clients alone", () => {
      const policy = interactionPolicy.base();
      internals.wrapNativeConsentCheck(policy, (ctx, builtIn) => ({ builtInAsks: builtIn(ctx) }));
      const { check } = policy.get('consent').checks.get('native_client_prompt');

      expect(check(requestOf('native'))).to.eql({ builtInAsks: true });
      expect(check(requestOf('web'))).to.eql({ builtInAsks: false });
    });
  });

  /** Opens the logout page twice, as two tabs would, and gives each tab's form. */
  async function openTwoLogoutTabs() {
    const forms = [];
    const started = await startProvider({
      clients: [{ ...APP, post_logout_redirect_uris: [REDIRECT] }],
      async layer(ctx, next) {
        await next();
        if (ctx.oidc.route === 'end_session') forms.push(internals.pendingFormOf(ctx.oidc.session));
      },
    });
    for (const state of ['first', 'second']) {
      await started.get('/session/end', { client_id: 'app', post_logout_redirect_uri: REDIRECT, state });
    }
    return { ...started, forms, confirm: (xsrf) => started.post('/session/end/confirm', { xsrf, logout: 'yes' }) };
  }

  describe('pendingFormOf', () => {
    it('gives the CSRF token that the library takes', async () => {
      const { forms, confirm } = await openTwoLogoutTabs();
      expect((await confirm(forms[1].secret)).status).to.equal(303);
    });
  });

  describe('resumeForm', () => {
    it("is needed, since a second tab spoils the first tab's form", async () => {
      const { forms, confirm } = await openTwoLogoutTabs();
      expect((await confirm(forms[0].secret)).status).to.equal(400);
    });

    it("has the library finish the first tab's request", async () => {
      const { provider, forms, confirm } = await openTwoLogoutTabs();
      internals.interceptParams(provider, (ctx, params) => internals.resumeForm(ctx.oidc.session, params, forms[0]));

      expect((await confirm('sealed')).headers.get('location')).to.equal(`${REDIRECT}?state=first`);
    });
  });

  describe('selfPostingForm', () => {
    it("finds the action and the escaped inputs in the library's page", async () => {
      const { get } = await startProvider();
      const { body } = await get('/auth', {
        ...AUTHORIZATION,
        prompt: 'none',
        response_mode: 'form_post',
        state: '"><b>',
      });

      const { action, inputs } = internals.selfPostingForm(body);
      expect(action).to.equal(REDIRECT);
      expect(inputs).to.include('name="state" value="&quot;&gt;&lt;b&gt;"');
      expect(inputs.replaceAll(/<input type="hidden"[^>]*>/g, '').trim()).to.equal('');
    });
  });

  describe('storeAlso', () => {
    async function noteAfterSaving(Model) {
      const id = await Object.assign(new Model(), { note: 'ours' }).save(60);
      return (await Model.find(id)).note;
    }

    for (const model of ['Session', 'Grant']) {
      it(`is needed, since a ${model} drops a property that it does not know`, async () => {
        const { provider } = await startProvider();
        expect(await noteAfterSaving(provider[model])).to.equal(undefined);
      });

      it(`has a ${model} store and load the property`, async () => {
        const { provider } = await startProvider();
        internals.storeAlso(provider[model], 'note');
        expect(await noteAfterSaving(provider[model])).to.equal('ours');
      });
    }
  });

  describe('beforeLogout', () => {
    it('is called at a logout, while the session is still stored', async () => {
      const { provider, stored, forms, confirm } = await openTwoLogoutTabs();
      const wasStored = [];
      internals.beforeLogout(provider, async ({ jti }) => wasStored.push(stored.has(`Session:${jti}`)));
      await confirm(forms[1].secret);

      expect(wasStored).to.eql([true]);
      expect(stored.size).to.equal(0);
    });

    it("is not called when a session's cookie changes", async () => {
      const { provider, stored } = await startProvider();
      internals.beforeLogout(provider, () => expect.fail('it was called'));
      const session = new provider.Session();
      const oldId = await session.save(60);

      session.resetIdentifier();
      await session.save(60);
      expect(stored.has(`Session:${oldId}`)).to.equal(false);
    });
  });

  /** A provider whose device page answers with the name of its error, and with its CSRF token. */
  function startWithDevicePage() {
    function userCodeInputSource(ctx, _form, _answer, error) {
      ctx.body = {
        error: error?.name,
        userCode: error?.userCode,
        xsrf: internals.pendingFormOf(ctx.oidc.session).secret,
      };
    }
    return startProvider({ features: { deviceFlow: { enabled: true, userCodeInputSource } } });
  }

  describe('skipUnsavedSessions', () => {
    it('is needed, since the library refuses to persist a session that was never saved', async () => {
      const { provider } = await startProvider();
      expect(await failureOf(new provider.Session().persist())).to.be.an.instanceOf(TypeError);
    });

    it('lets the device page tell a browser with no session of its error', async () => {
      const { provider, post } = await startWithDevicePage();
      internals.skipUnsavedSessions(provider);

      expect((await post('/device', { user_code: 'BCDF-GHJK' })).body).to.include({ error: 'InvalidRequest' });
    });

    it('still persists a session that was saved', async () => {
      const { provider, stored } = await startProvider();
      internals.skipUnsavedSessions(provider);
      const session = new provider.Session();
      const id = await session.save(60);

      await Object.assign(session, { accountId: '1' }).persist();
      expect(stored.get(`Session:${id}`)).to.include({ accountId: '1' });
    });
  });

  describe('divertLogoutTokens', () => {
    /** A provider whose client takes logout tokens at a stand-in, which answers with `status`. */
    async function startWithApp(status) {
      const received = [];
      const app = await listen(async (request, response) => {
        received.push(decodeJwt(new URLSearchParams(await text(request)).get('logout_token')));
        response.writeHead(status).end();
      });
      const forms = [];
      const started = await startProvider({
        clients: [{ ...APP, backchannel_logout_uri: app.url, backchannel_logout_session_required: true }],
        features: { backchannelLogout: { enabled: true } },
        fetch: (url, options) => fetch(url, { ...options, dispatcher: undefined }),
        async layer(ctx, next) {
          await next();
          forms.push(internals.pendingFormOf(ctx.oidc.session));
        },
      });
      const diverted = [];
      const send = internals.divertLogoutTokens(started.provider, async (...logout) => diverted.push(logout));
      const client = await started.provider.Client.find('app');
      return { ...started, received, diverted, forms, sendLogoutToken: () => send(client, '1', 'the-sid') };
    }

    it('is called at a logout, and the app is sent nothing', async () => {
      const { get, post, stored, forms, diverted, received } = await startWithApp(200);
      await get('/session/end');
      const [session] = stored.values();
      Object.assign(session, { accountId: '1', authorizations: { app: { sid: 'the-sid' } } });
      await post('/session/end/confirm', { xsrf: forms[0].secret, logout: 'yes' });

      expect(diverted).to.eql([['app', '1', 'the-sid']]);
      expect(received).to.eql([]);
    });

    it('gives the function that posts a logout token', async () => {
      const { sendLogoutToken, received } = await startWithApp(200);
      await sendLogoutToken();

      expect(received[0]).to.include({ sub: '1', sid: 'the-sid', aud: 'app' });
    });

    it("fails with the app's response where the app refuses", async () => {
      const { sendLogoutToken } = await startWithApp(400);
      expect((await failureOf(sendLogoutToken())).response.status).to.equal(400);
    });
  });

  describe('passUnscopedClaims', () => {
    it('is needed, since the library drops a claim that was not declared', async () => {
      const { provider } = await startProvider();
      const idToken = await issueIdToken(provider, { sub: '1', shop: 'north' }, withScope('openid'));

      expect(decodeJwt(idToken)).not.to.have.property('shop');
    });

    const claims = { sub: '1', [internals.UNSCOPED_CLAIMS]: { shop: 'north', sub: 'another' } };

    it('adds claims to an ID token, and replaces none', async () => {
      const { provider } = await startProvider();
      internals.passUnscopedClaims(provider);

      expect(decodeJwt(await issueIdToken(provider, claims, withScope('openid')))).to.include({
        sub: '1',
        shop: 'north',
      });
    });

    it('adds claims to userinfo', async () => {
      const { provider, send } = await startProvider({ findAccount: () => ({ accountId: '1', claims: () => claims }) });
      internals.passUnscopedClaims(provider);
      const grant = new provider.Grant({ accountId: '1', clientId: 'app' });
      grant.addOIDCScope('openid');
      const client = await provider.Client.find('app');
      const token = new provider.AccessToken({ client, accountId: '1', grantId: await grant.save(), scope: 'openid' });

      const { body } = await send('/me', { headers: { authorization: `Bearer ${await token.save()}` } });
      expect(body).to.eql({ sub: '1', shop: 'north' });
    });
  });

  describe('setIdTokenScope', () => {
    it('gives an ID token the claims of those scopes, and of no other', async () => {
      const { provider } = await startProvider({ claims: { openid: ['sub'], email: ['email'], profile: ['name'] } });
      const claims = { sub: '1', email: 'ann@example.com', name: 'Ann' };

      const idToken = decodeJwt(await issueIdToken(provider, claims, withScope('openid email')));
      expect(idToken).to.include({ email: 'ann@example.com' }).and.not.have.property('name');
    });
  });

  describe('checkIdTokens', () => {
    it('sees the signed token', async () => {
      const { provider } = await startProvider();
      const seen = [];
      internals.checkIdTokens(provider, (idToken) => seen.push(idToken));

      expect([await issueIdToken(provider, { sub: '1' })]).to.eql(seen);
    });

    it('can refuse the token', async () => {
      const { provider } = await startProvider();
      internals.checkIdTokens(provider, () => {
        throw new Error('too long');
      });

      expect((await failureOf(issueIdToken(provider, { sub: '1' }))).message).to.equal('too long');
    });
  });

  describe('prepareAccessTokens', () => {
    for (const model of ['AccessToken', 'ClientCredentials']) {
      async function saveToken(prepare) {
        const { provider, stored } = await startProvider();
        internals.prepareAccessTokens(provider, prepare);
        const value = await new provider[model]({ client: await provider.Client.find('app'), scope: 'wide' }).save();
        return { value, record: stored.get(`${model}:${value}`) };
      }

      it(`stores a change to the model ${model}`, async () => {
        const { record } = await saveToken((token) => {
          token.scope = 'narrow';
        });
        expect(record).to.include({ scope: 'narrow' });
      });

      it(`stores the model ${model} under the value that its encoder gives`, async () => {
        const encode = ({ jti, iat, exp }) => `${typeof jti}-for-${exp - iat}`;
        const { value, record } = await saveToken(() => encode);

        expect(value).to.equal('string-for-60');
        expect(record).to.include({ clientId: 'app' });
      });
    }
  });

  describe('what we read of the library without patching it', () => {
    it("has the route's pattern in _matchedRoute, for the log and the metrics", async () => {
      let route;
      const { get } = await startProvider({
        async layer(ctx, next) {
          await next();
          route = ctx._matchedRoute;
        },
      });
      await get('/auth/a-secret-id');

      expect(route).to.equal('/auth/:uid');
    });

    const DEVICE_ERRORS = {
      NoCodeError: { form: {} },
      NotFoundError: { form: { user_code: 'XXXX-XXXX' } },
      ExpiredError: { code: { exp: 1 } },
      AlreadyUsedError: { code: { accountId: '1' } },
      AbortedError: { form: { user_code: 'BCDF-GHJK', abort: 'yes' } },
    };
    for (const [name, { form = { user_code: 'BCDF-GHJK' }, code }] of Object.entries(DEVICE_ERRORS)) {
      it(`has the name ${name} for an error that the device page explains`, async () => {
        const { get, post, stored } = await startWithDevicePage();
        const exp = Math.floor(Date.now() / 1000) + 60;
        stored.set('DeviceCode:a', {
          kind: 'DeviceCode',
          jti: 'a',
          clientId: 'app',
          userCode: 'BCDFGHJK',
          exp,
          ...code,
        });
        const { xsrf } = (await get('/device')).body;

        expect((await post('/device', { xsrf, ...form })).body).to.include({ error: name });
      });
    }
  });

  it('each have tests here', function () {
    const tested = this.test.parent.suites.map(({ title }) => title);
    const patches = Object.values(internals).filter((exported) => typeof exported === 'function');

    expect(tested).to.include.members(patches.map(({ name }) => name));
  });

  it('are in no other file', () => {
    const PATCH =
      /provider\.\w+\.prototype|\bIN_PAYLOAD\b|\ballow_redirect\b|\bcompareClientSecret\b|session\??\.state\b/;
    const sources = readdirSync(`${ROOT}src`, { recursive: true }).filter((path) => path.endsWith('.ts'));
    const patching = sources.filter((path) => PATCH.test(readFileSync(`${ROOT}src/${path}`, 'utf8')));

    expect(patching).to.eql(['oauth/internals.ts']);
  });
});
