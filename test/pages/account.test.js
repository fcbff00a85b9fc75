import { expect } from 'chai';
import { useQq } from '../stand-ins/qq.js';
import { ok, refused } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { passTime } from '../support/clock.js';
import { PASSWORD } from '../support/home.js';
import { times } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, signInOn } from '../support/visitor.js';

describe('the account page', () => {
  const qq = useQq();
  const server = useServer(() => ({
    settings: { ...UNTHROTTLED, providers: { qq: qq.settings({ autoSignUp: true }) } },
  }));
  const enter = async (user, visitor = createVisitor(), at = server) =>
    signInOn(await visitor.open(`${at.issuer}/`), user);
  const press = (page, action, fields = {}) => page.submit(fields, `form[action$="/${action}"] button`);
  const reread = ({ id }) => server.stores.directory.users.findById(id);

  it('is where the root leads, after a sign-in', async () => {
    const user = await server.addUser();
    expect((await enter(user)).text)
      .to.include('Your account')
      .and.include(user.username);
  });

  it('asks for a sign-in to another tenant that is named', async () => {
    await server.stores.organization.addTenant('2', 'Branch', {});
    const other = await server.addUser({ tenantId: '2' });
    const visitor = createVisitor();
    await enter(await server.addUser(), visitor);
    const page = await signInOn(await visitor.open(`${server.issuer}/account?tenant_id=2`), other);
    expect(page.text).to.include(other.username);
  });

  it('refuses a tenant id that is malformed', async () => {
    expect((await createVisitor().open(`${server.issuer}/account?tenant_id=x`)).status).to.equal(400);
  });

  it('refuses a new password that is too short', async () => {
    const page = await enter(await server.addUser());
    expect((await page.submit({ password: 'short' })).text).to.include('at least 8');
  });

  it('refuses a new password from a forged form', async () => {
    const page = await enter(await server.addUser());
    expect((await page.submit({ password: 'a new password', csrf: 'forged' })).status).to.equal(403);
  });

  it('changes the password', async () => {
    const user = await server.addUser();
    const changed = await (await enter(user)).submit({ password: 'a new password' });
    const again = await signInOn(await changed.follow('.button'), user, { password: 'a new password' });
    expect(again.title).to.equal('Your account');
  });

  it("ends the user's tokens when the password changes", async () => {
    const { user, access_token } = await server.signedIn();
    await (await enter(user)).submit({ password: 'a new password' });
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  async function changeMobile(user, { sentTo, typed = sentTo }) {
    const page = await enter(user);
    await page.submit({ mobile: sentTo });
    return (await page.submit({ mobile: typed, smsCode: server.messages.at(-1).code })).text;
  }

  it('changes the mobile, with a code sent to the new number', async () => {
    const user = await server.addUser();
    const mobile = newMobile();
    expect(await changeMobile(user, { sentTo: mobile })).to.include('Your number is saved');
    expect(await reread(user)).to.include({ mobile });
  });

  it('refuses a new mobile with a code sent to the old one', async () => {
    const user = await server.addUser();
    expect(await changeMobile(user, { sentTo: user.mobile, typed: newMobile() })).to.include('The code is wrong');
  });

  it("refuses another user's mobile", async () => {
    const { mobile } = await server.addUser();
    expect(await changeMobile(await server.addUser(), { sentTo: mobile })).to.include('belongs to another account');
  });

  async function linkNewUser(openid) {
    qq.signedIn = { openid };
    const user = await server.addUser();
    return { user, page: await press(await enter(user), 'link') };
  }

  it('links a provider', async () => {
    const { user } = await linkNewUser('mine');
    expect(await server.stores.directory.users.findByOpenId('1', 'qq', 'mine')).to.include({ id: user.id });
  });

  it("does not link another user's identity", async () => {
    await linkNewUser('taken');
    expect((await linkNewUser('taken')).page.text).to.include('already linked to another user');
  });

  it('unlinks a provider', async () => {
    const { user, page } = await linkNewUser('unwanted');
    await press(page, 'unlink');
    expect(await server.stores.directory.identities.listFor(user.id)).to.eql([]);
  });

  describe('with two links at one provider', () => {
    let user;
    let page;
    before(async () => {
      user = await server.addUser();
      for (const openId of ['hers', 'intruder'])
        await server.stores.accounts.link(user, { providerId: 'qq', openId }, {});
      page = await enter(user);
    });

    it('shows both', () => {
      expect(page.dom.querySelector('#providers').text).to.include('hers').and.include('intruder');
    });

    it('removes only the chosen one', async () => {
      await page.submit({}, '[value=intruder]');
      expect(await server.stores.directory.identities.listFor(user.id)).to.eql([{ providerId: 'qq', openId: 'hers' }]);
    });
  });

  it('never unlinks the last way in', async () => {
    qq.signedIn = { openid: 'only-way' };
    const page = await (await createVisitor().open(`${server.issuer}/account`)).follow('a[href*="/social/qq"]');
    expect((await press(page, 'unlink')).text).to.include('your only way to sign in');
    expect(await server.stores.directory.users.findByOpenId('1', 'qq', 'only-way')).to.exist;
  });

  describe('of a user with an app and another browser', () => {
    const phone = createVisitor({ headers: { 'user-agent': 'Mozilla/5.0 (iPhone) Safari/605' } });
    let app;
    let page;
    before(async () => {
      app = await server.signedIn();
      await enter(app.user, phone);
      page = await enter(app.user);
    });

    it('lists their sign-ins', () => {
      expect(page.dom.querySelector('#sessions').text).to.include('Safari · iOS').and.include('this browser');
      expect(page.dom.querySelectorAll('#grants li')).to.have.length(1);
    });

    it("ends no other user's sign-in at an app", async () => {
      const stranger = await server.signedIn();
      const [theirs] = (await server.stores.signIns.listGrants(stranger.user.id)).items;
      await press(page, 'end-grant', { id: theirs.jti });
      ok(await server.me(stranger.access_token));
    });

    it("ends the app's sign-in", async () => {
      await press(page, 'end-grant');
      refused(await server.me(app.access_token), 401, 'token_invalid');
    });

    it("ends the other browser's session", async () => {
      await press(page, 'end-session');
      expect((await phone.open(`${server.issuer}/account`)).title).to.equal('Sign in');
    });
  });

  it("ends no other user's session", async () => {
    const stranger = await server.addUser();
    const browser = createVisitor();
    await enter(stranger, browser);
    const [theirs] = (await server.stores.signIns.listSessions(stranger.id)).items;
    const user = await server.addUser();
    await enter(user);
    await press(await enter(user), 'end-session', { id: theirs.uid });
    expect((await browser.open(`${server.issuer}/account`)).title).to.equal('Your account');
  });

  it("withdraws an app's consent, with its tokens", async () => {
    const { user, access_token: ofAnotherApp } = await server.signedIn();
    const visitor = createVisitor();
    const { refresh_token } = ok(await exchange(server, await codeFor(server, user, {}, visitor)));
    await press(await visitor.open(`${server.issuer}/account`), 'withdraw');
    refused(await server.refresh(refresh_token, { client: 'web' }), 400, 'invalid_grant');
    ok(await server.me(ofAnotherApp));
    expect((await visitor.open(authorizeUrl(server))).title).to.include('Allow');
  });

  describe('in Chromium', () => {
    const newTab = useChromium();
    for (const options of [{}, { ...PHONE, colorScheme: 'dark', locale: 'zh-CN' }]) {
      it(`is accessible with ${JSON.stringify(options)}`, async () => {
        const { user } = await server.signedIn({ nickname: '<i>小明</i>' });
        await codeFor(server, user);
        const page = await newTab(server.issuer, options);
        await page.fill('[name=username]', user.username);
        await page.fill('[name=password]', PASSWORD);
        await page.keyboard.press('Enter');
        await page.waitForURL(/\/account\?/);
        expect(await page.textContent('.lead')).to.include('<i>小明</i>');
        await expectAccessible(page);
      });
    }
  });

  // The suites from here on move the clock, which Chromium would not follow.
  describe('of a user with a lost phone behind 200 newer sign-ins', () => {
    const browser = createVisitor();
    const newer = [];
    let lost;
    let first;
    before(async () => {
      lost = await server.signedIn({}, { headers: { 'user-agent': 'LostPhone' } });
      await passTime(1.05);
      for (let round = 0; round < 5; round++)
        newer.push(...(await times(41, async () => ok(await server.password(lost.user.username)))));
      first = await enter(lost.user, browser);
    });

    it('reaches the phone on the second page', async () => {
      expect(first.text).not.to.include('LostPhone');
      const second = await first.follow('a[href*="grants=1"]');
      const row = second.dom.querySelectorAll('#grants li').find(({ text }) => text.includes('LostPhone'));
      await press(first, 'end-grant', { id: row.querySelector('[name=id]').attributes.value });
      refused(await server.me(lost.access_token), 401, 'token_invalid');
    });

    it('signs nothing out for a forged form', async () => {
      expect((await press(first, 'sign-out-everywhere', { csrf: 'forged' })).status).to.equal(403);
      ok(await server.me(newer[0].access_token));
    });

    it('signs out everywhere', async () => {
      expect((await press(first, 'sign-out-everywhere')).title).to.equal('You are signed out everywhere');
      refused(await server.me(newer[0].access_token), 401, 'token_invalid');
      expect((await browser.open(`${server.issuer}/account`)).title).to.equal('Sign in');
    });
  });

  describe('after a sign-in that is no longer recent', () => {
    const own = useServer({ settings: { ...UNTHROTTLED, session: { recentSignIn: 60 } } });
    const visitor = createVisitor();
    let user;
    let csrf;
    before(async () => {
      user = await own.addUser();
      csrf = (await enter(user, visitor, own)).dom.querySelector('[name=csrf]').attributes.value;
      await passTime(61.05);
    });

    for (const action of ['password', 'mobile', 'link', 'unlink']) {
      it(`asks for a new sign-in at /account/${action}`, async () => {
        const form = { csrf, password: 'a new password', mobile: user.mobile, id: 'qq' };
        expect((await visitor.open(`${own.issuer}/account/${action}`, { form })).title).to.equal('Sign in');
      });
    }

    it('makes a sensitive change after a new sign-in', async () => {
      const page = await visitor.open(`${own.issuer}/account`);
      const again = await signInOn(await page.follow('a[href*="prompt=login"]'), user);
      expect((await again.submit({ password: 'a new password' })).title).to.equal('Your password is set');
    });
  });
});
