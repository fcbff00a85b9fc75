import { expect } from 'chai';
import { useWechat } from '../../stand-ins/wechat.js';
import { ok, refused } from '../../support/api.js';
import { finish, mfaTokenOf, otpOf } from '../../support/factors.js';
import { PASSWORD } from '../../support/home.js';
import { signInOn } from '../../support/visitor.js';
import { addUserWithTotp, claimsAtShop, openSignInPage } from './sign-ins.js';

/** Identities that a provider has proved, and that wait to be given to a user. */
export function tickets({ site, setUp, beforeUpgrade }) {
  const wechat = useWechat();
  setUp(() => ({ settings: { providers: { weixin: wechat.settings() } } }));

  const signInAs = (openid) =>
    site.token({ grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor({ openid }) });

  const ticketFor = async (openid) => refused(await signInAs(openid), 400, 'signup_required').signupTicket;

  function link(signupTicket, username) {
    const form = { signupTicket, username, password: PASSWORD, link: true };
    return site.call('/user/regist', { form, client: 'app' });
  }

  describe("a provider's ticket", () => {
    const linker = beforeUpgrade(async () => {
      await site.addUser('linker');
      return { ticket: await ticketFor('o-linker') };
    });
    it('links its identity to an existing user', async () => {
      ok(await link(linker.ticket, 'linker'));
      expect(ok(await signInAs('o-linker'))).to.include({ username: 'linker' });
    });

    const guarded = beforeUpgrade(async () => {
      const { secret } = await addUserWithTotp(site, 'guarded');
      const ticket = await ticketFor('o-guarded');
      return { secret, mfaToken: mfaTokenOf(await link(ticket, 'guarded')) };
    });
    it('that was traded for an mfaToken links once the factor holds', async () => {
      refused(await signInAs('o-guarded'), 400, 'signup_required');
      ok(await finish(site, guarded.mfaToken, { otp: otpOf(guarded.secret) }));
      refused(await signInAs('o-guarded'), 400, 'mfa_required');
    });

    const visitor = beforeUpgrade(async () => {
      wechat.signedIn = { openid: 'o-visitor' };
      const signInPage = await openSignInPage(site);
      return { page: await signInPage.follow('a[href*=weixin]') };
    });
    it('that a page holds makes a user with its identity', async () => {
      const next = await signInOn(visitor.page, { username: 'visitor' });
      expect(await claimsAtShop(site, next)).to.include({ username: 'visitor' });
      expect(ok(await signInAs('o-visitor'))).to.include({ username: 'visitor' });
    });
  });
}
