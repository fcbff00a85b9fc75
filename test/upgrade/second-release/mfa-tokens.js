import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { addTotp, finish, mfaTokenOf, otpOf } from '../../support/factors.js';
import { appClient } from '../../support/home.js';
import { addUserWithTotp, beginSignIn, claimsOf } from './sign-ins.js';

const STRICT = { client: 'strict' };
const DEVICE = { deviceId: 'a-phone' };
const NEW_PASSWORD = 'chosen before the upgrade';

/** Sign-ins at the token endpoint whose first proof has held, and which wait for a second factor. */
export function mfaTokens({ site, setUp, beforeUpgrade }) {
  setUp(() => ({ clients: [appClient('strict', { require_mfa: true })] }));

  async function sendSmsCode(mobile, purpose) {
    ok(await site.call('/code/sms', { form: { mobile, purpose }, headers: DEVICE }));
    return { mobile, smsCode: site.lastMessage().code };
  }

  describe('an mfaToken for which a factor is due', () => {
    const waitingFor = (username, form) =>
      beforeUpgrade(async () => {
        const { user, secret, codes } = await addUserWithTotp(site, username);
        return { user, secret, codes, mfaToken: await beginSignIn(site, user, form) };
      });

    const narrow = waitingFor('narrow', { scope: 'openid' });
    it('gives tokens on the terms of the first request', async () => {
      const answer = await finish(site, narrow.mfaToken, { otp: otpOf(narrow.secret) });
      expect(await claimsOf(site, answer)).to.deep.include({
        username: 'narrow',
        scope: 'openid',
        acr: 'mfa',
        amr: ['pwd', 'otp', 'mfa'],
      });
    });

    const hasty = waitingFor('hasty');
    it('gives nothing without the factor', async () => {
      refused(await finish(site, hasty.mfaToken), 400, 'parameter_missing');
      refused(await finish(site, hasty.mfaToken, { otp: 'wrong' }), 400, 'code_invalid');
    });

    const repeater = waitingFor('repeater');
    it('works once', async () => {
      const { mfaToken, codes } = repeater;
      ok(await finish(site, mfaToken, { recoveryCode: codes[0] }));
      refused(await finish(site, mfaToken, { recoveryCode: codes[1] }), 400, 'mfa_token_invalid');
    });

    const wanderer = waitingFor('wanderer');
    it('is of no use to another client', async () => {
      const answer = await finish(site, wanderer.mfaToken, { otp: otpOf(wanderer.secret) }, STRICT);
      refused(answer, 400, 'mfa_token_invalid');
    });

    const robbed = waitingFor('robbed');
    it('ends when its user is given a new password', async () => {
      const json = { password: 'set by an administrator' };
      ok(await site.admin(`/api/users/${robbed.user.id}/password`, { method: 'PUT', json }), 204);
      refused(await finish(site, robbed.mfaToken, { otp: otpOf(robbed.secret) }), 400, 'mfa_token_invalid');
    });

    const texter = beforeUpgrade(async () => {
      const { user, secret } = await addUserWithTotp(site, 'texter', { mobile: '+8613800138001' });
      const proof = await sendSmsCode(user.mobile, 'login');
      return { secret, mfaToken: mfaTokenOf(await site.token({ grant_type: 'sms', ...proof }, { headers: DEVICE })) };
    });
    it('remembers that an SMS code earned it', async () => {
      const answer = await finish(site, texter.mfaToken, { otp: otpOf(texter.secret) });
      expect(await claimsOf(site, answer)).to.deep.include({ username: 'texter', amr: ['sms', 'otp', 'mfa'] });
    });

    const resetter = beforeUpgrade(async () => {
      const { user, secret } = await addUserWithTotp(site, 'resetter', { mobile: '+8613800138002' });
      const form = { ...(await sendSmsCode(user.mobile, 'reset')), password: NEW_PASSWORD };
      return { secret, mfaToken: mfaTokenOf(await site.call('/user/reset', { form, client: 'app', headers: DEVICE })) };
    });
    it('sets the password that a reset asked for, and gives no tokens', async () => {
      expect(ok(await finish(site, resetter.mfaToken, { otp: otpOf(resetter.secret) }))).to.eql({});
      refused(await site.password('resetter', { password: NEW_PASSWORD }), 400, 'mfa_required');
    });
  });

  describe('an mfaToken for which enrolment is due', () => {
    async function beginEnrolment(username) {
      await site.addUser(username);
      return mfaTokenOf(await site.password(username, {}, STRICT), 'mfa_enrollment_required');
    }

    async function expectSignsIn(mfaToken, username) {
      const claims = await claimsOf(site, await finish(site, mfaToken, {}, STRICT));
      expect(claims).to.deep.include({ username, acr: 'mfa', amr: ['pwd', 'otp', 'mfa'] });
    }

    const beginner = beforeUpgrade(async () => ({ mfaToken: await beginEnrolment('beginner') }));
    it('adds an authenticator, and then signs in', async () => {
      await addTotp(site, beginner.mfaToken);
      await expectSignsIn(beginner.mfaToken, 'beginner');
    });

    const halfway = beforeUpgrade(async () => {
      const mfaToken = await beginEnrolment('halfway');
      const { secret } = ok(await site.call('/account/api/totp', { method: 'POST', bearer: mfaToken }));
      return { mfaToken, secret };
    });
    it('confirms the secret that the old release showed', async () => {
      const form = { otp: otpOf(halfway.secret, 0) };
      ok(await site.call('/account/api/totp/confirm', { form, bearer: halfway.mfaToken }));
      await expectSignsIn(halfway.mfaToken, 'halfway');
    });

    const enrolled = beforeUpgrade(async () => {
      const mfaToken = await beginEnrolment('enrolled');
      await addTotp(site, mfaToken);
      return { mfaToken };
    });
    it('signs in if it had already added the authenticator', () => expectSignsIn(enrolled.mfaToken, 'enrolled'));

    const shirker = beforeUpgrade(async () => ({ mfaToken: await beginEnrolment('shirker') }));
    it('gives nothing before a factor is added', async () => {
      refused(await finish(site, shirker.mfaToken, { otp: '123456' }, STRICT), 400, 'code_invalid');
    });
  });
}
