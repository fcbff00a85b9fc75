import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { ok, refused } from '../../support/api.js';

const DEVICE = { deviceId: 'a-laptop' };

/** Email addresses, and the codes that are sent to them. */
export function email({ site, setUp, beforeUpgrade }) {
  setUp(() => ({
    settings: { hooks: 'mail-hooks.mjs', email: { cooldown: 0 } },
    files: { 'mail-hooks.mjs': readFileSync(new URL('hooks.js', import.meta.url)) },
  }));

  async function sendCode(address, purpose) {
    ok(await site.call('/code/email', { form: { email: address, purpose }, headers: DEVICE }));
    return { email: address, emailCode: site.lastLineOf('emails.jsonl').code };
  }

  async function addUserWhoVerifies(username, address) {
    const { access_token: bearer } = await site.signedIn(username);
    const form = await sendCode(address, 'email');
    ok(await site.call('/account/api/email', { method: 'PUT', form, bearer, headers: DEVICE }));
  }

  const signInWith = (proof) => site.token({ grant_type: 'email', ...proof }, { headers: DEVICE });

  describe('an email address', () => {
    beforeUpgrade(() => addUserWhoVerifies('reader', 'reader@example.com'));
    it('that was verified signs in by a new code', async () => {
      const tokens = ok(await signInWith(await sendCode('reader@example.com', 'login')));
      expect(tokens).to.include({ username: 'reader' });
      expect(decodeJwt(tokens.id_token)).to.deep.include({ amr: ['email'] });
    });

    it('that was verified serves as the username', async () => {
      expect(ok(await site.password('Reader@example.com'))).to.include({ username: 'reader' });
    });

    beforeUpgrade(() => site.addUser('claimant', { email: 'claimant@example.com' }));
    it('that was not verified does not serve as the username', async () => {
      refused(await site.password('claimant@example.com'), 400, 'bad_credentials');
    });

    const waiting = beforeUpgrade(async () => {
      await addUserWhoVerifies('slow-reader', 'slow@example.com');
      return { proof: await sendCode('slow@example.com', 'login') };
    });
    it('signs in by a code that the old release sent', async () => {
      expect(ok(await signInWith(waiting.proof))).to.include({ username: 'slow-reader' });
    });
  });
}
