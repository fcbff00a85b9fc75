import bcrypt from 'bcrypt';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { ok, refused } from '../support/api.js';
import { cliFails } from '../support/cli.js';
import { appClient, CALLBACK, makeHome, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough } from '../support/visitor.js';

const PKCE = { code_challenge: 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM', code_challenge_method: 'S256' };

describe('OpenID Connect', () => {
  const isPublic = { client_secret: undefined };
  const server = useServer({
    settings: { ...UNTHROTTLED, signUp: { password: true } },
    hooks: { enhanceToken: ({ grantType }) => ({ plan: 'gold', via: grantType, name: 'from the hook' }) },
    clients: [
      webClient('plain', { scope: 'openid profile', grant_types: ['authorization_code', 'refresh_token'] }),
      webClient('hybrid', { response_types: ['code id_token', 'id_token'], id_token_claims: ['plan'] }),
      webClient('leaving', { post_logout_redirect_uris: [`${CALLBACK}/out`] }),
      webClient('public-cli', {
        ...isPublic,
        redirect_uris: ['http://127.0.0.1/callback', 'http://[::1]/callback', 'http://localhost:5173/spa'],
      }),
      appClient('claims', {
        scope: 'openid profile groups',
        token_claims: ['username'],
        id_token_claims: ['tenant_id', 'dept_id', 'plan', 'name'],
      }),
      appClient('jwt', { access_token_format: 'jwt', spring_compat: true, scope: 'openid groups' }),
      appClient('roomy', { scope: 'openid groups' }),
      appClient('front', { allowed_origins: ['capacitor://localhost', 'https://*.example.com', 'http://localhost:*'] }),
    ],
  });
  const open = (params, browser = createVisitor()) => browser.open(authorizeUrl(server, params));
  async function signedInBrowser(params) {
    const user = await server.addUser();
    const browser = createVisitor();
    return { user, browser, code: await codeFor(server, user, params, browser) };
  }

  const STANDARD_SCOPES = 'openid profile email phone address groups';
  async function askForStandardScopes() {
    const { code } = await signedInBrowser({ client_id: 'plain', scope: STANDARD_SCOPES });
    return ok(await exchange(server, code, 'plain'));
  }

  it('leaves out the standard scopes that the client lacks, in the code flow', async () => {
    const tokens = await askForStandardScopes();
    expect([tokens.scope, decodeJwt(tokens.id_token).phone_number]).to.eql(['openid profile', undefined]);
  });

  it('leaves out the standard scopes that the client lacks, at a refresh', async () => {
    const { refresh_token } = await askForStandardScopes();
    const again = { grant_type: 'refresh_token', refresh_token, scope: STANDARD_SCOPES };
    expect(ok(await server.token(again, { client: 'plain' })).scope).to.equal('openid profile');
  });

  it('leaves out the standard scopes that the client lacks, in the password grant', async () => {
    const { username } = await server.addUser();
    expect(ok(await server.password(username, { scope: STANDARD_SCOPES })).scope).to.equal('openid profile');
  });

  it('refuses a lacking scope that is not standard, or that comes without openid', async () => {
    for (const other of ['openid all', 'profile email'])
      expect((await open({ client_id: 'plain', scope: other })).params).to.include({ error: 'invalid_scope' });
  });

  for (const response_type of ['id_token', 'code id_token']) {
    const params = { response_type, scope: 'openid', nonce: 'n' };

    it(`serves the response type "${response_type}" to a client that lists it`, async () => {
      const { callback } = await passThrough(await open({ client_id: 'hybrid', ...params }), await server.addUser());
      const answer = Object.fromEntries(new URLSearchParams(callback.hash.slice(1)));
      expect(decodeJwt(answer.id_token)).to.include({ nonce: 'n', plan: 'gold' });
      if (answer.code) ok(await exchange(server, answer.code, 'hybrid'));
    });

    it(`refuses the response type "${response_type}" to a client that does not list it`, async () => {
      expect((await open(params)).callback.hash).to.include('error=');
    });
  }

  it('allows the response type "token" to no client without spring_compat', async () => {
    const clients = [webClient('x', { response_types: ['id_token', 'token'], grant_types: ['implicit'] })];
    expect(await cliFails(makeHome({ clients }), ['check'])).to.include('spring_compat');
  });

  describe('with roles and id_token_claims', () => {
    let tokens;
    let refreshed;
    before(async () => {
      tokens = await server.signedIn({ authorities: ['ROLE_OPS'], nickname: 'Own' }, { client: 'claims' });
      refreshed = ok(await server.refresh(tokens.refresh_token, { client: 'claims' }));
    });

    it('adds them to the ID token and userinfo, where they replace no standard claim', async () => {
      const expected = { groups: ['ROLE_OPS'], tenant_id: 1, dept_id: null, plan: 'gold', name: 'Own' };
      for (const { id_token, access_token: bearer } of [tokens, refreshed]) {
        for (const claims of [decodeJwt(id_token), ok(await server.call('/oauth/userinfo', { bearer }))]) {
          expect(claims).to.deep.include(expected).and.not.have.any.keys('via', 'username');
        }
      }
    });

    it('adds none of them to /user/me', async () => {
      for (const { access_token: bearer } of [tokens, refreshed]) {
        expect(ok(await server.me(bearer))).to.have.keys('sub', 'client_id', 'scope', 'username');
      }
    });
  });

  it('puts no roles or business fields in the ID token of a client that does not ask for them', async () => {
    expect(decodeJwt((await server.signedIn({ authorities: ['a'] })).id_token)).not.to.have.any.keys(
      'groups',
      'dept_id',
      'plan',
    );
  });

  const form = {
    client_id: 'web',
    response_type: 'code',
    redirect_uri: CALLBACK,
    state: 'a&b 门',
    client_secret: 'mistake',
  };

  it('redirects a POST to authorize, without a secret that it carried', async () => {
    const answer = await server.call('/oauth/authorize', { form });
    expect([answer.status, answer.headers.get('location').includes('mistake')]).to.eql([303, false]);
  });

  it('takes a POST to authorize as a GET', async () => {
    const { browser } = await signedInBrowser();
    expect((await browser.open(`${server.issuer}/oauth/authorize`, { form })).params)
      .to.include({ state: form.state })
      .and.have.property('code');
  });

  it('takes a POST to log out as a GET', async () => {
    const { browser } = await signedInBrowser();
    expect((await browser.open(`${server.issuer}/oauth/logout`, { form: { client_id: 'web' } })).title).to.equal(
      'Sign out?',
    );
  });

  it('shows the sign-in page for prompt=select_account, despite a session', async () => {
    const { browser } = await signedInBrowser();
    const other = await server.addUser();
    const { code } = (await passThrough(await open({ prompt: 'select_account consent' }, browser), other)).params;
    expect(ok(await exchange(server, code)).username).to.equal(other.username);
  });

  it('shows the sign-up page for prompt=create, despite a session', async () => {
    const { browser } = await signedInBrowser();
    const signUp = await open({ prompt: 'create' }, browser);
    expect([signUp.title, (await signUp.follow('.foot a')).title]).to.eql(['Create an account', 'Sign in']);
    const made = await passThrough(signUp, { username: 'created' });
    expect(ok(await exchange(server, made.params.code)).username).to.equal('created');
  });

  it('refuses prompt=create beside none', async () => {
    expect((await open({ prompt: 'none create' })).params).to.include({ error: 'invalid_request' });
  });

  const statusOf = async (redirect_uri, client_id = 'public-cli') =>
    (await createVisitor().request(authorizeUrl(server, { client_id, redirect_uri, ...PKCE }))).status;

  it("lets a public client's loopback redirect take any port", async () => {
    for (const uri of ['http://127.0.0.1:53211/callback', 'http://[::1]:53211/callback'])
      expect(await statusOf(uri), uri).to.equal(303);
  });

  it('lets a loopback redirect differ in nothing but the port, and localhost not even in that', async () => {
    for (const uri of [
      'http://127.0.0.1:1/other',
      'http://127.0.0.1:1@evil.example/callback',
      'http://localhost:1/spa',
      'https://127.0.0.1:1/callback',
    ])
      expect(await statusOf(uri), uri).to.equal(400);
  });

  it("holds a confidential client's loopback redirect to its port", async () => {
    expect(await statusOf('http://127.0.0.1:10/callback', 'web')).to.equal(400);
  });

  it('asks for consent each time for a public client with a loopback redirect', async () => {
    const { browser } = await signedInBrowser({ client_id: 'public-cli', ...PKCE });
    expect((await open({ client_id: 'public-cli', ...PKCE }, browser)).title).to.include('Allow');
  });

  const framing = ({ headers }) => [
    headers.get('content-security-policy').split('frame-ancestors ')[1],
    headers.get('x-frame-options'),
  ];

  describe('at a logout', () => {
    async function signedIn() {
      const { browser, code } = await signedInBrowser({ client_id: 'leaving' });
      return { browser, ...ok(await exchange(server, code, 'leaving')) };
    }
    const logOut = (browser, { id_token }) =>
      browser.open(`${server.issuer}/oauth/logout?id_token_hint=${id_token}&post_logout_redirect_uri=${CALLBACK}/out`);

    it('asks first, on a page that cannot be framed, if the hint is of another user', async () => {
      const own = await signedIn();
      const other = await signedIn();
      const asking = await logOut(own.browser, other);
      expect([asking.title, ...framing(asking)]).to.eql(['Sign out?', "'none'", 'DENY']);
    });

    it("does not ask if the hint is of the session's user, on a page that the client may frame", async () => {
      const own = await signedIn();
      const page = await logOut(own.browser, own);
      expect([page.title, ...framing(page)]).to.eql(['One moment', 'http://127.0.0.1:9', null]);
    });

    it('ends the session, and not the access token', async () => {
      const own = await signedIn();
      const silent = await logOut(own.browser, own);
      expect((await silent.submit({}, '[name=xsrf]')).callback.pathname).to.equal('/callback/out');
      expect((await open({ prompt: 'none' }, own.browser)).params).to.include({ error: 'login_required' });
      ok(await server.me(own.access_token));
    });
  });

  it('lets the client frame the page of response_mode=form_post', async () => {
    const { browser } = await signedInBrowser({ client_id: 'leaving' });
    const page = await open({ client_id: 'leaving', prompt: 'none', response_mode: 'form_post' }, browser);
    expect([page.title, ...framing(page)]).to.eql(['One moment', 'http://127.0.0.1:9', null]);
  });

  it('redirects a posted request that is not well-formed text like any other', async () => {
    const body = '{"a":"\\ud800","b":{"toString":1}}';
    ok(await server.call('/oauth/authorize', { body, headers: { 'content-type': 'application/json' } }), 303);
  });

  const lineAfter = async (request) => {
    const before = server.log().length;
    await request();
    return server.log().slice(before);
  };

  it('logs a refused authorization request with the client and the setting to change', async () => {
    const cases = [
      [{ scope: 'openid secret' }, "client's scope"],
      [{ redirect_uri: 'https://else.example/callback?key=private' }, "client's redirect_uris"],
      [{ response_type: 'id_token', scope: 'openid', nonce: 'n' }, 'response_types'],
      [{ resource: 'https://else.example' }, "client's audience"],
      [{ client_id: 'nobody' }, 'clients.json'],
      [{ client_id: 'public-cli' }, 'PKCE'],
    ];
    for (const [params, key] of cases) {
      expect(await lineAfter(() => open(params)))
        .to.include(key)
        .and.include(`"clientId":"${params.client_id ?? 'web'}"`)
        .and.not.include('private');
    }
  });

  it('logs a refused logout with the setting to change', async () => {
    expect(
      await lineAfter(() =>
        createVisitor().open(`${server.issuer}/oauth/logout?client_id=web&post_logout_redirect_uri=${CALLBACK}`),
      ),
    ).to.include('post_logout_redirect_uris');
  });

  it('logs nothing for a silent request that needs a sign-in', async () => {
    expect(await lineAfter(() => open({ prompt: 'none' }))).to.equal('');
  });

  const call = (origin, client = 'front') =>
    server.token({ grant_type: 'client_credentials' }, { client, headers: { origin } });

  it("takes calls from the issuer's own origin", async () => {
    ok(await call(server.issuer, 'app'));
  });

  it("takes calls with headers of their own from the allowed_origins: an app's scheme, subdomains and any port", async () => {
    for (const origin of [
      'capacitor://localhost',
      'https://a.b.example.com',
      'http://localhost:8080',
      'http://localhost',
    ]) {
      const asked = {
        origin,
        'access-control-request-method': 'POST',
        'access-control-request-headers': 'istoken,x-requested-with',
      };
      const preflights = await Promise.all(
        ['/oauth/token', '/user/me', '/oauth/check_token', '/code/sms'].map((path) =>
          server.call(path, { method: 'OPTIONS', headers: asked }),
        ),
      );
      for (const { headers } of [await call(origin), ...preflights]) {
        expect([headers.get('access-control-allow-origin'), headers.get('access-control-allow-credentials')]).to.eql([
          origin,
          'true',
        ]);
      }
      for (const { headers } of preflights) expect(headers.get('access-control-allow-headers')).to.include('istoken');
    }
  });

  it('refuses calls from origins that only resemble the allowed_origins', async () => {
    for (const origin of [
      'null',
      'ionic://localhost',
      'https://example.com',
      'https://notexample.com',
      'https://a.example.com.evil.example',
      'http://a.example.com',
      'http://localhost.evil.example:1',
    ]) {
      refused(await call(origin), 400, 'invalid_request');
    }
  });

  const authorities = (length) => Array.from({ length: 400 }, (_, index) => String(index).padEnd(length, 'x'));

  it('takes the largest token that is issued at every route', async () => {
    const { access_token: token, id_token } = await server.signedIn(
      { authorities: authorities(48) },
      { client: 'jwt' },
    );
    expect(token).to.have.length.within(27_000, 30_000);
    for (const path of ['/user/me', '/oauth/userinfo']) ok(await server.call(path, { bearer: token }));
    ok(await server.call(`/user?access_token=${token}`));
    ok(await server.call(`/oauth/check_token?token=${token}`, { client: 'api' }));
    ok(await server.call(`/oauth/logout?id_token_hint=${id_token}`));
    expect(await server.introspect(token)).to.include({ active: true });
    const revoked = await server.revoke(token, 'jwt');
    expect([revoked.headers.get('content-type'), ok(revoked)]).to.eql(['application/json; charset=utf-8', {}]);
    refused(await server.me(token), 401, 'token_invalid');
  });

  it('refuses to issue a larger token, and names the remedy', async () => {
    const { username, id } = await server.addUser({ authorities: authorities(70) });
    for (const [client, scope, remedy] of [
      ['jwt', 'groups', 'access_token_format'],
      ['roomy', 'openid groups', 'groups'],
    ]) {
      expect(
        refused(await server.password(username, { scope }, { client }), 400, 'token_too_large').error_description,
      ).to.include(remedy);
    }
    expect((await server.stores.signIns.listGrants(id)).items).to.eql([]);
    ok(await server.password(username));
  });

  it('takes a password in NFC and in NFD alike, also under an imported hash', async () => {
    const spellings = ['NFC', 'NFD'].map((form) => 'crème brûlée 한글'.normalize(form));
    for (const password of spellings) {
      const set = await server.addUser({ password });
      const imported = await server.addUser();
      await server.stores.directory.users.update(imported.id, { passwordHash: bcrypt.hashSync(password, 4) });
      for (const { username } of [set, imported]) {
        for (const typed of spellings) ok(await server.password(username, { password: typed }));
        refused(await server.password(username, { password: 'creme brulee 한글' }), 400, 'bad_credentials');
      }
    }
  });
});
