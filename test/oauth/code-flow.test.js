import { expect } from 'chai';
import * as oidc from 'openid-client';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { CALLBACK, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, discover, exchange, passThrough, signInOn } from '../support/visitor.js';

describeOn(EVERY_BACKEND, 'the authorization code flow', (backend) => {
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

  /** Signs a new user in as openid-client does. `fields` are the business fields that the tokens should have. */
  async function signInWithLibrary() {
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
    return { user, config, tokens, fields };
  }

  it('gives a relying party tokens with the business fields', async () => {
    const { tokens, fields } = await signInWithLibrary();
    expect(tokens).to.deep.include(fields);
  });

  it('gives an ID token that says who signed in, and how', async () => {
    const { user, tokens } = await signInWithLibrary();
    expect(tokens.claims()).to.deep.include({ sub: user.id, amr: ['pwd'] });
  });

  it('gives a token that gets the claims of its scopes from userinfo', async () => {
    const { user, config, tokens } = await signInWithLibrary();
    expect(await oidc.fetchUserInfo(config, tokens.access_token, user.id)).to.eql({
      sub: user.id,
      preferred_username: user.username,
      tenant_id: 1,
      name: '张三',
      nickname: '张三',
      email: 'zhang@example.com',
      email_verified: false,
    });
  });

  it('gives a token that shows the business fields at introspection', async () => {
    const { config, tokens, fields } = await signInWithLibrary();
    expect(await oidc.tokenIntrospection(config, tokens.access_token)).to.deep.include({ active: true, ...fields });
  });

  it('gives a refresh token that renews the access token', async () => {
    const { user, config, tokens, fields } = await signInWithLibrary();
    const refreshed = await oidc.refreshTokenGrant(config, tokens.refresh_token);
    expect(ok(await server.me(refreshed.access_token))).to.deep.include({ sub: user.id, ...fields });
  });

  it('gives a refresh token whose revocation ends the whole family', async () => {
    const { config, tokens } = await signInWithLibrary();
    const refreshed = await oidc.refreshTokenGrant(config, tokens.refresh_token);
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

  it("refuses another client's code", async () => {
    const code = await codeFor(server, await server.addUser());
    refused(await exchange(server, code, 'other'), 400, 'invalid_grant');
  });

  it('refuses a code with another redirect than it was sent to', async () => {
    const code = await codeFor(server, await server.addUser());
    refused(await exchange(server, code, 'web', { redirect_uri: `${CALLBACK}2` }), 400, 'invalid_grant');
  });

  it('shows an error page for a redirect that the client does not list', async () => {
    const page = await createVisitor().open(authorizeUrl(server, { redirect_uri: `${CALLBACK}/elsewhere` }));
    expect(page).to.include({ status: 400, title: 'That did not work' });
  });

  it('requires PKCE of public clients', async () => {
    const { params } = await createVisitor().open(authorizeUrl(server, { client_id: 'public-web' }));
    expect(params.error_description).to.include('PKCE');
  });

  it('checks PKCE whenever it is sent', async () => {
    const code_challenge = await oidc.calculatePKCECodeChallenge('a'.repeat(43));
    const code = await codeFor(server, await server.addUser(), { code_challenge, code_challenge_method: 'S256' });
    refused(await exchange(server, code), 400, 'invalid_grant');
    refused(await exchange(server, code, 'web', { code_verifier: 'b'.repeat(43) }), 400, 'invalid_grant');
    ok(await exchange(server, code, 'web', { code_verifier: 'a'.repeat(43) }));
  });

  async function tokensFor(scope) {
    const code = await codeFor(server, await server.addUser(), { scope });
    return ok(await exchange(server, code));
  }

  it("gives all of the client's scopes when none is asked for", async () => {
    expect(await tokensFor(undefined)).to.include({ scope: 'openid profile email phone read' });
  });

  it('gives no ID token without the scope openid', async () => {
    expect(await tokensFor('read'))
      .to.include({ scope: 'read' })
      .and.not.have.property('id_token');
  });

  it('gives offline_access to a client that does not list it', async () => {
    expect(await tokensFor('read offline_access')).to.include({ scope: 'read offline_access' });
  });

  it('refuses a scope that is unknown, or that the client lacks', async () => {
    for (const scope of ['read nonsense', 'read all']) {
      expect((await createVisitor().open(authorizeUrl(server, { scope }))).params).to.include({
        error: 'invalid_scope',
      });
    }
  });

  /** Signs a new user in and out again. `before` is a browser that still has the cookies from before the logout. */
  async function signInAndOut() {
    const visitor = createVisitor();
    const tokens = ok(
      await exchange(server, await codeFor(server, await server.addUser(), { client_id: 'other' }, visitor), 'other'),
    );
    const before = createVisitor({ headers: { cookie: visitor.jar.getCookieStringSync(server.issuer) } });
    const url = oidc.buildEndSessionUrl(await discover(server, 'other'), {
      id_token_hint: tokens.id_token,
      post_logout_redirect_uri: `${CALLBACK}/bye`,
    });
    const end = await (await visitor.open(url)).submit({ logout: 'yes' });
    return { tokens, before, end };
  }

  it('returns to the client after a logout', async () => {
    const { end } = await signInAndOut();
    expect(end.callback.pathname).to.equal('/callback/bye');
  });

  it('ends the session at logout', async () => {
    const { before } = await signInAndOut();
    const { params } = await before.open(authorizeUrl(server, { client_id: 'other', prompt: 'none' }));
    expect(params.error).to.equal('login_required');
  });

  it('lets the refresh token outlive a logout', async () => {
    const { tokens } = await signInAndOut();
    ok(await server.refresh(tokens.refresh_token, { client: 'other' }));
  });

  it('does not count a session of one tenant in another', async () => {
    const first = await server.addUser();
    const visitor = createVisitor();
    await codeFor(server, first, {}, visitor);
    expect((await visitor.open(authorizeUrl(server, { tenant_id: '2', prompt: 'none' }))).params.error).to.equal(
      'login_required',
    );
  });

  it("signs in only users of the client's tenant, whatever session the browser has", async () => {
    const first = await server.addUser();
    const second = await server.addUser({ tenantId: '2' });
    const visitor = createVisitor();
    await codeFor(server, first, {}, visitor);
    const page = await visitor.open(authorizeUrl(server, { client_id: 'branch' }));
    expect((await signInOn(page, first)).text).to.include('The username or password is wrong');
    const { params } = await passThrough(page, second);
    expect(ok(await exchange(server, params.code, 'branch'))).to.include({ tenant_id: 2, username: second.username });
  });

  it("refuses a request that names another tenant than the client's", async () => {
    const { params } = await createVisitor().open(authorizeUrl(server, { client_id: 'branch', tenant_id: '1' }));
    expect(params.error).to.equal('invalid_request');
  });

  /** A code and a session from before their user was disabled and enabled again. */
  async function fromBeforeDisabling() {
    const user = await server.addUser();
    const visitor = createVisitor();
    const code = await codeFor(server, user, {}, visitor);
    const disabled = await server.stores.accounts.change(user, { enabled: false }, {});
    await server.stores.accounts.change(disabled, { enabled: true }, {});
    return { code, visitor };
  }

  it('ends for good the unused code of a user who is disabled', async () => {
    const { code } = await fromBeforeDisabling();
    refused(await exchange(server, code), 400, 'invalid_grant');
  });

  it('ends for good the session of a user who is disabled', async () => {
    const { visitor } = await fromBeforeDisabling();
    expect((await visitor.open(authorizeUrl(server))).title).to.equal('Sign in');
  });
});
