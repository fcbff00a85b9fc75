import { expect } from 'chai';
import { useGithub } from '../stand-ins/github.js';
import { useQq } from '../stand-ins/qq.js';
import { sendBack } from '../stand-ins/stand-in.js';
import { useWechat } from '../stand-ins/wechat.js';
import { ok } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { PASSWORD, webClient } from '../support/home.js';
import { newMobile, UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange } from '../support/visitor.js';

describe('signing in through a provider in a browser', () => {
  const wechat = useWechat();
  const qq = useQq();
  const github = useGithub();
  const server = useServer(() => ({
    clients: [webClient('own', { auto_approve: true })],
    settings: {
      ...UNTHROTTLED,
      providers: {
        weixin: wechat.settings(),
        mp: wechat.settings({ type: 'wechat-mp', appId: 'wx-mp', autoSignUp: true }),
        mini: wechat.settings({ type: 'wechat-mini' }),
        ios: wechat.settings({ button: false }),
        qq: qq.settings({ autoSignUp: true }),
        github: github.settings({ autoSignUp: true }),
      },
    },
  }));
  const inWechat = () => createVisitor({ headers: { 'user-agent': 'Mozilla/5.0 MicroMessenger/8.0' } });
  const open = (visitor = createVisitor()) => visitor.open(authorizeUrl(server, { client_id: 'own' }));
  const button = (id) => `a[href*="/social/${id}?"]`;
  const through = async (id, visitor) => (await open(visitor)).follow(button(id));
  const userAfter = async ({ params }) => ok(await exchange(server, params.code, 'own')).username;
  const next = async (visitor, url) => (await visitor.request(url)).headers.get('location');

  it("offers the QR page outside WeChat, and the official account's inside", async () => {
    const buttons = async (visitor) => (await open(visitor)).html.match(/(?<=\/social\/)\w+/g);
    expect(await buttons()).to.eql(['weixin', 'qq', 'github']);
    expect(await buttons(inWechat())).to.eql(['mp', 'qq', 'github']);
  });

  it("sends the browser to WeChat's QR page with the parameters in WeChat's order", async () => {
    const visitor = createVisitor();
    expect(await next(visitor, (await open(visitor)).href(button('weixin')))).to.match(
      /\/connect\/qrconnect\?appid=wx-web&redirect_uri=[^&]+%2Fsocial%2Fweixin%2Fcallback&response_type=code&scope=snsapi_login&state=[a-z0-9]+#wechat_redirect$/,
    );
  });

  it('signs the same person in each time', async () => {
    Object.assign(wechat, { signedIn: { openid: 'in-wechat' } });
    Object.assign(qq, { signedIn: { openid: 'Q1' } });
    Object.assign(github, { signedIn: { id: 1, login: 'octocat' } });
    for (const id of ['mp', 'qq', 'github']) {
      expect(await userAfter(await through(id, inWechat()))).to.equal(await userAfter(await through(id, inWechat())));
    }
  });

  it('uses PKCE with GitHub', async () => {
    const visitor = createVisitor();
    const departure = new URL(await next(visitor, (await open(visitor)).href(button('github'))));
    expect(Object.fromEntries(departure.searchParams)).to.include({ code_challenge_method: 'S256' });
  });

  it('takes a state once, in its own browser, for its own provider', async () => {
    qq.signedIn = { openid: 'Q1' };
    const visitor = createVisitor();
    const callback = await next(visitor, await next(visitor, (await open(visitor)).href(button('qq'))));
    const victim = createVisitor();
    await open(victim);
    expect((await victim.open(callback)).title).to.equal('This page has expired');
    expect((await visitor.open(callback.replace('/qq/', '/github/'))).title).to.equal('This page has expired');
    expect((await visitor.open(callback)).params).to.have.property('code');
    expect((await visitor.open(callback)).title).to.equal('This page has expired');
  });

  it('gives nothing to someone who has another person finish their sign-in link', async () => {
    qq.signedIn = { openid: 'victim' };
    const attacker = createVisitor();
    const page = await open(attacker);
    expect((await createVisitor().open(page.href(button('qq')))).title).to.equal('This page has expired');
    expect((await attacker.open(page.url.replace('?', '/social?'))).title).to.equal('Sign in');
  });

  it('returns to the sign-in page with a message after a cancel', async () => {
    wechat.signedIn = undefined;
    github.signedIn = undefined;
    for (const id of ['weixin', 'github']) {
      const page = await through(id);
      expect([page.title, page.dom.querySelector('[role=alert]').text]).to.eql([
        'Sign in',
        'The sign-in was cancelled. Choose a way to carry on.',
      ]);
    }
  });

  it('returns to the sign-in page with 503 for an answer that is nonsense', async () => {
    qq.signedIn = { openid: 'Q1' };
    const visitor = createVisitor();
    const callback = await next(visitor, await next(visitor, (await open(visitor)).href(button('qq'))));
    qq.override = () => 'nonsense';
    expect(await visitor.open(callback)).to.include({ title: 'Sign in', status: 503 });
  });

  it("logs the provider's refusal of our app as a configuration error", async () => {
    qq.override = ({ query }) => sendBack(query, { error: 'unauthorized_client' });
    expect((await through('qq')).status).to.equal(503);
    expect(server.log()).to.match(/configuration error.*unauthorized_client/);
  });

  /** Finishes a newcomer's sign-in on a tab of their page. Gives the username, once a second sign-in has found it too. */
  async function welcome(tab, finish) {
    wechat.signedIn = { openid: `by-${tab}` };
    const page = await (await through('weixin')).follow(`a[href*=link-${tab}]`);
    const username = await userAfter(await finish(page));
    expect(await userAfter(await through('weixin'))).to.equal(username);
    return username;
  }

  it('greets a newcomer by their nickname, as text', async () => {
    wechat.signedIn = { openid: 'greeted', nickname: '<b>小明</b>' };
    expect((await through('weixin')).title).to.equal('Welcome, <b>小明</b>');
  });

  it('lets a newcomer sign up', async () => {
    expect(await welcome('new', (page) => page.submit({ username: 'fresh', password: PASSWORD }))).to.equal('fresh');
  });

  it('lets a newcomer link to an account by its password', async () => {
    const { username } = await server.addUser();
    const linked = await welcome('password', async (page) => {
      const wrong = await page.submit({ username, password: 'wrong' });
      expect(wrong.text).to.include('The username or password is wrong');
      return wrong.submit({ username, password: PASSWORD });
    });
    expect(linked).to.equal(username);
  });

  it('lets a newcomer link by SMS', async () => {
    const mobile = newMobile();
    await welcome('sms', async (page) => {
      const sent = await page.submit({ mobile });
      return sent.submit({ mobile, smsCode: server.messages.at(-1).code });
    });
  });

  it("keeps a newcomer's identity from another browser that has the request's cookies", async () => {
    wechat.signedIn = { openid: 'in-one-browser' };
    const own = createVisitor();
    const other = createVisitor();
    const page = await through('weixin', own);
    for (const cookie of own.jar.getCookiesSync(page.url)) {
      if (cookie.key.includes('interaction')) other.jar.setCookieSync(cookie.clone(), page.url);
    }
    const form = { username: 'one-browser', password: PASSWORD };
    expect((await (await other.open(page.url)).submit(form)).status).to.equal(400);
    expect(await server.stores.directory.users.findByUsername('1', form.username)).to.equal(undefined);
    expect(await userAfter(await page.submit(form))).to.equal(form.username);
  });

  describe('in Chromium', () => {
    const newTab = useChromium();
    it('goes from the button to the page for newcomers, which is accessible', async () => {
      wechat.signedIn = { openid: 'in-chromium', nickname: '小明🎉' };
      const page = await newTab(authorizeUrl(server), PHONE);
      for (const name of ['WeChat', 'Existing', 'By SMS']) {
        await Promise.all([page.waitForEvent('load'), page.getByRole('link', { name }).click()]);
        expect(await page.textContent('h1')).to.equal('Welcome, 小明🎉');
        await expectAccessible(page);
      }
    });
  });
});
