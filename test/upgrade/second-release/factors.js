import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { finish, otpOf } from '../../support/factors.js';
import { expectSameFields } from '../same-fields.js';
import { createPasskeyDevice } from './passkey-device.js';
import { addUserWithTotp, beginSignIn, claimsOf } from './sign-ins.js';

/** Authenticators, recovery codes and passkeys. */
export function factors({ site, beforeUpgrade }) {
  const signInWith = async (user, factor) => finish(site, await beginSignIn(site, user), factor);

  describe('an authenticator', () => {
    const holder = beforeUpgrade(() => addUserWithTotp(site, 'totp-holder'));
    it('signs its user in', async () => {
      const answer = await signInWith(holder.user, { otp: otpOf(holder.secret) });
      expect(await claimsOf(site, answer)).to.deep.include({ username: 'totp-holder', amr: ['pwd', 'otp', 'mfa'] });
    });

    const recent = beforeUpgrade(async () => {
      const { user, secret } = await addUserWithTotp(site, 'totp-recent');
      const otp = otpOf(secret);
      const tokens = ok(await signInWith(user, { otp }));
      const listed = ok(await site.call('/account/api/factors', { bearer: tokens.access_token }));
      return { user, otp, tokens, listed };
    });
    it('does not take the last code again', async () => {
      refused(await signInWith(recent.user, { otp: recent.otp }), 400, 'code_invalid');
    });

    it('is listed as it was', async () => {
      const listed = ok(await site.call('/account/api/factors', { bearer: recent.tokens.access_token }));
      expectSameFields(recent.listed, listed);
    });

    it('still counts when an old token is refreshed', async () => {
      const answer = await site.refresh(recent.tokens.refresh_token);
      expect(await claimsOf(site, answer)).to.deep.include({ acr: 'mfa', amr: ['pwd', 'otp', 'mfa'] });
    });
  });

  describe('a recovery code', () => {
    const holder = beforeUpgrade(async () => {
      const { user, codes } = await addUserWithTotp(site, 'code-holder');
      const [spent, unused] = codes;
      ok(await signInWith(user, { recoveryCode: spent }));
      return { user, spent, unused };
    });
    it('signs its user in', async () => {
      const claims = await claimsOf(site, await signInWith(holder.user, { recoveryCode: holder.unused }));
      expect(claims).to.deep.include({ username: 'code-holder', amr: ['pwd', 'recovery', 'mfa'] });
    });

    it('stays spent', async () => {
      refused(await signInWith(holder.user, { recoveryCode: holder.spent }), 400, 'code_invalid');
    });
  });

  describe('a passkey', () => {
    const requestOptions = async (form) => ok(await site.call('/passkey/options', { form }));
    const signInAlone = (credential) => site.token({ grant_type: 'passkey', credential });

    async function addUserWithPasskey(username) {
      const { user, access_token: bearer } = await site.signedIn(username);
      const device = createPasskeyDevice(site.issuer);
      const options = ok(await site.call('/account/api/passkeys/options', { method: 'POST', bearer }));
      ok(await site.call('/account/api/passkeys', { form: { credential: device.create(options) }, bearer }));
      return { user, device };
    }

    const holder = beforeUpgrade(() => addUserWithPasskey('key-holder'));
    it('signs its user in alone', async () => {
      const credential = holder.device.get(await requestOptions({}));
      const claims = await claimsOf(site, await signInAlone(credential));
      expect(claims).to.deep.include({ username: 'key-holder', amr: ['hwk', 'mfa'] });
    });

    it('serves as the second factor', async () => {
      const mfaToken = await beginSignIn(site, holder.user);
      const options = await requestOptions({ mfaToken });
      expect(options.allowCredentials.map(({ id }) => id)).to.eql([holder.device.id]);
      const answer = await finish(site, mfaToken, { credential: holder.device.get(options) });
      expect(await claimsOf(site, answer)).to.deep.include({ username: 'key-holder', amr: ['pwd', 'hwk', 'mfa'] });
    });

    const counted = beforeUpgrade(async () => {
      const { device } = await addUserWithPasskey('key-counted');
      const earlier = device.get(await requestOptions({}));
      const later = device.get(await requestOptions({}));
      ok(await signInAlone(later));
      return { earlier };
    });
    it('keeps its counter, which an earlier signature falls short of', async () => {
      const { error_description } = refused(await signInAlone(counted.earlier), 400, 'passkey_invalid');
      expect(error_description).to.include('counter');
    });
  });
}
