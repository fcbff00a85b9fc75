import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { digest } from '../../src/state/vault.ts';
import { ok, refused } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { passTime } from '../support/clock.js';
import { finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { OWN_APP, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange } from '../support/visitor.js';

const DAY = 86_400;

describe('scanning the sign-in page with our app', () => {
  const server = useServer({
    clients: [
      OWN_APP,
      webClient('site', { auto_approve: true, client_name: 'The <Shop>' }),
      webClient('bank', { auto_approve: true, require_mfa: true }),
    ],
    settings: { ...UNTHROTTLED, scanSignIn: true, trustProxy: 1 },
  });

  const pathOf = (url) => url.slice(server.issuer.length);
  const pathOn = (page) => pathOf(page.dom.querySelector('.qr img').getAttribute('data-content'));
  async function open(params) {
    const visitor = createVisitor({
      headers: { 'user-agent': 'Mozilla/5.0 (Windows NT 10.0) Firefox/140.0', 'x-forwarded-for': '198.18.0.7' },
    });
    const page = await (
      await visitor.open(authorizeUrl(server, { client_id: 'site', scope: 'openid', ...params }))
    ).follow('a[href*="/scan"]');
    return { visitor, page, path: pathOn(page), carryOn: () => page.submit({}, '#by-scan button') };
  }
  const app = (fields) => server.signedIn(fields, { client: 'own' });
  const read = ({ path }, { access_token: bearer }) => server.call(path, { bearer });
  const answer = ({ path }, { access_token: bearer }, decision = 'allow') =>
    server.call(path, { bearer, json: { decision } });
  const claimsAfter = async ({ params }, client = 'site') =>
    decodeJwt(ok(await exchange(server, params.code, client)).id_token);

  async function through(phone, params) {
    const browser = await open(params);
    ok(await answer(browser, phone), 204);
    return { ...browser, end: await browser.carryOn() };
  }

  async function signedInAt(phone, authTime) {
    const { items } = await server.stores.signIns.listGrants(phone.user.id);
    for (const { jti } of items) await server.stores.signIns.amendGrant(jti, { authTime });
    return phone;
  }
  const monthAgo = Math.floor(Date.now() / 1000) - 29 * DAY;

  it('shows the app who is asking', async () => {
    const browser = await open();
    const phone = await app();
    expect(ok(await read(browser, phone))).to.include({
      client_id: 'site',
      client_name: 'The <Shop>',
      browser: 'Firefox · Windows',
      address: '198.18.0.7',
      same_address: false,
    });
  });

  it('keeps the same code while the user has not confirmed', async () => {
    const browser = await open();
    ok(await read(browser, await app()));
    const early = await browser.carryOn();
    expect([early.text.includes('not confirmed yet'), pathOn(early)]).to.eql([true, browser.path]);
  });

  it('takes no answer without a decision', async () => {
    const browser = await open();
    const phone = await app();
    refused(await server.call(browser.path, { bearer: phone.access_token, json: {} }), 400, 'parameter_missing');
    ok(await answer(browser, phone), 204);
  });

  it('signs the browser in once the user confirms', async () => {
    const browser = await open();
    const phone = await app();
    ok(await read(browser, phone));
    await browser.carryOn();
    ok(await answer(browser, phone), 204);
    expect(await claimsAfter(await browser.carryOn())).to.deep.include({ sub: phone.user.id, amr: ['pwd'] });
  });

  it('is answered once, however many try at once', async () => {
    const browser = await open();
    const phone = await app();
    expect((await times(4, () => answer(browser, phone))).map(({ status }) => status).sort()).to.eql([
      204, 404, 404, 404,
    ]);
  });

  it('is picked up once, however many try at once', async () => {
    const browser = await open();
    const phone = await app();
    ok(await answer(browser, phone), 204);
    const form = { csrf: browser.page.dom.querySelector('[name=csrf]').getAttribute('value') };
    const pickups = await times(4, () => browser.visitor.request(browser.page.url, { form }));
    expect(pickups.filter(({ status }) => status === 303)).to.have.length(1);
    refused(await read(browser, phone), 404, 'scan_unknown');
  });

  it('is of no use to a second user who scans it', async () => {
    const browser = await open();
    const phone = await app();
    const stranger = await app();
    ok(await read(browser, phone));
    for (const call of [read, answer]) refused(await call(browser, stranger), 404, 'scan_unknown');
    ok(await answer(browser, phone), 204);
    expect((await claimsAfter(await browser.carryOn())).sub).to.equal(phone.user.id);
  });

  it('is of no use to another browser', async () => {
    const browser = await open();
    const other = await open();
    const phone = await app();
    ok(await answer(browser, phone), 204);
    expect((await other.carryOn()).text).to.include('not confirmed yet');
    const form = { csrf: browser.page.dom.querySelector('[name=csrf]').getAttribute('value') };
    expect((await other.visitor.open(browser.page.url, { form })).title).to.match(/expired/);
    expect((await claimsAfter(await browser.carryOn())).sub).to.equal(phone.user.id);
  });

  it('shows a new code after a refusal', async () => {
    const browser = await open();
    const phone = await app();
    ok(await answer(browser, phone, 'deny'), 204);
    refused(await answer(browser, phone), 404, 'scan_unknown');
    const again = await browser.carryOn();
    expect(again.text).to.include('refused in the app');

    expect(ok(await read({ path: pathOn(again) }, phone)).expires_in).to.be.within(100, 120);
  });

  it('expires after two minutes', async () => {
    const browser = await open();
    const phone = await app();
    ok(await read(browser, phone));
    await passTime(121);
    refused(await answer(browser, phone), 404, 'scan_unknown');
    expect((await browser.carryOn()).text).to.include('has expired');
  });

  it("takes no token of a third party, a client or another tenant's user", async () => {
    const browser = await open();
    await server.stores.organization.addTenant('2', 'Other', {});
    refused(await answer(browser, await server.signedIn()), 403, 'scope_required');
    refused(
      await answer(browser, ok(await server.token({ grant_type: 'client_credentials' }, { client: 'own' }))),
      403,
      'user_required',
    );
    refused(await answer(browser, await app({ tenantId: '2' })), 403, 'tenant_mismatch');
    refused(await server.call(browser.path), 401, 'token_missing');
    ok(await answer(browser, await app()), 204);
  });

  it("ends with the app's sign-in, until the browser has picked it up", async () => {
    const browser = await open();
    const phone = await app();
    ok(await answer(browser, phone), 204);
    ok(await server.revoke(phone.refresh_token, 'own'));
    expect((await browser.carryOn()).text).to.include('has expired');
  });

  it("makes a whole session that is no more recent than the app's sign-in", async () => {
    for (const authTime of [monthAgo, undefined]) {
      const phone = await signedInAt(await app(), authTime);
      const { visitor, end } = await through(phone);
      ok(await exchange(server, end.params.code, 'site'));
      const later = await visitor.open(authorizeUrl(server, { client_id: 'site', scope: 'openid', max_age: 10 ** 10 }));
      expect((await claimsAfter(later)).auth_time).to.equal(authTime ?? 1);
      expect((await visitor.open(`${server.issuer}/account`)).text).to.include('Sign in again');
      const [{ exp }] = (await server.stores.signIns.listSessions(phone.user.id)).items;
      expect(exp - Date.now() / 1000).to.be.closeTo(DAY / 2, 100);
    }
  });

  it('does not meet prompt=login or max_age with an older sign-in', async () => {
    const phone = await signedInAt(await app(), monthAgo);
    for (const params of [{ prompt: 'login' }, { max_age: 3600 }, { max_age: 0 }]) {
      const browser = await open(params);
      refused(await answer(browser, phone), 401, 'insufficient_user_authentication');
      ok(await answer(browser, ok(await server.password(phone.user.username, {}, { client: 'own' }))), 204);
    }
  });

  it('opens no console with the old sign-in of an administrator', async () => {
    const phone = await app({ authorities: ['ROLE_ADMIN'] });
    ok(await answer(await open(), phone), 204);
    refused(await answer(await open(), await signedInAt(phone, monthAgo)), 401, 'insufficient_user_authentication');
  });

  it('has two factors only if the app had them', async () => {
    const phone = await userWithTotp(server);
    const { end } = await through(phone);
    expect(end.dom.querySelector('[name=otp]')).to.exist;

    const mfaToken = mfaTokenOf(await server.password(phone.user.username, {}, { client: 'own' }));
    const strong = ok(await finish(server, mfaToken, { otp: otpOf(phone.secret) }, { client: 'own' }));
    expect((await claimsAfter((await through(strong, { client_id: 'bank' })).end, 'bank')).amr).to.include('mfa');
  });

  it('keeps its age and lifetime when it is stepped up', async () => {
    const phone = await signedInAt(await userWithTotp(server), monthAgo);
    const { visitor, end } = await through(phone, { max_age: 30 * DAY });
    expect((await claimsAfter(await end.submit({ otp: otpOf(phone.secret) }))).auth_time).to.equal(monthAgo);
    expect((await visitor.open(`${server.issuer}/account`)).title).to.equal('Your account');
  });

  it('lets only a recent sign-in add a first factor', async () => {
    expect((await through(await app(), { client_id: 'bank' })).end.dom.querySelector('#secret')).to.exist;
    const { end } = await through(await signedInAt(await app(), monthAgo), { client_id: 'bank' });
    expect(end.text).to.include('sign in another way');
  });

  describe('by default', () => {
    const plain = useServer({ clients: [OWN_APP] });

    it('is not offered on the page', async () => {
      expect((await createVisitor().open(authorizeUrl(plain))).html).not.to.include('/scan');
    });

    it('has no route for the app', async () => {
      const { access_token: bearer } = await plain.signedIn({}, { client: 'own' });
      expect((await plain.call('/account/api/scans/any', { bearer })).status).to.equal(404);
    });
  });

  describe('in Chromium', () => {
    const newTab = useChromium();

    it("offers a new code for an expired one, and follows the app's answer to it with no click", async () => {
      const page = await newTab(`${server.issuer}/account`, PHONE);
      const phone = await app();
      const shown = async () => ({ path: pathOf(await page.locator('.qr img').getAttribute('data-content')) });
      await page.getByRole('link', { name: 'Scan' }).click();
      const first = await shown();
      await expectAccessible(page);
      await server.stores.store.delete(`scan:${digest(first.path.split('/').at(-1))}`);
      await page.getByRole('link', { name: 'Show a new code' }).click();
      await page.getByText('Scan this with our app').waitFor();

      ok(await read(await shown(), phone));
      await page.getByText('Please confirm in the app').waitFor();
      ok(await answer(await shown(), phone), 204);
      await page.getByRole('heading', { name: 'Your account' }).waitFor();
    });
  });
});
