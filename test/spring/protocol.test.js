import { createPublicKey } from 'node:crypto';
import { expect } from 'chai';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { useWechat } from '../stand-ins/wechat.js';
import { basic, encode, ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { appClient, PASSWORD, secretOf, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, passThrough } from '../support/visitor.js';

const OWN_TOKEN = { grant_type: 'client_credentials' };

describeOn(ADAPTERS, "Spring Security OAuth's protocol", (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    settings: { ...UNTHROTTLED, log: { level: 'trace' }, providers: { weixin: wechat.settings({ autoSignUp: true }) } },
    clients: [
      appClient('old', { spring_compat: true, audience: ['orders'] }),
      appClient('old-jwt', { spring_compat: true, access_token_format: 'jwt' }),
      appClient('jwt', { access_token_format: 'jwt', audience: ['orders', 'billing'] }),
      appClient('reuse', { reuse_access_token: true }),
      appClient('public-reuse', {
        reuse_access_token: true,
        client_secret: undefined,
        grant_types: ['password', 'refresh_token'],
      }),
      appClient('raw', { introspect: true, client_secret: 'a+b%' }),
      webClient('old-web', { spring_compat: true, grant_types: ['implicit'] }),
    ],
  }));
  const check = (token, options) => server.call('/oauth/check_token', { form: { token }, client: 'api', ...options });

  it('check_token answers as RemoteTokenServices expects', async () => {
    const { user, access_token } = await server.signedIn({ authorities: ['ROLE_USER'] }, { client: 'old' });
    const { exp, ...answer } = ok(await check(access_token, { headers: { authorization: basic('raw', 'a+b%') } }));
    expect(exp).to.be.closeTo(Date.now() / 1000 + 43_200, 60);
    expect(answer).to.eql({
      active: true,
      client_id: 'old',
      scope: ['openid', 'profile', 'all'],
      aud: ['orders'],
      authorities: ['ROLE_USER'],
      user_name: user.username,
      username: user.username,
      sub: user.id,
      user_id: Number(user.id),
      tenant_id: 1,
      dept_id: null,
    });
  });

  it("check_token takes a GET from the token's own client", async () => {
    const { access_token } = await server.signedIn({}, { client: 'old' });
    ok(await server.call(`/oauth/check_token?token=${access_token}`, { client: 'old' }));
  });

  it("check_token names no user or audience for a client's own token", async () => {
    expect(ok(await check(ok(await server.token(OWN_TOKEN)).access_token))).not.to.have.any.keys('user_name', 'aud');
  });

  it('/user answers as /user/me does', async () => {
    const { access_token } = await server.signedIn({ authorities: ['ROLE_USER'] }, { client: 'old' });
    expect(ok(await server.call('/user', { bearer: access_token }))).to.eql(ok(await server.me(access_token)));
  });

  it("check_token gives 400 for a bad token or another client's", async () => {
    const { access_token, refresh_token } = await server.signedIn();
    for (const answer of [
      await check('nonsense'),
      await check(refresh_token),
      await check(access_token, { client: 'old' }),
    ]) {
      expect([answer.status, answer.body.error]).to.eql([400, 'invalid_token']);
    }
  });

  it('check_token gives 401 for a bad client', async () => {
    const { access_token } = await server.signedIn();
    for (const options of [
      { client: undefined },
      { headers: { authorization: basic('api', 'wrong') } },
      { headers: { authorization: basic('api', '') } },
    ]) {
      const answer = await check(access_token, options);
      expect([answer.status, answer.headers.get('www-authenticate')]).to.eql([401, `Basic realm="${server.issuer}"`]);
    }
  });

  const authenticate = (route, form, more) => server.call(`/authentication/${route}`, { form, client: 'app', ...more });

  it('/authentication/form signs in by password', async () => {
    const { username } = await server.addUser();
    expect(ok(await authenticate('form', { username, password: PASSWORD }))).to.include({ username });
  });

  it('/authentication/form refuses a wrong password', async () => {
    const { username } = await server.addUser();
    refused(await authenticate('form', { username, password: 'wrong' }), 400, 'bad_credentials');
  });

  it('/authentication/form refuses a client without the grant type', async () => {
    const { username } = await server.addUser();
    refused(
      await authenticate('form', { username, password: PASSWORD }, { client: 'web' }),
      400,
      'unauthorized_client',
    );
  });

  it('/authentication/mobile signs in by SMS', async () => {
    const { username, mobile } = await server.addUser();
    const { deviceId, ...code } = await server.smsCode(mobile);
    expect(ok(await authenticate('mobile', code, { headers: { deviceId } }))).to.include({ username });
  });

  it("/authentication/openid signs in by a provider's code, and not by a bare openId", async () => {
    ok(await authenticate('openid', { providerId: 'weixin', code: wechat.codeFor({ openid: 'o1' }) }));
    refused(await authenticate('openid', { providerId: 'weixin', openId: 'o1' }), 400, 'proof_required');
  });

  describe('a client with spring_compat', () => {
    const post = (path, client) =>
      server.call(path, { method: 'POST', client, headers: { 'content-type': 'text/plain' } });
    let user;
    let query;
    before(async () => {
      user = await server.addUser();
      query = encode({ grant_type: 'password', username: user.username, password: PASSWORD, scope: 'all' });
    });
    const withSecretInQuery = () => post(`/oauth/token?${query}&client_id=old&client_secret=${secretOf('old')}`);

    it('may send its parameters in the query', async () => {
      expect(ok(await post(`/oauth/token?${query}`, 'old'))).to.include({ token_type: 'bearer', scope: 'all' });
      ok(await post(`/authentication/form?${query}`, 'old'));
    });

    it('may send its secret in the query', async () => {
      ok(await withSecretInQuery());
    });

    it('may split its parameters between the query and the body', async () => {
      const form = { username: user.username, password: PASSWORD };
      ok(await server.call('/oauth/token?grant_type=password', { form, client: 'old' }));
    });

    it('may not send two values for one parameter', async () => {
      const answer = await server.call(`/oauth/token?${query}`, { form: { username: 'other' }, client: 'old' });
      refused(answer, 400, 'parameter_repeated');
    });

    it('may call the grant type sms "mobile"', async () => {
      ok(await server.smsGrant({ ...(await server.smsCode(user.mobile)), grant_type: 'mobile' }, { client: 'old' }));
    });

    it('may send its access token in the query', async () => {
      const { access_token } = ok(await post(`/oauth/token?${query}`, 'old'));
      ok(await server.call(`/user/me?access_token=${access_token}`));
    });

    it('has no secret of its query in the log', async () => {
      const { access_token } = ok(await withSecretInQuery());
      await server.call(`/user/me?access_token=${access_token}`);
      await post(`/authentication/form?${query}`, 'old');
      await server.call(`/oauth/token?${query}`, { form: { username: 'other' }, client: 'old' });
      for (const secret of ['horse', secretOf('old'), access_token]) expect(server.log()).not.to.include(secret);
    });
  });

  describe('a client without spring_compat', () => {
    it('gets the standard token type', async () => {
      const { token_type } = await server.signedIn();
      expect(token_type).to.equal('Bearer');
    });

    it('may not send its parameters in the query', async () => {
      const user = await server.addUser();
      const query = encode({ grant_type: 'password', username: user.username, password: PASSWORD });
      refused(await server.call(`/oauth/token?${query}`, { method: 'POST', client: 'app' }), 400, 'invalid_request');
      refused(await server.call(`/oauth/token?${query}`, { form: { client_id: 'public' } }), 400, 'invalid_request');
      refused(
        await server.call(`/authentication/form?${query}`, { method: 'POST', client: 'app' }),
        400,
        'parameter_missing',
      );
    });

    it('may not send its access token in the query', async () => {
      const { access_token } = await server.signedIn();
      refused(await server.call(`/user/me?access_token=${access_token}`), 401, 'token_missing');
    });

    it('gets no token by the implicit grant', async () => {
      const { callback } = await createVisitor().open(authorizeUrl(server, { response_type: 'token' }));
      expect(callback.hash).to.include('error=').and.not.include('access_token');
    });
  });

  it('the implicit grant works for a client that lists it', async () => {
    const user = await server.addUser();
    const url = authorizeUrl(server, { client_id: 'old-web', response_type: 'token', scope: 'read' });
    const { callback } = await passThrough(await createVisitor().open(url), user);
    const answer = Object.fromEntries(new URLSearchParams(callback.hash.slice(1)));
    expect(answer).to.include({ token_type: 'bearer', scope: 'read' });
    expect(ok(await check(answer.access_token))).to.include({ user_name: user.username });
    const [grant] = (await server.stores.signIns.listGrants(user.id)).items;
    expect(grant.exp).to.be.above(Date.now() / 1000 + 43_200);
  });

  const signInForJwt = () => server.signedIn({}, { client: 'jwt' });

  it('a JWT verifies offline', async () => {
    const { user, access_token } = await signInForJwt();
    const expected = { issuer: server.issuer, audience: 'billing', typ: 'at+jwt' };
    const { payload } = await jwtVerify(
      access_token,
      createRemoteJWKSet(new URL(`${server.url}/oauth/jwks`)),
      expected,
    );
    expect(payload)
      .to.include({ sub: user.id, client_id: 'jwt', scope: 'openid profile all', tenant_id: 1 })
      .and.not.have.property('user_name');
  });

  it('a JWT works at introspection, /user/me and userinfo', async () => {
    const { access_token } = await signInForJwt();
    expect(await server.introspect(access_token)).to.deep.include({ active: true, aud: ['orders', 'billing'] });
    for (const path of ['/user/me', '/oauth/userinfo']) ok(await server.call(path, { bearer: access_token }));
  });

  it('a JWT is refreshed with a JWT', async () => {
    const { user, refresh_token } = await signInForJwt();
    expect(decodeJwt(ok(await server.refresh(refresh_token, { client: 'jwt' })).access_token)).to.include({
      sub: user.id,
    });
  });

  it('a JWT that is edited, or its jti alone, is no token', async () => {
    const { access_token } = await signInForJwt();
    const payload = decodeJwt(access_token);
    const [header, , signature] = access_token.split('.');
    const forged = `${header}.${Buffer.from(JSON.stringify({ ...payload, sub: '1' })).toString('base64url')}.${signature}`;
    for (const bad of [forged, payload.jti]) refused(await check(bad), 400, 'token_invalid');
  });

  it('a JWT shows its revocation at check_token and introspection', async () => {
    const { access_token } = await signInForJwt();
    ok(await check(access_token));
    ok(await server.revoke(access_token, 'jwt'));
    refused(await check(access_token), 400, 'token_invalid');
    expect(await server.introspect(access_token)).to.eql({ active: false });
  });

  it("a JWT for Spring verifies against token_key, with Spring's claims", async () => {
    const { alg, value } = ok(await server.call('/oauth/token_key'));
    expect(alg).to.equal('SHA256withRSA');
    const verify = async ({ access_token }) =>
      (await jwtVerify(access_token, createPublicKey(value), { typ: 'JWT' })).payload;
    const tokens = await server.signedIn({}, { client: 'old-jwt' });
    expect(await verify(tokens)).to.deep.include({
      user_name: tokens.user.username,
      scope: ['openid', 'profile', 'all'],
    });
    expect(await verify(ok(await server.token(OWN_TOKEN, { client: 'old-jwt' })))).not.to.have.any.keys(
      'user_name',
      'aud',
    );
  });

  describe('reuse_access_token', () => {
    let user;
    beforeEach(async () => {
      user = await server.addUser();
    });
    const signIn = async (form, client = 'reuse') => ok(await server.password(user.username, form, { client }));

    it('gives the live tokens again for the same scopes', async () => {
      const [first, ...others] = await times(10, () => signIn({ scope: 'all profile' }));
      for (const again of [...others, await signIn({ scope: 'profile all' })]) {
        expect(again).to.include({ access_token: first.access_token, refresh_token: first.refresh_token });
      }
      expect((await server.stores.signIns.listGrants(user.id)).items).to.have.length(1);
    });

    it('gives nothing for a wrong password', async () => {
      await signIn();
      refused(await server.password(user.username, { password: 'wrong' }, { client: 'reuse' }), 400, 'bad_credentials');
    });

    it('gives a new token for other scopes', async () => {
      const first = await signIn({ scope: 'all profile' });
      expect((await signIn({ scope: 'all' })).access_token).not.to.equal(first.access_token);
    });

    it('gives no token that has been revoked', async () => {
      const first = await signIn({ scope: 'all profile' });
      ok(await server.revoke(first.access_token, 'reuse'));
      const second = await signIn({ scope: 'all profile' });
      ok(await server.me(second.access_token));
    });

    it('gives no token with outdated authorities', async () => {
      await signIn({ scope: 'all profile' });
      await server.stores.accounts.change(user, { authorities: ['ROLE_NEW'] }, {});
      expect(await signIn({ scope: 'all profile' })).to.deep.include({ authorities: ['ROLE_NEW'] });
    });

    it('gives a public client the same access token with a refresh token of its own', async () => {
      const phone = await signIn({}, 'public-reuse');
      const tablet = await signIn({}, 'public-reuse');
      expect([tablet.access_token === phone.access_token, tablet.refresh_token === phone.refresh_token]).to.eql([
        true,
        false,
      ]);
    });

    it("ends a public client's shared access token with a later refresh token", async () => {
      await signIn({}, 'public-reuse');
      const tablet = await signIn({}, 'public-reuse');
      ok(await server.revoke(tablet.refresh_token, 'public-reuse'));
      refused(await server.me(tablet.access_token), 401, 'token_invalid');
    });

    it('gives a client its own token again', async () => {
      const own = await times(2, async () => ok(await server.token(OWN_TOKEN, { client: 'reuse' })).access_token);
      expect(own[0]).to.equal(own[1]);
    });
  });
});
