import { expect } from 'chai';
import { ok } from '../../support/api.js';
import { claimsAtShop, openSignInPage } from './sign-ins.js';

/** QR codes on the sign-in page, which a signed-in app scans. */
export function scans({ site, setUp, beforeUpgrade }) {
  setUp(() => ({ settings: { scanSignIn: true } }));

  async function showCode() {
    const signInPage = await openSignInPage(site);
    return signInPage.follow('a[href*="/scan"]');
  }

  async function confirm(page, app) {
    const { pathname } = new URL(page.dom.querySelector('.qr img').getAttribute('data-content'));
    ok(await site.call(pathname, { bearer: app.access_token, form: { decision: 'allow' } }), 204);
  }

  const carryOn = (page) => page.submit({}, '#by-scan button');

  describe('a scan', () => {
    const confirmed = beforeUpgrade(async () => {
      const app = await site.signedIn('scanner');
      const page = await showCode();
      await confirm(page, app);
      return { app, page };
    });
    it('that was confirmed signs the browser in as the app was', async () => {
      const claims = await claimsAtShop(site, await carryOn(confirmed.page));
      expect(claims).to.deep.include({ username: 'scanner', amr: ['pwd'] });
    });

    const shown = beforeUpgrade(async () => ({ app: await site.signedIn('slow-scanner'), page: await showCode() }));
    it('that was only shown can still be confirmed', async () => {
      await confirm(shown.page, shown.app);
      const claims = await claimsAtShop(site, await carryOn(shown.page));
      expect(claims).to.include({ username: 'slow-scanner' });
    });
  });
}
