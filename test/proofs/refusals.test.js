// A refusal spends nothing and changes nothing, and leaves the rightful owner a way forward.
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { unavailable } from '../../src/errors.ts';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD, webClient } from '../support/home.js';
import { times } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, verifiedEmail } from '../support/server.js';
import { authorizeUrl, createVisitor } from '../support/visitor.js';

const RENEWED = 'a password that is new';

describeOn(ADAPTERS, 'a refused sign-in', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    mail: true,
    clients: [OWN_APP, appClient('hooked', { grant_types: ['pin'] }), webClient('site', { auto_approve: true })],
    hooks: {
      grants: {
        pin: {
          params: ['mobile', 'smsCode', 'pin'],
          async authenticate({ params, verify }) {
            const user = await verify.smsCode(params);
            if (params.pin === 'down') throw unavailable('pins', 'the PINs cannot be read');
            return params.pin === '1234' ? user : undefined;
          },
        },
      },
    },
    settings: {
      ...UNTHROTTLED,
      lockout: { failuresPerAddress: 10_000 },
      scanSignIn: true,
      providers: { weixin: wechat.settings() },
    },
  }));
  const change = (user, changes) => server.stores.accounts.change(user, changes, {});
  const identitiesOf = (user) => server.stores.directory.identities.listFor(user.id);
  const byWechat = (openid, form) =>
    server.token({ grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor({ openid }), ...form });
  const register = (form, headers) => server.call('/user/regist', { form, client: 'app', headers });
  const newTicket = async () => refused(await byWechat(randomUUID()), 400, 'signup_required').signupTicket;

  describe('of a user whose password has expired', () => {
    it('links no identity', async () => {
      const user = await server.addUser({ passwordExpired: true });
      const form = { signupTicket: await newTicket(), username: user.username, password: PASSWORD, link: true };
      refused(await register(form), 400, 'password_expired');
      expect(await identitiesOf(user)).to.eql([]);
    });

    it('links the identity with the same ticket and newPassword', async () => {
      const user = await server.addUser({ passwordExpired: true });
      const form = { signupTicket: await newTicket(), username: user.username, password: PASSWORD, link: true };
      refused(await register(form), 400, 'password_expired');
      ok(await register({ ...form, newPassword: RENEWED }));
      expect(await identitiesOf(user)).to.have.length(1);
    });

    it('lets one who has only WeChat in with newPassword', async () => {
      const user = await server.addUser({ password: undefined, mobile: undefined, passwordExpired: true });
      const openId = randomUUID();
      await server.stores.accounts.link(user, { providerId: 'weixin', openId }, {});
      refused(await byWechat(openId), 400, 'password_expired');
      ok(await byWechat(openId, { newPassword: RENEWED }));
      ok(await server.password(user.username, { password: RENEWED }));
    });

    for (const [name, obtain, grant] of [
      ['SMS', ({ mobile }) => server.smsCode(mobile), (form) => server.smsGrant(form)],
      ['email', ({ email }) => server.emailCode(email), (form) => server.emailGrant(form)],
    ]) {
      it(`keeps an ${name} code good until a new password is accepted`, async () => {
        const code = await obtain(await server.addUser({ passwordExpired: true, ...verifiedEmail() }));
        // More refusals than a code has tries.
        for (let refusal = 0; refusal < 5; refusal++) refused(await grant(code), 400, 'password_expired');
        refused(await grant({ ...code, newPassword: 'short' }), 400, 'password_too_short');
        refused(await grant({ ...code, newPassword: PASSWORD }), 400, 'password_unchanged');
        ok(await grant({ ...code, newPassword: RENEWED }));
        refused(await grant(code), 400, 'code_invalid');
      });
    }

    it('keeps a recovery code and the mfaToken good until a new password is accepted', async () => {
      const { user, codes } = await userWithTotp(server);
      await change(user, { passwordExpired: true });
      const mfaToken = mfaTokenOf(await server.password(user.username));
      const send = (form) => finish(server, mfaToken, { recoveryCode: codes[0], ...form });
      refused(await send({}), 400, 'password_expired');
      refused(await send({ newPassword: PASSWORD }), 400, 'password_unchanged');
      ok(await send({ newPassword: RENEWED }));
    });

    it('does not confirm a guess at the old password to someone who lacks the second factor', async () => {
      const { user } = await userWithTotp(server);
      await change(user, { passwordExpired: true });
      mfaTokenOf(await server.smsGrant({ ...(await server.smsCode(user.mobile)), newPassword: PASSWORD }));
    });

    it('does not confirm a guess at the old password of an account that is locked', async () => {
      const user = await server.addUser({ passwordExpired: true, locked: true });
      const code = await server.smsCode(user.mobile);
      refused(await server.smsGrant({ ...code, newPassword: PASSWORD }), 400, 'account_locked');
    });

    it('refuses the old password as the new one once the second factor has held', async () => {
      const { user, secret } = await userWithTotp(server);
      await change(user, { passwordExpired: true });
      const code = await server.smsCode(user.mobile);
      const mfaToken = mfaTokenOf(await server.smsGrant({ ...code, newPassword: PASSWORD }));
      const otp = otpOf(secret);
      refused(await finish(server, mfaToken, { otp }), 400, 'password_unchanged');
      ok(await finish(server, mfaToken, { otp, newPassword: RENEWED }));
    });

    it('tells someone who has sent the old password at once that the new one is the same', async () => {
      const { user } = await userWithTotp(server);
      await change(user, { passwordExpired: true });
      refused(await server.password(user.username, { newPassword: PASSWORD }), 400, 'password_unchanged');
    });
  });

  it("makes no user for a new number if the ticket's identity has been taken", async () => {
    const openId = randomUUID();
    const { signupTicket } = refused(await byWechat(openId), 400, 'signup_required');
    await server.stores.accounts.link(await server.addUser(), { providerId: 'weixin', openId }, {});

    const { deviceId, ...code } = await server.smsCode(newMobile(), { signupTicket });
    refused(await register({ ...code, signupTicket }, { deviceId }), 409, 'identity_taken');
    expect(await server.stores.directory.users.findByMobile('1', code.mobile)).to.equal(undefined);
  });

  it('ignores newPassword from a user whose password has not expired', async () => {
    const user = await server.addUser();
    ok(await server.smsGrant({ ...(await server.smsCode(user.mobile)), newPassword: RENEWED }));
    ok(await server.password(user.username));
  });

  it('keeps the code of a user who was locked, and is unlocked', async () => {
    const user = await server.addUser({ locked: true });
    const code = await server.smsCode(user.mobile);
    refused(await server.smsGrant(code), 400, 'account_locked');
    await change(user, { locked: false });
    ok(await server.smsGrant(code));
  });

  it("keeps the code for a new number that turns out to be another user's", async () => {
    const { access_token: bearer } = await server.signedIn({}, { client: 'own' });
    const mobile = newMobile();
    const { deviceId, ...form } = await server.smsCode(mobile, { purpose: 'mobile' });
    const other = await server.addUser({ mobile });
    const put = () => server.call('/account/api/mobile', { method: 'PUT', bearer, form, headers: { deviceId } });
    refused(await put(), 409, 'mobile_taken');
    await change(other, { mobile: null });
    ok(await put());
    refused(await put(), 400, 'code_invalid');
  });

  it('spends the code that has bought an mfaToken', async () => {
    const { user } = await userWithTotp(server);
    const code = await server.smsCode(user.mobile);
    mfaTokenOf(await server.smsGrant(code));
    refused(await server.smsGrant(code), 400, 'code_invalid');
  });

  describe('by a hook that has checked an SMS code', () => {
    async function withOneCode() {
      const { deviceId, ...code } = await server.smsCode((await server.addUser()).mobile);
      return (pin) => server.token({ grant_type: 'pin', ...code, pin }, { client: 'hooked', headers: { deviceId } });
    }

    it('spends the code, so that one code buys one guess', async () => {
      const guess = await withOneCode();
      refused(await guess('0000'), 400, 'bad_credentials');
      refused(await guess('1234'), 400, 'code_invalid');
    });

    it('keeps the code if the hook has an outage', async () => {
      const guess = await withOneCode();
      refused(await guess('down'), 503, 'pins');
      ok(await guess('1234'));
    });
  });

  it('shows a new QR code after a scan that was refused', async () => {
    const { user, access_token: bearer } = await server.signedIn({}, { client: 'own' });
    const codeOn = (page) => page.dom.querySelector('.qr img').getAttribute('data-content');
    const signInPage = await createVisitor().open(authorizeUrl(server, { client_id: 'site' }));
    const page = await signInPage.follow('a[href*="/scan"]');
    ok(await server.call(new URL(codeOn(page)).pathname, { bearer, form: { decision: 'allow' } }), 204);
    await server.stores.accounts.signOutEverywhere(user, {});

    expect(codeOn(await page.submit({}, '#by-scan button'))).not.to.equal(codeOn(page));
  });

  describe('among many at once', () => {
    it('leaves one success for an SMS code, and one sign-in', async () => {
      const user = await server.addUser();
      const code = await server.smsCode(user.mobile);
      expect(tally(await times(5, () => server.smsGrant(code)))).to.eql({ ok: 1, code_invalid: 4 });
      expect((await server.stores.signIns.listGrants(user.id)).items).to.have.length(1);
    });

    it('leaves one success for a recovery code, and the other mfaTokens good', async () => {
      const { user, codes, secret } = await userWithTotp(server);
      const mfaTokens = await times(3, async () => mfaTokenOf(await server.password(user.username)));
      const answers = await Promise.all(mfaTokens.map((token) => finish(server, token, { recoveryCode: codes[0] })));
      expect(tally(answers)).to.eql({ ok: 1, code_invalid: 2 });

      const unspent = mfaTokens[answers.findIndex(({ status }) => status !== 200)];
      ok(await finish(server, unspent, { otp: otpOf(secret) }));
    });

    it('leaves one success for an mfaToken, and spends one recovery code', async () => {
      const { user, codes } = await userWithTotp(server);
      const mfaToken = mfaTokenOf(await server.password(user.username));
      const answers = await times(4, (at) => finish(server, mfaToken, { recoveryCode: codes[at] }));
      expect(tally(answers)).to.eql({ ok: 1, mfa_token_invalid: 3 });

      const left = await server.stores.directory.factors.listFor([user.id]);
      expect(left.filter(({ type }) => type === 'recovery')).to.have.length(9);
    });
  });
});
