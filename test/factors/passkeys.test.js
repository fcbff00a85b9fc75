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

  async function signInByPassword(page, { username }) {
    await page.fill('[name=username]', username);
    await page.fill('[name=password]', PASSWORD);
    await page.keyboard.press('Enter');
  }

  /** Adds a passkey on the account page of a new user. `onPage` is called at each page on the way. */
  async function addOnPage(onPage) {
    const user = await server.addUser();
    const page = await newTab(`${server.issuer}/account`, PHONE);
    await signInByPassword(page, user);
    await page.getByRole('link', { name: 'Add a second factor' }).click();
    await page.waitForSelector('#secret');
    await onPage?.(page);
    await plugAuthenticator(page);
    await page.getByRole('button', { name: 'Add a passkey' }).click();
    await page.waitForSelector('.codes');
    await onPage?.(page);
    return { user, page };
  }

  it('are added on accessible pages', async () => {
    await addOnPage(expectAccessible);
  });

  it('sign in alone from autofill', async () => {
    const { page } = await addOnPage();
    // The virtual authenticator takes the suggestion as soon as it is offered.
    await page.context().clearCookies();
    await page.goto(`${server.issuer}/account`);
    await page.waitForSelector('#factors');
    await expectAccessible(page);
  });

  it('serve as the second factor after a password', async () => {
    const { user, page } = await addOnPage();
    await page.context().clearCookies();
    await page.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false');
    await page.goto(`${server.issuer}/account`);
    await signInByPassword(page, user);
    await page.waitForSelector('text=One more step');
    await expectAccessible(page);
    await page.getByRole('button', { name: 'Use a passkey' }).click();
    await page.waitForSelector('#factors');
  });

  describe("by API, with the browser's own JSON", () => {
    let user;
    let page;
    let tell;
    let added;

    function ceremony(name, parser, options) {
      const publicKey = `PublicKeyCredential.${parser}(${JSON.stringify(options)})`;
      return page.evaluate(`navigator.credentials.${name}({ publicKey: ${publicKey} }).then(JSON.stringify)`);
    }

    async function assertion(form = {}, more = {}) {
      const options = ok(await server.call('/passkey/options', { form }));
      return ceremony('get', 'parseRequestOptionsFromJSON', { ...options, ...more });
    }

    const signIn = (credential) => server.token({ grant_type: 'passkey', credential }, { client: 'keys' });

    async function signInWithPasswordToo() {
      const mfaToken = mfaTokenOf(await server.password(user.username, {}, { client: 'own' }));
      return finish(server, mfaToken, { credential: await assertion({ mfaToken }) }, { client: 'own' });
    }

    beforeEach(async () => {
      const signedIn = await server.signedIn({}, { client: 'own' });
      const bearer = signedIn.access_token;
      user = signedIn.user;
      page = await newTab(`${server.issuer}/.well-known/assetlinks.json`);
      tell = await plugAuthenticator(page);

      const options = ok(await server.call('/account/api/passkeys/options', { method: 'POST', bearer }));
      const credential = JSON.parse(await ceremony('create', 'parseCreationOptionsFromJSON', options));
      added = ok(await server.call('/account/api/passkeys', { json: { credential, name: 'Phone' }, bearer }));
    });

    it('come with ten recovery codes', () => {
      expect(added.recovery_codes).to.have.length(10);
    });

    it('sign in as two factors', async () => {
      const { access_token } = ok(await signIn(await assertion()));
      expect(await server.introspect(access_token)).to.deep.include({ sub: user.id, amr: ['hwk', 'mfa'] });
    });

    it('sign in once with each assertion', async () => {
      const once = await assertion();
      ok(await signIn(once));
      refused(await signIn(once), 400, 'passkey_invalid');
    });

    it('are refused for a challenge that is not ours', async () => {
      refused(await signIn(await assertion({}, { challenge: 'bm90IG91cnMgYXQgYWxs' })), 400, 'passkey_invalid');
    });

    it('are refused for a credential that is not JSON', async () => {
      refused(await signIn('{'), 400, 'parameter_invalid');
    });

    it('are refused with a lower count than the last', async () => {
      const withLowerCount = await assertion();
      ok(await signIn(await assertion()));
      refused(await signIn(withLowerCount), 400, 'passkey_invalid');
    });

    it('serve only as a second factor if the user was not verified', async () => {
      await tell('setResponseOverrideBits', { isBadUV: true });
      refused(await signIn(await assertion()), 400, 'passkey_invalid');
      ok(await signInWithPasswordToo());
    });

    it('are refused with a bad signature', async () => {
      await tell('setResponseOverrideBits', { isBogusSignature: true });
      refused(await signIn(await assertion()), 400, 'passkey_invalid');
    });

    it('are refused from another origin', async () => {
      await page.goto(`${stranger.issuer}/.well-known/openid-configuration`);
      expect(refused(await signIn(await assertion()), 400, 'passkey_invalid').error_description).to.include('origin');
    });

    it('are refused once they are removed', async () => {
      const bearer = ok(await signInWithPasswordToo()).access_token;
      const early = await assertion();
      ok(await server.call(`/account/api/factors/${added.id}`, { method: 'DELETE', bearer }), 204);
      refused(await signIn(early), 400, 'passkey_invalid');
    });
  });

  it('have an association file for the listed Android apps', async () => {
    expect(ok(await server.call('/.well-known/assetlinks.json'))[0].target).to.eql({
      namespace: 'android_app',
      package_name: 'com.example.shop',
      sha256_cert_fingerprints: [Array(32).fill('AB').join(':')],
    });
  });

  it('have an association file for the listed iOS apps', async () => {
    expect(ok(await server.call('/.well-known/apple-app-site-association'))).to.eql({
      webcredentials: { apps: ['TEAM123456.com.example.shop'] },
    });
  });

  it('are off unless they are set up', async () => {
    expect((await stranger.call('/.well-known/assetlinks.json')).status).to.equal(404);
    refused(await stranger.call('/passkey/options', { method: 'POST' }), 403, 'passkeys_disabled');
  });
});
