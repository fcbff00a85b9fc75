import { expect } from 'chai';
import { ok } from '../../support/api.js';
import { otpOf } from '../../support/factors.js';
import { signInOn } from '../../support/visitor.js';
import { addUserWithTotp, claimsAtShop, openSignInPage } from './sign-ins.js';

const NEW_PASSWORD = 'chosen after the upgrade';

/** Pages that follow a right password, and that were left open in a browser. */
export function waitingPages({ site, beforeUpgrade }) {
  const pageAfterPassword = async (user, params) => signInOn(await openSignInPage(site, params), user);

  describe('a page that waits for the second factor', () => {
    const waitingFor = (username) =>
      beforeUpgrade(async () => {
        const { user, secret } = await addUserWithTotp(site, username);
        return { secret, page: await pageAfterPassword(user) };
      });

    const careful = waitingFor('careful');
    it('signs in with both factors', async () => {
      const next = await careful.page.submit({ otp: otpOf(careful.secret) });
      expect(await claimsAtShop(site, next)).to.deep.include({ username: 'careful', amr: ['pwd', 'otp', 'mfa'] });
    });

    const clumsy = waitingFor('clumsy');
    it('asks again after a wrong code', async () => {
      const next = await clumsy.page.submit({ otp: 'wrong' });
      expect(next).to.include({ status: 400, title: clumsy.page.title });
    });
  });

  describe('a page that waits for a first authenticator', () => {
    const novice = beforeUpgrade(async () => {
      const user = await site.addUser('novice');
      return { page: await pageAfterPassword(user, { acr_values: 'mfa' }) };
    });
    it('adds the one that it shows, and signs in', async () => {
      const secret = novice.page.dom.querySelector('#secret').text;
      const recoveryCodes = await novice.page.submit({ otp: otpOf(secret, 0) });
      const next = await recoveryCodes.follow('a.button');
      expect(await claimsAtShop(site, next)).to.include({ username: 'novice', acr: 'mfa' });
    });
  });

  describe('a page that waits for a new password after expiry', () => {
    const overdue = beforeUpgrade(async () => {
      const user = await site.addUser('overdue', { password_expired: true });
      return { page: await pageAfterPassword(user) };
    });
    it('sets the password, and signs in', async () => {
      const next = await overdue.page.submit({ password: NEW_PASSWORD });
      expect(await claimsAtShop(site, next)).to.deep.include({ username: 'overdue', amr: ['pwd'] });
      ok(await site.password('overdue', { password: NEW_PASSWORD }));
    });

    const thorough = beforeUpgrade(async () => {
      const { user, secret } = await addUserWithTotp(site, 'thorough');
      ok(await site.admin(`/api/users/${user.id}`, { method: 'PATCH', json: { password_expired: true } }));
      const factorPage = await pageAfterPassword(user);
      return { page: await factorPage.submit({ otp: otpOf(secret) }) };
    });
    it('does not ask again for a second factor that has held', async () => {
      const next = await thorough.page.submit({ password: NEW_PASSWORD });
      expect(await claimsAtShop(site, next)).to.deep.include({ username: 'thorough', amr: ['pwd', 'otp', 'mfa'] });
    });
  });
}
