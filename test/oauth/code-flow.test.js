import { expect } from 'chai';
import * as oidc from 'openid-client';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { CALLBACK, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, discover, exchange, passThrough, signInOn } from '../support/visitor.js';

describeOn(EVERY_BACKEND, 'authorization_code', (backend) => {
  const server = useServer({
    backend,
    settings: UNTHROTTLED,
    clients: [
      webClient('public-web', { client_secret: undefined }),
      webClient('branch', { tenant_id: 2 }),
      webClient('other', { post_logout_redirect_uris: [`${CALLBACK}/bye`] }),
    ],
  });
  before(() => server.stores.organization.addTenant('2', 'Branch', {}));

  it('takes a relying party from discovery to revocation', async () => {
    const user = await server.addUser({ nickname: '张三', email: 'zhang@example.com', authorities: ['ROLE_USER'] });
    const config = await discover(server, 'web');
    const checks = { pkceCodeVerifier: oidc.randomPKCECodeVerifier(), expectedState: 's', expectedNonce: 'n' };
    const url = oidc.buildAuthorizationUrl(config, {
      redirect_uri: CALLBACK,
      scope: 'openid profile email',
      state: 's',
      nonce: 'n',
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    });
    const { callback } = await passThrough(await createVisitor().open(url), user);

    const tokens = await oidc.authorizationCodeGrant(config, callback, checks);
    const fields = {
      tenant_id: 1,
      user_id: Number(user.id),
      dept_id: null,
      username: user.username,
      authorities: ['ROLE_USER'],
    };
    expect(tokens).to.deep.include(fields);
    expect(tokens.claims()).to.deep.include({ sub: user.id, amr: ['pwd'] });
    expect(await oidc.fetchUserInfo(config, tokens.access_token, user.id)).to.eql({
      sub: user.id,
      preferred_username: user.username,
      tenant_id: 1,
      name: '张三',
      nickname: '张三',
      email: 'zhang@example.com',
      email_verified: false,
    });
    expect(await oidc.tokenIntrospection(config, tokens.access_token)).to.deep.include({ active: true, ...fields });

    const refreshed = await oidc.refreshTokenGrant(config, tokens.refresh_token);
    expect(ok(await server.me(refreshed.access_token))).to.deep.include({ sub: user.id, ...fields });
    await oidc.tokenRevocation(config, tokens.refresh_token);
    expect(await oidc.tokenIntrospection(config, refreshed.access_token)).to.eql({ active: false });
    refused(await server.me(tokens.access_token), 401, 'token_invalid');
  });

  it('gives one token for a code sent 20 times at once', async () => {
    const code = await codeFor(server, await server.addUser());
    expect(tally(await times(20, () => exchange(server, code)))).to.eql({ ok: 1, invalid_grant: 19 });
  });

  it('revokes the tokens of a code that is used again', async () => {
    const code = await codeFor(server, await server.addUser());
    const { access_token } = ok(await exchange(server, code));
    refused(await exchange(server, code), 400, 'invalid_grant');
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it("refuses another client's code, and another redirect", async () => {
    const code = await codeFor(server, await server.addUser());
    refused(await exchange(server, code, 'other'), 400, 'invalid_grant');
    refused(await exchange(server, code, 'web', { redirect_uri: `${CALLBACK}2` }), 400, 'invalid_grant');
    const page = await createVisitor().open(authorizeUrl(server, { redirect_uri: `${CALLBACK}/elsewhere` }));
    expect(page).to.include({ status: 400, title: 'That did not work' });
  });

  it('requires PKCE of public clients, and checks it whenever it is sent', async () => {
    const { params } = await createVisitor().open(authorizeUrl(server, { client_id: 'public-web' }));
    expect(params.error_description).to.include('PKCE');
    const code_challenge = await oidc.calculatePKCECodeChallenge('a'.repeat(43));
    const code = await codeFor(server, await server.addUser(), { code_challenge, code_challenge_method: 'S256' });
    refused(await exchange(server, code), 400, 'invalid_grant');
    refused(await exchange(server, code, 'web', { code_verifier: 'b'.repeat(43) }), 400, 'invalid_grant');
    ok(await exchange(server, code, 'web', { code_verifier: 'a'.repeat(43) }));
  });

  it("gives the client's scopes for none, plain OAuth for plain scopes, and refuses unknown ones", async () => {
    const user = await server.addUser();
    const tokensFor = async (scope) => ok(await exchange(server, await codeFor(server, user, { scope })));
    expect(await tokensFor(undefined)).to.include({ scope: 'openid profile email phone read' });
    expect(await tokensFor('read'))
      .to.include({ scope: 'read' })
      .and.not.have.property('id_token');
    expect(await tokensFor('read offline_access')).to.include({ scope: 'read offline_access' });
    for (const scope of ['read nonsense', 'read all']) {
      expect((await createVisitor().open(authorizeUrl(server, { scope }))).params).to.include({
        error: 'invalid_scope',
      });
    }
  });

  it('ends the session at logout, and lets the refresh token live on', async () => {
    const visitor = createVisitor();
    const tokens = ok(
      await exchange(server, await codeFor(server, await server.addUser(), { client_id: 'other' }, visitor), 'other'),
    );
    const before = createVisitor({ headers: { cookie: visitor.jar.getCookieStringSync(server.issuer) } });
    const url = oidc.buildEndSessionUrl(await discover(server, 'other'), {
      id_token_hint: tokens.id_token,
      post_logout_redirect_uri: `${CALLBACK}/bye`,
    });
    expect((await (await visitor.open(url)).submit({ logout: 'yes' })).callback.pathname).to.equal('/callback/bye');
    const { params } = await before.open(authorizeUrl(server, { client_id: 'other', prompt: 'none' }));
    expect(params.error).to.equal('login_required');
    ok(await server.refresh(tokens.refresh_token, { client: 'other' }));
  });

  it('does not count a session of one tenant in another', async () => {
    const [first, second] = [await server.addUser(), await server.addUser({ tenantId: '2' })];
    const visitor = createVisitor();
    await codeFor(server, first, {}, visitor);
    expect((await visitor.open(authorizeUrl(server, { tenant_id: '2', prompt: 'none' }))).params.error).to.equal(
      'login_required',
    );

    const page = await visitor.open(authorizeUrl(server, { client_id: 'branch' }));
    expect((await signInOn(page, first)).text).to.include('The username or password is wrong');
    const { params } = await passThrough(page, second);
    expect(ok(await exchange(server, params.code, 'branch'))).to.include({ tenant_id: 2, username: second.username });
    expect((await visitor.open(authorizeUrl(server, { client_id: 'branch', tenant_id: '1' }))).params.error).to.equal(
      'invalid_request',
    );
  });

  it('ends the session and the unused code of a user who is disabled, for good', async () => {
    const [user, visitor] = [await server.addUser(), createVisitor()];
    const code = await codeFor(server, user, {}, visitor);
    const disabled = await server.stores.accounts.change(user, { enabled: false }, {});
    await server.stores.accounts.change(disabled, { enabled: true }, {});
    refused(await exchange(server, code), 400, 'invalid_grant');
    expect((await visitor.open(authorizeUrl(server))).title).to.equal('Sign in');
  });
});
