// "Recent" means when the person last proved who they are, and not when Menshen heard of it.
import { hash, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { digest } from '../../src/state/vault.ts';
import { useApple } from '../stand-ins/apple.js';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { OWN_APP, PASSWORD, secretOf, webClient } from '../support/home.js';
import { freePort } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, signInOn } from '../support/visitor.js';

const HOUR = 3600;
const now = () => Math.floor(Date.now() / 1000);
const NEW_PASSWORD = { password: 'set by whoever was there' };

const setPassword = (server, { access_token: bearer }) =>
  server.call('/account/api/password', { method: 'PUT', bearer, form: NEW_PASSWORD });

describe('a sign-in through an OpenID provider', () => {
  let port;
  const upstream = useServer(async () => {
    port = await freePort();
    const redirect_uris = ['corp', 'terse'].map((id) => `http://localhost:${port}/social/${id}/callback`);
    return {
      settings: UNTHROTTLED,
      clients: [webClient('down', { redirect_uris, auto_approve: true })],
    };
  });
  const server = useServer(() => {
    const corp = {
      type: 'oidc',
      issuer: upstream.issuer,
      baseUrl: upstream.url.replace('127.0.0.1', 'localhost'),
      appId: 'down',
      appSecret: secretOf('down'),
      autoSignUp: true,
    };
    return {
      clients: [webClient('site', { auto_approve: true })],
      settings: { ...UNTHROTTLED, port, providers: { corp, terse: corp } },
    };
  });
  const BUTTON = 'a[href*="/social/corp"]';
  const isAtProvider = (page) => page.url?.startsWith(upstream.issuer) === true;
  const authorize = (visitor, params) =>
    visitor.open(authorizeUrl(server, { client_id: 'site', scope: 'openid', ...params }));
  const authTimeAfter = async ({ params }) =>
    decodeJwt(ok(await exchange(server, params.code, 'site')).id_token).auth_time;

  /** A browser whose user signed in at the provider a day ago, and not yet here. */
  async function leftSignedIn(options) {
    const remote = await upstream.addUser();
    const visitor = createVisitor(options);
    await codeFor(upstream, remote, {}, visitor);
    const { signIns, store } = upstream.stores;
    const [session] = (await signIns.listSessions(remote.id)).items;
    const signedInAt = now() - 24 * HOUR;
    const key = `session:${session.uid}`;
    const stored = await store.get(key);
    await store.set(key, { ...stored, loginTs: signedInAt }, HOUR);
    return { remote, visitor, signedInAt };
  }

  /** As a provider that ignores what it is asked, and still tells `auth_time`. */
  function withoutFreshness(url, options) {
    const target = new URL(url);
    if (target.href.startsWith(`${upstream.issuer}/oauth/authorize?`) && target.searchParams.has('max_age')) {
      target.searchParams.delete('prompt');
      target.searchParams.set('max_age', 1000 * HOUR);
    }
    return fetch(target, options);
  }

  /** As a person who edits the provider's address. The ID token then has no `auth_time`. */
  function withoutMaxAge(url, options) {
    const target = new URL(url);
    if (target.href.startsWith(`${upstream.issuer}/oauth/authorize?`)) {
      target.searchParams.delete('prompt');
      target.searchParams.delete('max_age');
    }
    return fetch(target, options);
  }

  describe("with max_age taken out of the provider's address", () => {
    before('someone signs in as usual', async () => {
      const { visitor } = await leftSignedIn();
      await (await authorize(visitor)).follow(BUTTON);
    });

    it('is not recent enough for the account page', async () => {
      const { visitor } = await leftSignedIn({ send: withoutMaxAge });
      const account = await (await visitor.open(`${server.issuer}/account`)).follow(BUTTON);
      expect(account.text).to.include('Sign in again');
    });

    it('is recent from a provider that has never told auth_time, whose users would else be stuck', async () => {
      const { visitor } = await leftSignedIn({ send: withoutMaxAge });
      const account = await (await visitor.open(`${server.issuer}/account`)).follow('a[href*="/social/terse"]');
      expect(account.dom.querySelector('[name=password]')).to.exist;
    });

    it('does not meet prompt=login', async () => {
      const { visitor } = await leftSignedIn({ send: withoutMaxAge });
      const end = await (await authorize(visitor, { prompt: 'login' })).follow(BUTTON);
      expect(end.text).to.include('too long ago');
    });
  });

  it("has the provider's auth_time", async () => {
    const { visitor, signedInAt } = await leftSignedIn();
    await (await authorize(visitor)).follow(BUTTON);
    // An ID token has auth_time only where its request has max_age.
    const later = await authorize(visitor, { max_age: 48 * HOUR });
    expect(await authTimeAfter(later)).to.equal(signedInAt);
  });

  it('is not recent enough for the account page if the provider answered silently', async () => {
    const { visitor } = await leftSignedIn();
    const account = await (await visitor.open(`${server.issuer}/account`)).follow(BUTTON);
    expect(account.text).to.include('Sign in again');
    expect(account.dom.querySelector('[name=password]')).not.to.exist;
  });

  it('has the provider ask again when the account page does, and is recent after that', async () => {
    const { remote, visitor } = await leftSignedIn();
    const account = await (await visitor.open(`${server.issuer}/account`)).follow(BUTTON);
    const asked = await (await account.follow('a[href*="prompt=login"]')).follow(BUTTON);
    expect(isAtProvider(asked)).to.equal(true);

    const done = await (await signInOn(asked, remote)).submit(NEW_PASSWORD);
    expect(done.title).to.equal('Your password is set');
  });

  it("passes a client's max_age on", async () => {
    const strict = await leftSignedIn();
    expect(isAtProvider(await (await authorize(strict.visitor, { max_age: HOUR })).follow(BUTTON))).to.equal(true);
    const lax = await leftSignedIn();
    expect((await (await authorize(lax.visitor, { max_age: 48 * HOUR })).follow(BUTTON)).params).to.have.property(
      'code',
    );
  });

  for (const params of [{ prompt: 'login' }, { max_age: HOUR }]) {
    it(`is refused, and does not go round for ever, if the provider ignores ${Object.keys(params)}`, async () => {
      const { visitor } = await leftSignedIn({ send: withoutFreshness });
      const end = await (await authorize(visitor, params)).follow(BUTTON);
      expect(end.text).to.include('too long ago');
    });
  }

  it('goes back to the provider for a new sign-in before an expired password is renewed', async () => {
    const { remote, visitor } = await leftSignedIn();
    const user = await server.addUser({ passwordExpired: true });
    await server.stores.accounts.link(user, { providerId: 'corp', openId: remote.id }, {});

    const asked = await (await authorize(visitor)).follow(BUTTON);
    expect(isAtProvider(asked)).to.equal(true);
    const renewed = await (await signInOn(asked, remote)).submit(NEW_PASSWORD);
    expect(renewed.params).to.have.property('code');
  });

  it('goes back to the provider for a new sign-in before a first factor is added', async () => {
    const { remote, visitor } = await leftSignedIn();
    const asked = await (await authorize(visitor, { acr_values: 'mfa' })).follow(BUTTON);
    expect(isAtProvider(asked)).to.equal(true);
    expect((await signInOn(asked, remote)).dom.querySelector('#secret')).to.exist;
  });
});

