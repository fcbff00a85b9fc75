import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { finish, mfaTokenOf } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

const SHA256 = 'ab'.repeat(32);

/** Gives a way to say whether it checks a PIN, and whether it is touched without being asked. */
async function plugAuthenticator(page) {
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return (command, params) => cdp.send(`WebAuthn.${command}`, { authenticatorId, ...params });
}

describe('passkeys, in Chromium', () => {
  const newTab = useChromium();
  const server = useServer({
    settings: {
      ...UNTHROTTLED,
      passkeys: { android: [{ package: 'com.example.shop', sha256: SHA256 }], ios: ['TEAM123456.com.example.shop'] },
    },
    clients: [OWN_APP, appClient('keys', { grant_types: ['passkey'] })],
  });
  const stranger = useServer({});

  it('are added on the account page, and then sign in alone from autofill', async () => {
    const user = await server.addUser();
    const page = await newTab(`${server.issuer}/account`, PHONE);
    await page.fill('[name=username]', user.username);
    await page.fill('[name=password]', PASSWORD);
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'Add a second factor' }).click();
    await page.waitForSelector('#secret');
    await expectAccessible(page);
    await plugAuthenticator(page);
    await page.getByRole('button', { name: 'Add a passkey' }).click();
    await page.waitForSelector('.codes');
    await expectAccessible(page);

    // The virtual authenticator takes the suggestion as soon as it is offered.
    await page.context().clearCookies();
    await page.goto(`${server.issuer}/account`);
    await page.waitForSelector('#factors');
    await expectAccessible(page);

    await page.context().clearCookies();
    await page.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false');
    await page.goto(`${server.issuer}/account`);
    await page.fill('[name=username]', user.username);
    await page.fill('[name=password]', PASSWORD);
    await page.keyboard.press('Enter');
    await page.waitForSelector('text=One more step');
    await expectAccessible(page);
    await page.getByRole('button', { name: 'Use a passkey' }).click();
    await page.waitForSelector('#factors');
  });

  it("work by API, with the browser's own JSON", async () => {
    const { user, access_token: bearer } = await server.signedIn({}, { client: 'own' });
    const page = await newTab(`${server.issuer}/.well-known/assetlinks.json`);
    const tell = await plugAuthenticator(page);
    const ceremony = (name, parser) => (options) =>
      page.evaluate(
        `navigator.credentials.${name}({ publicKey: PublicKeyCredential.${parser}(${JSON.stringify(options)}) }).then(JSON.stringify)`,
      );
    const [create, get] = [
      ceremony('create', 'parseCreationOptionsFromJSON'),
      ceremony('get', 'parseRequestOptionsFromJSON'),
    ];
    const assertion = async (form = {}, more = {}) =>
      get({ ...ok(await server.call('/passkey/options', { form })), ...more });
    const signIn = (credential) => server.token({ grant_type: 'passkey', credential }, { client: 'keys' });

    const made = await create(ok(await server.call('/account/api/passkeys/options', { method: 'POST', bearer })));
    const { id, recovery_codes } = ok(
      await server.call('/account/api/passkeys', { json: { credential: JSON.parse(made), name: 'Phone' }, bearer }),
    );
    expect(recovery_codes).to.have.length(10);

    const once = await assertion();
    expect(await server.introspect(ok(await signIn(once)).access_token)).to.deep.include({
      sub: user.id,
      amr: ['hwk', 'mfa'],
    });
    refused(await signIn(once), 400, 'passkey_invalid');
    refused(await signIn(await assertion({}, { challenge: 'bm90IG91cnMgYXQgYWxs' })), 400, 'passkey_invalid');
    refused(await signIn('{'), 400, 'parameter_invalid');

    const withLowerCount = await assertion();
    ok(await signIn(await assertion()));
    refused(await signIn(withLowerCount), 400, 'passkey_invalid');

    await tell('setResponseOverrideBits', { isBadUV: true });
    refused(await signIn(await assertion()), 400, 'passkey_invalid');
    const mfaToken = mfaTokenOf(await server.password(user.username, {}, { client: 'own' }));
    const both = ok(await finish(server, mfaToken, { credential: await assertion({ mfaToken }) }, { client: 'own' }));
    await tell('setResponseOverrideBits', { isBogusSignature: true });
    refused(await signIn(await assertion()), 400, 'passkey_invalid');
    await tell('setResponseOverrideBits', {});

    const early = await assertion();
    await page.goto(`${stranger.issuer}/.well-known/openid-configuration`);
    expect(refused(await signIn(await assertion()), 400, 'passkey_invalid').error_description).to.include('origin');
    ok(await server.call(`/account/api/factors/${id}`, { method: 'DELETE', bearer: both.access_token }), 204);
    refused(await signIn(early), 400, 'passkey_invalid');
  });

  it('have association files for the listed apps, and are off unless they are set up', async () => {
    expect(ok(await server.call('/.well-known/assetlinks.json'))[0].target).to.eql({
      namespace: 'android_app',
      package_name: 'com.example.shop',
      sha256_cert_fingerprints: [Array(32).fill('AB').join(':')],
    });
    expect(ok(await server.call('/.well-known/apple-app-site-association'))).to.eql({
      webcredentials: { apps: ['TEAM123456.com.example.shop'] },
    });
    expect((await stranger.call('/.well-known/assetlinks.json')).status).to.equal(404);
    refused(await stranger.call('/passkey/options', { method: 'POST' }), 403, 'passkeys_disabled');
  });
});
