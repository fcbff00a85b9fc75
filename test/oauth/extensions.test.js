import { expect } from 'chai';
import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify, SignJWT } from 'jose';
import * as oidc from 'openid-client';
import { useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { appClient, CALLBACK, DEVICE_GRANT, PASSWORD, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { codeFor, createVisitor, discover, passThrough } from '../support/visitor.js';

const rejection = (promise) =>
  promise.then(
    () => 'accepted',
    (error) => error.error ?? error.status,
  );

describeOn(ADAPTERS, 'the extensions of the protocol', (backend) => {
  const relyingParty = useStandIn({ '/logout': () => '' });
  let keys;
  const server = useServer(async () => {
    keys = await generateKeyPair('ES256', { extractable: true });
    const clients = [
      appClient('tv', { grant_types: [DEVICE_GRANT, 'refresh_token'] }),
      webClient('pushed', { require_pushed_authorization_requests: true }),
      webClient('listener', {
        backchannel_logout_uri: `${relyingParty.url}/logout`,
        backchannel_logout_session_required: true,
      }),
      appClient('keyed', { client_secret: undefined, jwks: { keys: [await exportJWK(keys.publicKey)] } }),
      appClient('bound', { dpop_bound_access_tokens: true, access_token_format: 'jwt' }),
    ];
    return { backend, clients, settings: { ...UNTHROTTLED, signUp: { password: true } } };
  });

  async function approve({ verification_uri_complete }, user) {
    const confirm = await (await createVisitor().open(verification_uri_complete)).submit({}, 'button');
    return passThrough(await confirm.submit({}, 'button'), user);
  }

  it('keep a device waiting until its user approves, and then give it tokens', async () => {
    const config = await discover(server, 'tv');
    const user = await server.addUser();
    const started = await oidc.initiateDeviceAuthorization(config, { scope: 'openid' });
    const poll = () => server.token({ grant_type: DEVICE_GRANT, device_code: started.device_code }, { client: 'tv' });
    refused(await poll(), 400, 'authorization_pending');
    expect((await approve(started, user)).title).to.equal('Your device is connected');
    const tokens = await oidc.pollDeviceAuthorizationGrant(config, { ...started, interval: 0.01 });
    expect([tokens.claims().sub, tokens.username]).to.eql([user.id, user.username]);
  });

  it('refuse a device an unknown scope', async () => {
    const config = await discover(server, 'tv');
    expect(await rejection(oidc.initiateDeviceAuthorization(config, { scope: 'nonsense' }))).to.equal('invalid_scope');
  });

  const poll = ({ device_code }) => server.token({ grant_type: DEVICE_GRANT, device_code }, { client: 'tv' });
  const startDeviceFlow = async () => oidc.initiateDeviceAuthorization(await discover(server, 'tv'), {});

  it('give one token for a device code sent 20 times at once', async () => {
    const approved = await startDeviceFlow();
    await approve(approved, await server.addUser());
    expect(tally(await times(20, () => poll(approved)))).to.eql({ ok: 1, invalid_grant: 19 });
  });

  it('give no token for a device code that the user cancels', async () => {
    const cancelled = await startDeviceFlow();
    await (await (await createVisitor().open(cancelled.verification_uri_complete)).submit({}, 'button')).submit({
      abort: 'yes',
    });
    refused(await poll(cancelled), 400, 'access_denied');
  });

  const PUSHED = { redirect_uri: CALLBACK, scope: 'read offline_access' };

  async function signInByPushedRequest() {
    const config = await discover(server, 'pushed');
    const user = await server.addUser();
    const visitor = createVisitor();
    const url = await oidc.buildAuthorizationUrlWithPAR(config, PUSHED);
    const tokens = await oidc.authorizationCodeGrant(
      config,
      (await passThrough(await visitor.open(url), user)).callback,
    );
    return { user, visitor, url, tokens };
  }

  it('drop no scope of a pushed request', async () => {
    const { user, tokens } = await signInByPushedRequest();
    expect(tokens).to.include({ scope: 'read offline_access', username: user.username });
  });

  it('take a pushed request only once', async () => {
    const { visitor, url } = await signInByPushedRequest();
    expect((await visitor.open(url)).params).to.include({ error: 'invalid_request_uri' });
  });

  it('refuse a request that was not pushed, from a client that must push', async () => {
    const url = oidc.buildAuthorizationUrl(await discover(server, 'pushed'), PUSHED);
    expect((await createVisitor().open(url)).params).to.include({ error: 'invalid_request' });
  });

  /** Tokens that are bound to the key `own`, and not to `thief`. `me` sends the access token to /user/me. */
  async function signInWithDpop() {
    const config = await discover(server, 'public', oidc.None());
    const { username, id } = await server.addUser();
    const handle = async () => ({ DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) });
    const own = await handle();
    const thief = await handle();
    const tokens = await oidc.genericGrantRequest(config, 'password', { username, password: PASSWORD }, own);
    const me = (options) =>
      oidc.fetchProtectedResource(
        config,
        tokens.access_token,
        new URL(`${server.issuer}/user/me`),
        'GET',
        undefined,
        undefined,
        options,
      );
    return { config, username, id, own, thief, tokens, me };
  }

  it("bind the password grant's token to a DPoP key", async () => {
    const { tokens } = await signInWithDpop();
    expect(tokens.token_type).to.equal('dpop');
    expect(await server.introspect(tokens.access_token)).to.have.nested.property('cnf.jkt');
  });

  it('take a bound token with its key at /user/me and userinfo', async () => {
    const { config, username, id, own, tokens, me } = await signInWithDpop();
    expect(await (await me(own)).json()).to.include({ username });
    expect(await oidc.fetchUserInfo(config, tokens.access_token, id, own)).to.include({ sub: id });
  });

  it('refuse a bound token with another key, or with none', async () => {
    const { thief, me } = await signInWithDpop();
    expect([await rejection(me(thief)), await rejection(me())]).to.eql([401, 401]);
  });

  it("refresh a public client's bound token with its own key alone", async () => {
    const { config, own, thief, tokens } = await signInWithDpop();
    expect(await rejection(oidc.refreshTokenGrant(config, tokens.refresh_token, {}, thief))).to.equal('invalid_grant');
    await oidc.refreshTokenGrant(config, tokens.refresh_token, {}, own);
  });

  it('refuse a sign-in with no DPoP proof at a client that requires one', async () => {
    const { username } = await server.addUser();
    refused(await server.password(username, {}, { client: 'bound' }), 400, 'invalid_grant');
  });

  /** Signs a user up for a bound token. `good` are the claims of a proof with which `me` should pass. */
  async function signUpWithDpop(username) {
    const jwk = await exportJWK(keys.publicKey);
    const proof = (claims) =>
      new SignJWT({ jti: oidc.randomNonce(), ...claims })
        .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
        .setIssuedAt()
        .sign(keys.privateKey);
    const form = { username, password: PASSWORD };
    const dpop = await proof({ htm: 'POST', htu: `${server.issuer}/user/regist` });
    const { access_token } = ok(await server.call('/user/regist', { form, client: 'bound', headers: { dpop } }));

    const good = {
      htm: 'GET',
      htu: `${server.issuer}/user/me`,
      ath: await oidc.calculatePKCECodeChallenge(access_token),
    };
    const me = (dpop) => server.call('/user/me', { headers: { authorization: `DPoP ${access_token}`, dpop } });
    return { proof, good, me };
  }

  it('take a DPoP proof once of 10 times at once', async () => {
    const { proof, good, me } = await signUpWithDpop('replayer');
    const once = await proof(good);
    expect(tally(await times(10, () => me(once)))).to.eql({ ok: 1, dpop_invalid: 9 });
  });

  it('refuse a DPoP proof for another method, route or token', async () => {
    const { proof, good, me } = await signUpWithDpop('strayer');
    for (const change of [{ htm: 'POST' }, { htu: { toString: 1 } }, { htu: `${server.issuer}/user` }, { ath: 'x' }]) {
      refused(await me(await proof({ ...good, ...change })), 401, 'dpop_invalid');
    }
  });

  it('authenticate a client by private_key_jwt with its own key alone', async () => {
    const { username } = await server.addUser();
    const signIn = async (key) =>
      oidc.genericGrantRequest(await discover(server, 'keyed', oidc.PrivateKeyJwt(key)), 'password', {
        username,
        password: PASSWORD,
      });
    expect(await signIn(keys.privateKey)).to.include({ username });
    expect(await rejection(signIn((await generateKeyPair('ES256')).privateKey))).to.equal('invalid_client');
  });

  it('refuse a private_key_jwt client that sends only its id to check_token', async () => {
    refused(
      await server.call('/oauth/check_token', { form: { client_id: 'keyed', token: 'x' } }),
      401,
      'invalid_client',
    );
  });

  it('take a client assertion once of 20 times at once', async () => {
    const client_assertion = await new SignJWT({ iss: 'keyed', sub: 'keyed', aud: server.issuer, jti: 'once' })
      .setProtectedHeader({ alg: 'ES256' })
      .setExpirationTime('1m')
      .sign(keys.privateKey);
    const form = {
      grant_type: 'client_credentials',
      client_assertion,
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    };
    expect(tally(await times(20, () => server.call('/oauth/token', { form })))).to.eql({ ok: 1, invalid_client: 19 });
  });

  const LOGOUTS = {
    'the logout page': async (visitor) =>
      (await visitor.open(oidc.buildEndSessionUrl(await discover(server, 'web')))).submit({ logout: 'yes' }),
    'a change of password': async (visitor) =>
      (await visitor.open(`${server.issuer}/account`)).submit({ password: 'a new password' }),
  };
  for (const [cause, end] of Object.entries(LOGOUTS)) {
    it(`send a back-channel logout after ${cause}`, async () => {
      const config = await discover(server, 'listener');
      const jwks = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
      const user = await server.addUser();
      const visitor = createVisitor();
      const before = relyingParty.requests.length;
      const code = await codeFor(server, user, { client_id: 'listener' }, visitor);
      const tokens = await oidc.authorizationCodeGrant(
        config,
        new URL(`${CALLBACK}?code=${code}&iss=${server.issuer}`),
      );
      await end(visitor);
      expect(relyingParty.requests).to.have.length(before + 1);
      const token = new URLSearchParams(relyingParty.requests.at(-1).body).get('logout_token');
      const { payload } = await jwtVerify(token, jwks, {
        issuer: server.issuer,
        audience: 'listener',
        typ: 'logout+jwt',
      });
      expect(payload).to.include({ sub: user.id, sid: tokens.claims().sid });
    });
  }
});
