import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { codeFor, exchange, signInOn } from '../../support/visitor.js';
import { expectSameFields } from '../same-fields.js';
import { openSignInPage } from './sign-ins.js';

const ALLOWED = { client_id: 'shop', scope: 'openid profile' };

/** What users have allowed a client on the consent page. */
export function consents({ site, beforeUpgrade }) {
  const listConsents = async (bearer) => ok(await site.call('/account/api/consents', { bearer }));

  const givenBy = (username) =>
    beforeUpgrade(async () => {
      const { user, access_token: bearer } = await site.signedIn(username);
      const code = await codeFor(site, user, ALLOWED);
      const shopTokens = ok(await exchange(site, code, 'shop'));
      return { user, bearer, shopTokens, listed: await listConsents(bearer) };
    });

  describe('a stored consent', () => {
    const regular = givenBy('regular');
    it('is listed as it was', async () => {
      expect(regular.listed.items).to.have.length(1);
      expectSameFields(regular.listed, await listConsents(regular.bearer));
    });

    it('spares a new browser the question', async () => {
      const next = await signInOn(await openSignInPage(site, ALLOWED), regular.user);
      expect(next.params, next.text).to.be.an('object').with.property('code');
    });

    it('does not cover a wider scope', async () => {
      const next = await signInOn(await openSignInPage(site, { scope: 'openid profile email' }), regular.user);
      expect(next.dom?.querySelector('[name=decision]'), 'the consent form').to.exist;
    });

    const regretful = givenBy('regretful');
    it("ends the client's old tokens when it is withdrawn", async () => {
      ok(await site.me(regretful.shopTokens.access_token));
      ok(await site.call('/account/api/consents/shop', { method: 'DELETE', bearer: regretful.bearer }), 204);
      refused(await site.me(regretful.shopTokens.access_token), 401, 'token_invalid');
    });
  });
}