describe("an app's sign-in with a provider's token", () => {
  const apple = useApple();
  const wechat = useWechat();
  const server = useServer(() => ({
    clients: [OWN_APP],
    settings: { ...UNTHROTTLED, providers: { apple: apple.settings({ autoSignUp: true }), weixin: wechat.settings() } },
  }));

  async function withIdToken(claims, form) {
    const nonce = randomUUID();
    const idToken = await apple.idToken({ sub: randomUUID(), nonce: hash('sha256', nonce), ...claims });
    return server.token({ grant_type: 'openid', providerId: 'apple', idToken, nonce, ...form }, { client: 'own' });
  }

  it('can set a password if the ID token is new', async () => {
    ok(await setPassword(server, ok(await withIdToken({}))), 204);
  });

  it('cannot set a password if the ID token tells of an old sign-in', async () => {
    const tokens = ok(await withIdToken({ auth_time: now() - HOUR }));
    refused(await setPassword(server, tokens), 401, 'insufficient_user_authentication');
  });

  it('cannot set a password if the ID token itself is old', async () => {
    const tokens = ok(await withIdToken({ iat: now() - HOUR }));
    refused(await setPassword(server, tokens), 401, 'insufficient_user_authentication');
  });

  it('gets no auth_time in the future from a provider whose clock is ahead', async () => {
    const { id_token } = ok(await withIdToken({ auth_time: now() + HOUR }));
    expect(decodeJwt(id_token).auth_time).to.be.at.most(now());
  });

  it('cannot add a first factor with an old ID token', async () => {
    refused(await withIdToken({ auth_time: now() - HOUR }, { acr_values: 'mfa' }), 400, 'sign_in_required');
  });

  it('cannot renew an expired password with an old ID token', async () => {
    const user = await server.addUser({ passwordExpired: true });
    const sub = randomUUID();
    await server.stores.accounts.link(user, { providerId: 'apple', openId: sub }, {});
    const form = { newPassword: NEW_PASSWORD.password };
    refused(await withIdToken({ sub, auth_time: now() - HOUR }, form), 400, 'sign_in_required');
    ok(await withIdToken({ sub }, form));
  });

  it('cannot test guesses at an expired password with an old ID token', async () => {
    const user = await server.addUser({ passwordExpired: true });
    const sub = randomUUID();
    await server.stores.accounts.link(user, { providerId: 'apple', openId: sub }, {});
    refused(await withIdToken({ sub, auth_time: now() - HOUR }, { newPassword: PASSWORD }), 400, 'sign_in_required');
  });

  it('counts an access token from its first use here', async () => {
    const openId = randomUUID();
    await server.stores.accounts.link(await server.addUser(), { providerId: 'weixin', openId }, {});
    const accessToken = wechat.tokenFor({ openid: openId });
    const signIn = async () =>
      ok(await server.token({ grant_type: 'openid', providerId: 'weixin', openId, accessToken }, { client: 'own' }));
    ok(await setPassword(server, await signIn()), 204);

    const wasRecorded = await server.stores.store.replace(
      `heard:${digest(`weixin ${accessToken}`)}`,
      { at: now() - HOUR },
      60,
    );
    expect(wasRecorded).to.equal(true);
    refused(await setPassword(server, await signIn()), 401, 'insufficient_user_authentication');
  });
});

