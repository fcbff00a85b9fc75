import { expect } from 'chai';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { ok } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { appClient, DEVICE_GRANT, PASSWORD, webClient } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { useServer } from '../support/server.js';
import { authorizeUrl } from '../support/visitor.js';

const HOSTILE = '<img src=x onerror=alert(1)>"&';

describe('the pages in Chromium', () => {
  const newTab = useChromium();
  const frontEnd = useStandIn({ '/home': () => 'home' });
  // Like many apps, it sends the browser on to another origin.
  const app = useStandIn({ '/callback': () => raw(302, '', { location: `${frontEnd.url}/home` }) });
  const server = useServer(() => ({
    settings: { signUp: { password: true }, captcha: { afterFailures: 1 }, sms: { cooldown: 2 } },
    clients: [
      webClient('shop', { client_name: HOSTILE, redirect_uris: [`${app.url}/callback`] }),
      appClient('tv', { grant_types: [DEVICE_GRANT], auto_approve: true }),
    ],
  }));
  const start = (params) => authorizeUrl(server, { client_id: 'shop', redirect_uri: `${app.url}/callback`, ...params });
  const focused = (page) => page.evaluate('document.activeElement.name');

  async function signIn(page, username, { password = PASSWORD, imageCode = server.captchas.at(-1) } = {}) {
    for (const [name, value] of Object.entries({ username, password, imageCode }))
      await page.fill(`#password-${name}`, value);
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
  }

  async function allow(page) {
    await page.click('[value=allow]');
    await page.waitForURL(`${frontEnd.url}/home`);
  }

  it('keep all but the password after a wrong one', async () => {
    const user = await server.addUser({ username: `${HOSTILE}1` });
    const page = await newTab(start());
    await eventually(async () => (await focused(page)) === 'username');
    await page.check('#by-password [name=remember-me]');
    await signIn(page, user.username, { password: 'wrong' });

    expect(await page.textContent('#password-password-note')).to.equal('The username or password is wrong.');
    expect([await page.inputValue('[name=username]'), await page.inputValue('[name=password]')]).to.eql([
      user.username,
      '',
    ]);
    expect(await page.isChecked('#by-password [name=remember-me]')).to.equal(true);
    await eventually(async () => (await focused(page)) === 'password');
  });

  it('reach the client after a wrong password, with a captcha that was drawn anew', async () => {
    const { username } = await server.addUser();
    const page = await newTab(start());
    await signIn(page, username, { password: 'wrong' });
    await Promise.all([page.waitForResponse(/code\/image.*&t=/), page.click('#by-password .captcha')]);
    await signIn(page, username);
    await allow(page);
    expect(app.requests.at(-1).query).to.have.property('code');
  });

  it('show names as text', async () => {
    const page = await newTab(start());
    await signIn(page, (await server.addUser({ username: HOSTILE })).username);
    expect(await page.textContent('h1')).to.equal(`Allow ${HOSTILE} to use your account?`);
    expect(await page.locator('main img').count()).to.equal(0);
  });

  it('have expired when the browser goes back from the client', async () => {
    const page = await newTab(start());
    await signIn(page, (await server.addUser()).username);
    await allow(page);
    await page.goBack();
    expect(await page.textContent('h1')).to.equal('This page has expired');
  });

  async function openSmsTab() {
    const page = await newTab(start(), PHONE);
    await page.click('[data-tab=sms]');
    return page;
  }

  it('let a phone fill in the SMS code', async () => {
    const page = await openSmsTab();
    expect(await page.getAttribute('[name=smsCode]', 'autocomplete')).to.equal('one-time-code');
  });

  it('say that a number is not valid', async () => {
    const page = await openSmsTab();
    await page.getByLabel('Mobile number').fill('123');
    await page.click('[data-send]');
    await page.getByText('not a valid mobile number').waitFor();
  });

  it('sign in with a second SMS code, which takes a countdown and a captcha', async () => {
    const { mobile } = await server.addUser();
    const page = await openSmsTab();
    await page.getByLabel('Mobile number').fill(mobile);
    await page.click('[data-send]');
    await page.getByRole('button', { name: /^Again in \d s$/, disabled: true }).waitFor();
    expect(await focused(page)).to.equal('smsCode');
    await page.getByRole('button', { name: 'Send code' }).waitFor();
    await page.fill('#sms-imageCode', server.captchas.at(-1));
    await page.click('[data-send]');
    await eventually(() => server.messages.length === 2);

    await page.fill('[name=smsCode]', server.messages[1].code);
    await page.keyboard.press('Enter');
    await allow(page);
  });

  it('let two tabs finish, each with its own captcha', async () => {
    const { username } = await server.addUser();
    const first = await newTab(start());
    const firstCaptcha = server.captchas.at(-1);
    const second = await first.context().newPage();
    await second.goto(start());
    await signIn(first, username, { imageCode: firstCaptcha });
    await signIn(second, username);
    await allow(first);
    await allow(second);
  });

  it('post a form_post answer by themselves', async () => {
    const page = await newTab(start({ response_mode: 'form_post' }));
    await signIn(page, (await server.addUser()).username);
    await allow(page);
    expect(app.requests.at(-1).body).to.match(/^code=/);
  });

  const looks = {
    'a light desktop in English': {},
    'a dark phone in Chinese': { ...PHONE, colorScheme: 'dark', locale: 'zh-CN' },
  };
  for (const [look, options] of Object.entries(looks)) {
    it(`are all accessible on ${look}`, async () => {
      const { username } = await server.addUser({ passwordExpired: true });
      const page = await newTab(start(), options);
      async function visit(act) {
        await Promise.all([page.waitForEvent('load'), act()]);
        await expectAccessible(page);
      }
      const signInUrl = page.url();
      for (const step of ['sms', 'reset', 'sign-up', 'password'])
        await visit(() => page.goto(signInUrl.replace('?', `/${step}?`)));
      await visit(() => signIn(page, username, { imageCode: '0000' }));
      await visit(() => signIn(page, username));
      await page.fill('[name=password]', 'a new password');
      await visit(() => page.keyboard.press('Enter'));
      await allow(page);
      await visit(() => page.goto(signInUrl));

      const device = ok(await server.call('/oauth/device_authorization', { form: {}, client: 'tv' }));
      await visit(() => page.goto(device.verification_uri));
      for (const code of ['WRONG', device.user_code.toLowerCase()]) {
        await page.fill('[name=user_code]', code);
        await visit(() => page.keyboard.press('Enter'));
      }
      await visit(() => page.click('button'));
      expect(
        ok(await server.token({ grant_type: DEVICE_GRANT, device_code: device.device_code }, { client: 'tv' })),
      ).to.include({ username });

      await visit(() => page.goto(`${server.issuer}/oauth/logout`));
      await visit(() => page.click('[name=logout]'));
    });
  }
});
