import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { ok } from '../support/api.js';
import { otpOf, userWithTotp } from '../support/factors.js';
import { appClient, DEVICE_GRANT, makeHome, OWN_APP, webClient, writeFiles } from '../support/home.js';
import { freePort } from '../support/processes.js';
import { UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough, signInOn } from '../support/visitor.js';

describe('second factors on the pages', () => {
  const server = useServer({
    settings: UNTHROTTLED,
    clients: [
      OWN_APP,
      webClient('easy', { auto_approve: true }),
      webClient('strict', { auto_approve: true, require_mfa: true }),
      appClient('tv', { grant_types: [DEVICE_GRANT] }),
    ],
  });
  const open = (client_id, params, visitor = createVisitor()) =>
    visitor.open(authorizeUrl(server, { client_id, scope: 'openid', ...params }));
  const claimsOf = async ({ params }, client) => decodeJwt(ok(await exchange(server, params.code, client)).id_token);

  async function pastPassword() {
    const { user, secret } = await userWithTotp(server);
    const visitor = createVisitor();
    const page = await signInOn(await open('easy', {}, visitor), user);
    return { visitor, page, secret };
  }

  it('make no session before the code', async () => {
    const { visitor } = await pastPassword();
    expect((await open('easy', { prompt: 'none' }, visitor)).params).to.include({ error: 'login_required' });
  });

  it('ask again after a wrong code', async () => {
    const { page, secret } = await pastPassword();
    const wrong = await page.submit({ otp: 'wrong' });
    expect([wrong.status, wrong.title]).to.eql([400, 'One more step']);
    expect((await wrong.submit({ otp: otpOf(secret) })).params).to.have.property('code');
  });

  it('give an ID token that names both factors', async () => {
    const { page, secret } = await pastPassword();
    expect(await claimsOf(await page.submit({ otp: otpOf(secret) }), 'easy')).to.deep.include({
      acr: 'mfa',
      amr: ['pwd', 'otp', 'mfa'],
    });
  });

  it('make a session that serves a client which needs two factors', async () => {
    const { visitor, page, secret } = await pastPassword();
    await page.submit({ otp: otpOf(secret) });
    expect((await open('strict', { prompt: 'none' }, visitor)).params).to.have.property('code');
  });

  it('step a session up, without its password, when a client needs two factors', async () => {
    const user = await server.addUser();
    const visitor = createVisitor();
    await codeFor(server, user, { client_id: 'easy' }, visitor);
    expect((await open('strict', { prompt: 'none' }, visitor)).params).to.have.property('error');
    const page = await open('easy', { acr_values: 'mfa' }, visitor);
    const saved = await page.submit({ otp: otpOf(page.dom.querySelector('#secret').text, 0) });
    expect(await claimsOf(await saved.follow('a.button'), 'easy')).to.include({ acr: 'mfa' });
  });

  /** A user with a token and two browsers, who adds a first factor in the browser `owner`. */
  async function addFirstFactor() {
    const { user, access_token } = await server.signedIn();
    const owner = createVisitor();
    const thief = createVisitor();
    for (const visitor of [owner, thief]) await codeFor(server, user, { client_id: 'easy' }, visitor);
    const page = await owner.open(`${server.issuer}/account/add-factor`);
    const secret = page.dom.querySelector('#secret').text;
    expect((await (await page.submit({ otp: otpOf(secret, 0) })).follow('a.button')).title).to.equal('Your account');
    return { owner, thief, access_token, secret };
  }

  it('end every other sign-in when a first factor is added', async () => {
    const { thief, access_token } = await addFirstFactor();
    expect((await open('easy', {}, thief)).title).to.equal('Sign in');
    expect(await server.introspect(access_token)).to.eql({ active: false });
  });

  it('ask the session that added a first factor for that factor alone', async () => {
    const { owner, secret } = await addFirstFactor();
    const end = await (await open('strict', {}, owner)).submit({ otp: otpOf(secret) });
    expect(await claimsOf(end, 'strict')).to.include({ acr: 'mfa' });
  });

  it('hold the account page back once mfa.required is turned on', async () => {
    const visitor = createVisitor();
    const port = await freePort();
    const home = makeHome({ settings: { ...UNTHROTTLED, port } });
    await withServer({ home }, async (before) =>
      signInOn(await visitor.open(`${before.issuer}/account`), await before.addUser()),
    );
    writeFiles(home, { 'config/menshen.json': { port, mfa: { required: 'all' } } });
    await withServer({ home }, async ({ issuer }) => {
      expect((await visitor.open(`${issuer}/account`)).title).to.equal('Add a second factor');
    });
  });

  it('have a user enrol on the way in', async () => {
    const page = await signInOn(await open('strict'), await server.addUser());
    const secret = page.dom.querySelector('#secret').text;
    const saved = await (await page.submit({ otp: 'wrong' })).submit({ otp: otpOf(secret, 0) });
    expect(saved.dom.querySelectorAll('.codes li')).to.have.length(10);
    expect(await claimsOf(await saved.follow('a.button'), 'strict')).to.include({ acr: 'mfa' });
  });

  it('are asked for in the device flow', async () => {
    const { user, codes } = await userWithTotp(server);
    const started = ok(await server.call('/oauth/device_authorization', { form: { scope: 'openid' }, client: 'tv' }));
    const confirm = await (await createVisitor().open(started.verification_uri_complete)).submit({}, 'button');
    const asked = await signInOn(await confirm.submit({}, 'button'), user);
    expect((await passThrough(await asked.submit({ recoveryCode: codes[0] }), user)).title).to.equal(
      'Your device is connected',
    );
  });

  it('are asked for before the account page', async () => {
    const { user, codes } = await userWithTotp(server);
    const atAccount = await signInOn(await createVisitor().open(`${server.issuer}/account`), user);
    expect((await atAccount.submit({ recoveryCode: codes[1] })).text).to.include('Authenticator app');
  });
});
