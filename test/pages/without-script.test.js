import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { passTime } from '../support/clock.js';
import { CALLBACK, PASSWORD, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, signInOn } from '../support/visitor.js';

describe('the pages without JavaScript', () => {
  const server = useServer({
    settings: { ...UNTHROTTLED, signUp: { password: true } },
    clients: [
      webClient('own', { auto_approve: true }),
      webClient('partly', { auto_approve: ['openid'] }),
      webClient('native', { application_type: 'native' }),
    ],
  });
  const open = (params, visitor = createVisitor()) =>
    visitor.open(authorizeUrl(server, { client_id: 'own', ...params }));
  const lastCode = () => server.messages.at(-1).code;

  it('sign in by SMS', async () => {
    const { mobile } = await server.addUser();
    const sent = await (await (await open()).follow('[data-tab=sms]')).submit({ mobile });
    expect(sent.dom.querySelector('[name=mobile]').attributes.value).to.equal(mobile);
    expect((await sent.submit({ mobile, smsCode: 'wrong' })).text).to.include('The code is wrong');
    expect((await sent.submit({ mobile, smsCode: lastCode() })).params).to.have.property('code');
  });

  it('keep the session cookie past the browser only with "remember me"', async () => {
    const user = await server.addUser();
    async function cookieAfter(fields) {
      const visitor = createVisitor();
      await (await signInOn(await open({ client_id: 'web', prompt: 'consent' }, visitor), user, fields)).submit({
        decision: 'allow',
      });
      return visitor.jar.getCookiesSync(server.issuer).find(({ key }) => /session_\w+$/.test(key));
    }
    const transient = await cookieAfter({});
    expect([transient.isPersistent(), transient.httpOnly, transient.sameSite]).to.eql([false, true, 'lax']);
    expect((await cookieAfter({ 'remember-me': 'true' })).TTL() / 1000).to.be.closeTo(1_209_600, 60);
  });

  it('lead back from a device form whose session is gone', async () => {
    const page = await createVisitor().open(`${server.issuer}/device`, {
      form: { xsrf: 'old', user_code: 'ABCD-EFGH' },
    });
    expect([page.status, page.href('.button')]).to.eql([400, `${server.issuer}/device`]);
  });

  const signInTo = async (user, params) => signInOn(await open({ client_id: 'web', ...params }), user);

  it('say what a client asks for', async () => {
    const consent = await signInTo(await server.addUser(), { scope: 'openid email' });
    expect(consent.text).to.include('Know who you are').and.include('See your email address');
  });

  it('tell the client that consent was denied', async () => {
    const consent = await signInTo(await server.addUser(), { scope: 'openid email' });
    expect((await consent.submit({ decision: 'deny' })).params.error).to.equal('access_denied');
  });

  describe('for a user who has consented', () => {
    let user;
    before(async () => {
      user = await server.addUser();
      await codeFor(server, user, { scope: 'openid email' });
    });

    it('remember that in another browser', async () => {
      expect((await signInTo(user, { scope: 'email' })).params).to.have.property('code');
    });

    it('ask again for more', async () => {
      expect((await signInTo(user, { scope: 'email phone' })).title).to.include('Allow Example Shop');
    });

    it('skip consent only for the scopes that a client has approved in advance', async () => {
      expect((await signInTo(user, { client_id: 'partly', scope: 'openid' })).params).to.have.property('code');
      expect((await signInTo(user, { client_id: 'partly', scope: 'openid email' })).title).to.include('Allow');
    });

    it('ask each time for a native client', async () => {
      await codeFor(server, user, { client_id: 'native' });
      expect((await signInTo(user, { client_id: 'native' })).title).to.include('Allow');
    });
  });

  describe('with prompt=login', () => {
    const visitor = createVisitor();
    let user;
    let page;
    before(async () => {
      user = await server.addUser();
      await codeFor(server, user, {}, visitor);
      page = await open({ prompt: 'login' }, visitor);
    });

    it('cannot be skipped by posting consent', async () => {
      const form = { csrf: page.dom.querySelector('[name=csrf]').attributes.value, decision: 'allow' };
      expect((await visitor.open(page.url.replace('?', '/consent?'), { form })).title).to.equal('Sign in');
    });

    it('go on after the password', async () => {
      expect((await signInOn(page, user)).params).to.have.property('code');
    });
  });

  it('sign up', async () => {
    const page = await (await open()).follow('a[href*=sign-up]');
    const short = await page.submit({ username: 'newcomer', password: 'short' });
    expect(short.dom.querySelector('#sign-up-password-note').text).to.equal('Use at least 8 characters.');
    const { params } = await short.submit({ username: 'newcomer', password: PASSWORD });
    expect(ok(await exchange(server, params.code, 'own'))).to.deep.include({ username: 'newcomer', authorities: [] });
  });

  it('reset no password by a code that was sent for signing in', async () => {
    const { mobile } = await server.addUser();
    const signIn = await open();
    const reset = await signIn.follow('a[href*=reset]');
    await signIn.submit({ mobile });
    const answer = await reset.submit({ mobile, smsCode: lastCode(), password: 'a new password' });
    expect(answer.text).to.include('The code is wrong');
  });

  /** Has a code sent, and gives the function that submits it with a new password. */
  async function startReset({ mobile }) {
    const reset = await (await open()).follow('a[href*=reset]');
    await reset.submit({ mobile });
    expect(server.messages.at(-1).purpose).to.equal('reset');
    return (password) => reset.submit({ mobile, smsCode: lastCode(), password });
  }

  it('reset a password by a code, which a password that is too short does not use up', async () => {
    const user = await server.addUser();
    const resetTo = await startReset(user);
    expect((await resetTo('short')).status).to.equal(400);
    expect((await resetTo('a new password')).params).to.have.property('code');
    ok(await server.password(user.username, { password: 'a new password' }));
  });

  it('end the old tokens at a reset', async () => {
    const { user, access_token } = await server.signedIn();
    const resetTo = await startReset(user);
    await resetTo('a new password');
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it('reset nothing for a locked account', async () => {
    const user = await server.addUser({ locked: true });
    const reset = await (await (await open()).follow('a[href*=reset]')).submit({ mobile: user.mobile });
    expect(
      (await reset.submit({ mobile: user.mobile, smsCode: lastCode(), password: 'a new password' })).text,
    ).to.include('locked');
    expect(await server.stores.directory.users.findById(user.id)).to.include({ passwordHash: user.passwordHash });
  });

  it('offer no change of an expired password before the old one is given', async () => {
    const user = await server.addUser({ passwordExpired: true });
    const visitor = createVisitor();
    const signIn = await open({}, visitor);
    await signInOn(signIn, user, { password: 'wrong' });
    expect((await visitor.open(signIn.url.replace('?', '/new-password?'))).title).to.equal('Sign in');
  });

  it('force a change of an expired password to another', async () => {
    const user = await server.addUser({ passwordExpired: true });
    const renew = await signInOn(await open(), user);
    expect((await renew.submit({ password: PASSWORD })).text).to.include('differs from the old one');
    expect((await renew.submit({ password: 'a new password' })).params).to.have.property('code');
    ok(await server.password(user.username, { password: 'a new password' }));
  });

  it("refuse a form without its CSRF token, or with another browser's", async () => {
    const user = await server.addUser();
    const page = await open();
    const other = await open();
    for (const csrf of ['', other.dom.querySelector('[name=csrf]').attributes.value]) {
      expect(await signInOn(page, user, { csrf })).to.include({ status: 403, title: 'Sign in' });
    }
  });

  it('end a finished or foreign page with a way back to the app', async () => {
    const user = await server.addUser();
    const page = await open();
    const foreign = await createVisitor().open(page.url);
    await signInOn(page, user);
    for (const stale of [foreign, await signInOn(page, user)]) {
      expect(stale).to.include({ status: 400, title: 'This page has expired' });
      expect(stale.href('.button')).to.equal(`${new URL(CALLBACK).origin}/`);
    }
  });

  describe('where oidc-provider would show its own', () => {
    const PATHS = [
      '/oauth/logout',
      '/oauth/logout/success',
      '/device',
      '/device?user_code=X',
      '/oauth/authorize',
      '/oauth/authorize/gone',
      '/nowhere',
    ];
    let posting;
    let pages;
    before(async () => {
      const visitor = createVisitor();
      const plain = await Promise.all(PATHS.map((path) => visitor.open(server.issuer + path)));
      posting = await signInOn(await open({ response_mode: 'form_post' }), await server.addUser());
      pages = [...plain, posting, await open()];
    });

    it('are ours', () => {
      for (const page of pages) {
        expect(page.html, page.url)
          .to.include('/assets/style.css')
          .and.not.match(/<script>|<style|https:\/\/fonts/);
      }
    });

    it('have a policy that lets no stranger frame them', () => {
      for (const page of pages) {
        expect(page.headers.get('content-security-policy'))
          .to.include("default-src 'none'")
          .and.include(`frame-ancestors ${page === posting ? new URL(CALLBACK).origin : "'none'"}`)
          .and.not.include('unsafe');
      }
    });

    it('hold the form of a form_post answer', () => {
      expect(posting.dom.querySelector('form').attributes.action).to.equal(CALLBACK);
      expect(posting.html).to.include('name="code"');
    });
  });

  it('speak the language of ui_locales, then of Accept-Language', async () => {
    const title = async (params, language) =>
      (await open(params, createVisitor({ headers: { 'accept-language': language } }))).title;
    expect(await title({}, 'fr, zh-TW;q=0.8, en;q=0.5')).to.equal('登录');
    expect(await title({ ui_locales: 'fr en' }, 'zh-CN')).to.equal('Sign in');
    expect(await title({ ui_locales: 'zh-CN' }, 'en')).to.equal('登录');
    expect(await title({}, 'fr')).to.equal('Sign in');
  });
});

describe('a session', () => {
  it('ends on time, however busy it is kept', () =>
    withServer({ settings: { ...UNTHROTTLED, session: { ttl: 100 } } }, async (server) => {
      const visitor = createVisitor();
      await codeFor(server, await server.addUser(), {}, visitor);
      const silently = async () => (await visitor.open(authorizeUrl(server, { prompt: 'none' }))).params;
      for (let visit = 0; visit < 2; visit++) {
        await passTime(35);
        expect(await silently()).to.have.property('code');
      }
      await passTime(35);
      expect(await silently()).to.include({ error: 'login_required' });
    }));
});

describe("the pages with an operator's own look", () => {
  const server = useServer({
    settings: { views: 'look', brand: { name: 'Acme', color: '#fd0', logo: 'acme.png' } },
    files: {
      'acme.png': 'pixels',
      'look/parts/remember.eta': '<i id="own-part"></i>',
      'look/assets/style.css': 'body {}',
      'look/locales/en.json': { 'signIn.title': 'Hello' },
    },
  });
  let page;
  before(async () => {
    page = await createVisitor().open(authorizeUrl(server));
  });
  const load = async (selector, attribute) =>
    (await server.call(page.dom.querySelector(selector).getAttribute(attribute))).body;

  it('take their texts, and ours for the rest', () => {
    expect(page.html).to.include('<title>Hello · Acme</title>').and.include('Username');
  });

  it('take their templates', () => {
    expect(page.html).to.include('own-part');
  });

  it('take their assets', async () => {
    expect(await load('[href*="style.css"]', 'href')).to.equal('body {}');
  });

  it("take the brand's logo", async () => {
    expect(await load('.brand img', 'src')).to.equal('pixels');
  });

  it("take the brand's colour", async () => {
    expect(await load('[href*="brand.css"]', 'href')).to.include('--brand: #fd0; --on-brand: #000');
  });

  it('serve no file from outside the assets', async () => {
    refused(await server.call('/assets/..%2f..%2fpackage.json'), 404, 'route_unknown');
  });
});
