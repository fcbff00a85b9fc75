import { generateKeyPairSync, hash, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { BUNDLE, useApple } from '../stand-ins/apple.js';
import { raw } from '../stand-ins/stand-in.js';
import { ok, refused, tally } from '../support/api.js';
import { expectAccessible, PHONE, useChromium } from '../support/chromium.js';
import { webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange } from '../support/visitor.js';

describe('signing in with Apple', () => {
  const apple = useApple();
  const keyless = { teamId: undefined, keyId: undefined, privateKey: undefined };
  const server = useServer(() => ({
    clients: [webClient('site', { auto_approve: true })],
    files: { 'AuthKey.p8': apple.settings().privateKey.replaceAll('\n', '\r\n') },
    settings: {
      ...UNTHROTTLED,
      providers: {
        apple: apple.settings({ autoSignUp: true, privateKey: 'AuthKey.p8' }),
        wrong: apple.settings({ keyId: 'ANOTHER', name: 'Wrong' }),
        manual: apple.settings({ ...keyless, appId: BUNDLE, audiences: [] }),
        ios: apple.settings({ ...keyless, appId: BUNDLE, audiences: [], autoSignUp: true }),
      },
    },
  }));

  describe('in an app', () => {
    async function proof(claims, key) {
      const nonce = randomUUID();
      return { nonce, idToken: await apple.idToken({ sub: '001.a', nonce: hash('sha256', nonce), ...claims }, key) };
    }
    const grant = (form) => server.token({ grant_type: 'openid', providerId: 'apple', ...form });

    it('takes a token once of many times at once', async () => {
      const sent = await proof();
      expect(tally(await times(5, () => grant(sent)))).to.eql({ ok: 1, proof_invalid: 4 });
    });

    it('takes no token that another provider has taken', async () => {
      const sent = await proof();
      ok(await grant(sent));
      refused(await grant({ ...sent, providerId: 'ios' }), 400, 'proof_invalid');
      ok(await grant({ ...(await proof()), providerId: 'ios' }));
    });

    it('gives one sign-up ticket for a token', async () => {
      const sent = { ...(await proof()), providerId: 'manual' };
      refused(await grant(sent), 400, 'signup_required');
      refused(await grant(sent), 400, 'proof_invalid');
    });

    it('wants the nonce itself, which a stolen token does not show', async () => {
      const { idToken, nonce } = await proof();
      for (const wrong of [undefined, 'another', hash('sha256', nonce)])
        refused(await grant({ idToken, nonce: wrong }), 400, 'proof_invalid');
      ok(await grant({ idToken, nonce }));
    });

    it("refuses a token that is another app's or issuer's, expired, forged, or has no nonce", async () => {
      for (const claims of [
        { aud: 'com.other' },
        { iss: 'https://example.com' },
        { exp: 1 },
        { nonce: undefined },
        { sub: undefined },
      ])
        refused(await grant(await proof(claims)), 400, 'proof_invalid');
      const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
      refused(await grant(await proof({}, privateKey)), 400, 'proof_invalid');
    });

    it("gives 503 while Apple's keys cannot be fetched", () =>
      withServer({ settings: { providers: { apple: apple.settings() } } }, async (fresh) => {
        apple.override = () => raw(502, '');
        refused(await fresh.token({ grant_type: 'openid', providerId: 'apple', ...(await proof()) }), 503, 'apple');
      }));
  });

  describe('in a browser', () => {
    const newTab = useChromium();
    async function atApple(person, id = 'apple') {
      apple.signedIn = person;
      return (await createVisitor().open(authorizeUrl(server, { client_id: 'site' }))).follow(
        `a[href*="/social/${id}?"]`,
      );
    }

    it("comes back by a POST from another site, with the first consent's name", async () => {
      apple.signedIn = { sub: '001.b', user: { name: { firstName: '小龙', lastName: '李' } } };
      const page = await newTab(`${server.issuer}/account`, PHONE);
      expect(await page.locator('.providers a').allTextContents()).to.eql(['Apple', 'Wrong']);
      await expectAccessible(page);
      await page.getByRole('link', { name: 'Apple' }).click();
      expect(new URL(page.url()).hostname).not.to.equal(new URL(server.issuer).hostname);
      const [posted] = await Promise.all([page.waitForRequest(/callback$/), page.getByRole('button').click()]);
      await page.getByRole('heading', { name: 'Your account' }).waitFor();
      expect(await posted.allHeaders()).not.to.have.property('cookie');
      expect(posted.redirectedTo().url()).not.to.include(posted.postDataJSON().code);
      expect(await page.locator('.lead').textContent()).to.include('李小龙');
    });

    it('is the same user as in the app', async () => {
      const { params } = await (await atApple({ sub: '001.c' })).submit({}, '[name=state]');
      const sent = { nonce: 'raw', idToken: await apple.idToken({ sub: '001.c', nonce: hash('sha256', 'raw') }) };
      const inApp = ok(await server.token({ grant_type: 'openid', providerId: 'apple', ...sent }));
      expect(ok(await exchange(server, params.code, 'site')).user_id).to.equal(inApp.user_id);
    });

    it("refuses an answer that is another browser's, or made up", async () => {
      const page = await atApple({ sub: '001.d' });
      const form = Object.fromEntries(
        page.dom.querySelectorAll('input').map(({ attributes }) => [attributes.name, attributes.value]),
      );
      const callback = `${server.issuer}/social/apple/callback`;
      expect((await createVisitor().open(callback, { form })).title).to.match(/expired/);
      expect((await createVisitor().open(`${callback}?posted=made-up`)).title).to.match(/expired/);
    });

    it('refuses an answer that has another nonce', async () => {
      const injected = await atApple({ sub: '001.d', nonce: 'of another sign-in' });
      expect((await injected.submit({}, '[name=state]')).text).to.include('did not confirm');
    });

    it('says so when the user cancels', async () => {
      expect((await (await atApple(undefined)).submit({}, '[name=state]')).text).to.include('cancelled');
    });

    it('logs a wrong key as a configuration error', async () => {
      expect((await (await atApple({ sub: '001.e' }, 'wrong')).submit({}, '[name=state]')).status).to.equal(503);
      expect(server.log()).to.include('configuration error');
    });
  });

  it('does not start with a key that cannot sign, and names the fault without the key', async () => {
    const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'pem', type: 'pkcs8' });
    for (const [more, words] of [
      [{ privateKey: rsa }, 'not the P-256 key'],
      [{ privateKey: 'MIGTAgEAMBMGByqGSM49' }, 'Cannot read the file in privateKey'],
      [{ keyId: undefined }, 'together'],
    ]) {
      const error = await startServer({ settings: { providers: { apple: apple.settings(more) } } }).catch(
        (thrown) => thrown,
      );
      expect(error.message).to.include(words).and.not.include('MI');
    }
  });
});