describe('the challenge that asks an app to sign in again', () => {
  const server = useServer({
    clients: [OWN_APP, webClient('site', { auto_approve: true, scope: 'openid menshen:account' })],
    settings: { ...UNTHROTTLED, scanSignIn: true },
  });

  /** What RFC 9470 has the app put into its next request. */
  function demandsOf(answer) {
    refused(answer, 401, 'insufficient_user_authentication');
    const pairs = answer.headers.get('www-authenticate').matchAll(/(max_age|acr_values)="(\w+)"/g);
    return Object.fromEntries([...pairs].map(([, name, value]) => [name, value]));
  }

  async function backdate(user) {
    const { signIns } = server.stores;
    for (const { jti } of (await signIns.listGrants(user.id)).items)
      await signIns.amendGrant(jti, { authTime: now() - HOUR });
  }

  it('leads through for a user who has added a factor on the account page', async () => {
    const user = await server.addUser();
    const visitor = createVisitor();
    await codeFor(server, user, { client_id: 'site' }, visitor);
    const page = await visitor.open(`${server.issuer}/account/add-factor`);
    const secret = page.dom.querySelector('#secret').text;
    await page.submit({ otp: otpOf(secret, 0) });
    const tokens = ok(await exchange(server, await codeFor(server, user, { client_id: 'site' }, visitor), 'site'));

    const demands = demandsOf(await setPassword(server, tokens));
    const asked = await visitor.open(
      authorizeUrl(server, { client_id: 'site', scope: 'openid menshen:account', ...demands }),
    );
    const { params } = await asked.submit({ otp: otpOf(secret) });
    ok(await setPassword(server, ok(await exchange(server, params.code, 'site'))), 204);
  });

  it('leads through at the token endpoint', async () => {
    const app = await userWithTotp(server);
    await backdate(app.user);
    const { acr_values } = demandsOf(await setPassword(server, app));
    const own = { client: 'own' };
    const mfaToken = mfaTokenOf(await server.password(app.user.username, { acr_values }, own));
    ok(await setPassword(server, ok(await finish(server, mfaToken, { otp: otpOf(app.secret) }, own))), 204);
  });

  it('asks no factor of a user who has none', async () => {
    const app = await server.signedIn({}, { client: 'own' });
    await backdate(app.user);
    expect(demandsOf(await setPassword(server, app))).to.eql({ max_age: '600' });
  });

  it("gives a scanning app the max_age of the browser's request", async () => {
    const app = await server.signedIn({}, { client: 'own' });
    await backdate(app.user);
    const signInPage = await createVisitor().open(
      authorizeUrl(server, { client_id: 'site', scope: 'openid', max_age: 60 }),
    );
    const page = await signInPage.follow('a[href*="/scan"]');
    const { pathname } = new URL(page.dom.querySelector('.qr img').getAttribute('data-content'));

    const answer = await server.call(pathname, { bearer: app.access_token, form: { decision: 'allow' } });
    expect(Number(demandsOf(answer).max_age)).to.be.within(60, 300);
  });
});
