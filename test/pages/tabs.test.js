import { expect } from 'chai';
import { Cookie } from 'tough-cookie';
import { useWechat } from '../stand-ins/wechat.js';
import { ok } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { appClient, CALLBACK, DEVICE_GRANT, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange, passThrough, signInOn } from '../support/visitor.js';

/** Tabs that a browser with no cookies opens at once: none has the cookies of another's answer, and the last ones win. */
async function openAtOnce(url) {
  const tabs = await times(3, async () => {
    const tab = createVisitor();
    return { tab, page: await tab.open(url) };
  });
  const cookies = (await Promise.all(tabs.map(({ tab }) => tab.jar.serialize()))).flatMap((jar) => jar.cookies);
  const share = () =>
    Promise.all(
      tabs.flatMap(({ tab: { jar } }) => cookies.map((cookie) => jar.store.putCookie(Cookie.fromJSON(cookie)))),
    );
  return { pages: tabs.map(({ page }) => page), share };
}

describe('several tabs of one browser', () => {
  const server = useServer({
    settings: { captcha: { login: 'always' } },
    clients: [
      appClient('tv', { grant_types: [DEVICE_GRANT] }),
      webClient('leaving', { post_logout_redirect_uris: [`${CALLBACK}/1`, `${CALLBACK}/2`] }),
    ],
  });
  async function signIn(page, user) {
    await page.loadCaptcha();
    return signInOn(page, user, { imageCode: server.captchas.at(-1) });
  }
  const newUserCode = async () =>
    ok(await server.call('/oauth/device_authorization', { form: {}, client: 'tv' })).user_code;

  it('each sign in with their own captcha, when they were opened at once with no cookies', async () => {
    const { pages, share } = await openAtOnce(authorizeUrl(server));
    const user = await server.addUser();
    const answers = [];
    for (const page of pages) {
      await page.loadCaptcha();
      answers.push(server.captchas.at(-1));
    }
    await share();
    const csrf = pages[1].dom.querySelector('[name=csrf]').attributes.value;
    expect((await signInOn(pages[0], user, { csrf, imageCode: answers[0] })).status).to.equal(403);
    for (const [at, page] of pages.entries()) {
      const next = await signInOn(page, user, { imageCode: answers[at] });
      expect(next.params ?? (await passThrough(next, user)).params, next.text).to.have.property('code');
    }
  });

  async function enterCodesInTabs() {
    const { pages, share } = await openAtOnce(`${server.issuer}/device`);
    await share();
    const confirmations = [];
    for (const page of pages) confirmations.push(await page.submit({ user_code: await newUserCode() }));
    return confirmations;
  }

  it("each take a device's code", async () => {
    for (const page of await enterCodesInTabs()) expect(page.text).to.include('Does your device show');
  });

  it("confirm a device with their own form, and not with another browser's", async () => {
    const confirmations = await enterCodesInTabs();
    const foreign = await (await createVisitor().open(`${server.issuer}/device`)).submit({
      user_code: await newUserCode(),
    });
    const xsrf = foreign.dom.querySelector('[name=xsrf]').attributes.value;
    expect((await confirmations[0].submit({ confirm: 'yes', xsrf })).text).to.include('gone stale');
    expect((await confirmations[1].submit({ confirm: 'yes' })).title).to.equal('Sign in');
  });

  it('each keep where their logout leads', async () => {
    const browser = createVisitor();
    await signIn(await browser.open(`${server.issuer}/account`), await server.addUser());
    const ask = (n) =>
      browser.open(`${server.issuer}/oauth/logout?client_id=leaving&post_logout_redirect_uri=${CALLBACK}/${n}`);
    const first = await ask(1);
    await ask(2);
    expect((await first.submit({ logout: 'yes' })).callback.pathname).to.equal('/callback/1');
  });
});

describeOn(ADAPTERS, "WeChat's browser, which calls back twice", (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    settings: { ...UNTHROTTLED, providers: { mp: wechat.settings({ type: 'wechat-mp', autoSignUp: true }) } },
  }));
  const locationOf = async (browser, url) => new URL((await browser.request(url)).headers.get('location'), url).href;

  for (const how of ['with one code at once', 'with two codes', 'after following the first answer']) {
    it(`alone joins the first result ${how}`, async () => {
      wechat.signedIn = { openid: how };
      const browser = createVisitor({ headers: { 'user-agent': 'MicroMessenger' } });
      const start = await locationOf(browser, (await browser.open(authorizeUrl(server))).href('a[href*="/social/mp"]'));
      expect(start).to.match(/&state=\w+&connect_redirect=1#wechat_redirect$/);
      const callback = await locationOf(browser, start);
      const exchanges = () => wechat.requests.filter(({ path }) => path.endsWith('access_token')).length;
      const before = exchanges();

      const first = locationOf(browser, callback);
      if (how.startsWith('after')) await browser.request(await first);
      wechat.signedIn = { openid: 'someone else' };
      const repeat = how.includes('two') ? await first.then(() => locationOf(browser, start)) : callback;
      expect((await createVisitor().open(repeat)).title).to.equal('This page has expired');
      const { user_id } = ok(await exchange(server, (await passThrough(await browser.open(repeat))).params.code));
      expect(await server.stores.directory.users.findByOpenId('1', 'mp', how)).to.include({ id: String(user_id) });
      await first;
      expect(exchanges()).to.equal(before + 1);
    });
  }
});
