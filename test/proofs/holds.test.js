// A credential that works once is held during a step and spent after it, and still never pays for two steps.
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { invalidGrant } from '../../src/errors.ts';
import { createWithHolds, spentByRecord } from '../../src/state/single-use.ts';
import { digest } from '../../src/state/vault.ts';
import { refused } from '../support/api.js';
import { passTime } from '../support/clock.js';
import { withSql } from '../support/dump.js';
import { addTotp, finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { OWN_APP, webClient } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, signInOn } from '../support/visitor.js';

describe('a single-use credential', () => {
  const server = useServer({ clients: [OWN_APP, webClient('site', { auto_approve: true })], settings: UNTHROTTLED });

  const newCredential = () => spentByRecord(server.stores.store, randomUUID(), 60, () => invalidGrant('used', 'used'));
  const holdKey = ({ id }) => `held:${digest(id)}`;

  /** Runs `work` while it holds the credential. It gives "done", or the reason of the refusal. */
  async function pay(credential, work = () => {}) {
    try {
      await createWithHolds(server.stores.store)(async (holds) => {
        await holds.take(credential);
        await work(holds);
      });
      return 'done';
    } catch (error) {
      return error.reason;
    }
  }

  it('starts no step once it is spent', async () => {
    const credential = newCredential();
    await credential.spend();
    let hasRun = false;
    const outcome = await pay(credential, () => {
      hasRun = true;
    });
    expect({ outcome, hasRun }).to.eql({ outcome: 'used', hasRun: false });
  });

  it('is free at once after a step that failed', async () => {
    const credential = newCredential();
    await pay(credential, () => Promise.reject(invalidGrant('no', 'no')));
    expect(await server.stores.store.get(holdKey(credential))).to.equal(undefined);
  });

  it('cannot be taken twice in one step', async () => {
    const credential = newCredential();
    expect(await pay(credential, (holds) => holds.take(credential))).to.equal('used');
    expect(await credential.isUnspent()).to.equal(true);
  });

  it('fails a slow step that another has overtaken after the hold expired', async () => {
    const credential = newCredential();
    const outcome = await pay(credential, async () => {
      await server.stores.store.delete(holdKey(credential));
      await pay(credential);
    });
    expect(outcome).to.equal('used');
  });

  it('is not waited for without end', async () => {
    const credential = newCredential();
    await server.stores.store.set(holdKey(credential), {}, 86_400);

    let hasGivenUp = false;
    const outcome = pay(credential).finally(() => {
      hasGivenUp = true;
    });
    await eventually(async () => {
      await passTime(1);
      return hasGivenUp;
    });
    expect(await outcome).to.equal('credential_in_use');
  });

  it('adds an authenticator once, so that the recovery codes which were shown stay good', async () => {
    const { access_token: bearer } = await server.signedIn({}, { client: 'own' });
    const { secret } = await addTotp(server, bearer);
    const again = await server.call('/account/api/totp/confirm', { form: { otp: otpOf(secret) }, bearer });
    refused(again, 400, 'code_invalid');
  });

  describe('that turns out to be spent when the step is done', () => {
    const sql = (statement) => withSql(server.stores, (knex) => knex.raw(statement));
    // Removing a recovery code then finds no row, as if another request had been first.
    before(() => sql('CREATE TRIGGER overtaken BEFORE DELETE ON factors BEGIN SELECT RAISE(IGNORE); END'));
    after(() => sql('DROP TRIGGER overtaken'));

    it('gives an app no tokens', async () => {
      const { user, codes } = await userWithTotp(server);
      const mfaToken = mfaTokenOf(await server.password(user.username));
      const { body } = await finish(server, mfaToken, { recoveryCode: codes[0] });
      expect(body).to.include({ reason: 'code_invalid' }).and.not.have.property('access_token');
    });

    it('gives a browser no session, even if it goes back to the authorization request', async () => {
      const { user, codes } = await userWithTotp(server);
      const visitor = createVisitor();
      const signInPage = await visitor.open(authorizeUrl(server, { client_id: 'site' }));
      await (await signInOn(signInPage, user)).submit({ recoveryCode: codes[0] });

      const uid = new URL(signInPage.url).pathname.split('/').at(-1);
      const resumed = await visitor.open(`${server.issuer}/oauth/authorize/${uid}`);
      expect(resumed.dom?.querySelector('[name=username]'), 'the sign-in form').to.exist;
    });
  });
});
