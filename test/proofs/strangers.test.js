// Nothing that a stranger can do with a name, a number or wrong guesses keeps its owner out.
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { addTotp, finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD } from '../support/home.js';
import { from } from '../support/pair.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';

const FAILURES = 3;
const SETTINGS = { ...UNTHROTTLED, trustProxy: 1, lockout: { failures: FAILURES } };

async function repeat(count, act) {
  for (let done = 0; done < count; done++) await act();
}

for (const [contact, nameOf] of [
  ['number', (user) => user.mobile.slice(3)],
  ['address', (user) => user.email],
]) {
  describe(`a stranger who has taken someone's ${contact} as a username`, () => {
    const events = [];
    const server = useServer({ settings: SETTINGS, hooks: { onEvent: (event) => events.push(event) } });
    const STRANGERS_PASSWORD = "the stranger's own";

    /** The owner has signed in from her own address before. */
    async function scene() {
      const owner = await server.addUser(verifiedEmail());
      const name = nameOf(owner);
      const home = { headers: from() };
      ok(await server.password(name, {}, home));
      const stranger = await server.addUser({ username: name, password: STRANGERS_PASSWORD });
      const elsewhere = { headers: from() };
      return {
        owner,
        stranger,
        asOwner: () => server.password(name, {}, home),
        asStranger: (password) => server.password(name, { password }, elsewhere),
      };
    }

    it('does not lock her out with wrong passwords', async () => {
      const { asOwner, asStranger } = await scene();
      await repeat(FAILURES, async () => refused(await asStranger('wrong'), 400, 'bad_credentials'));
      refused(await asStranger('wrong'), 429, 'lockout_account');
      ok(await asOwner());
    });

    it('is not locked out by her right passwords, and nor is she', async () => {
      const { asOwner, asStranger } = await scene();
      await repeat(FAILURES + 1, async () => ok(await asOwner()));
      ok(await asStranger(STRANGERS_PASSWORD));
    });

    it('shows in the audit trail as a lockout of both accounts', async () => {
      const { owner, stranger, asStranger } = await scene();
      const isLockoutOf = (user) => (event) => event.type === 'signin.locked_out' && String(event.user_id) === user.id;
      await repeat(FAILURES, () => asStranger('wrong'));
      await eventually(() => events.some(isLockoutOf(owner)) && events.some(isLockoutOf(stranger)));
    });

    it('gets no more guesses at her password by signing in between them', async () => {
      const owner = await server.addUser(verifiedEmail());
      const name = nameOf(owner);
      await server.addUser({ username: name, password: STRANGERS_PASSWORD });
      const elsewhere = { headers: from() };
      await repeat(FAILURES, async () => {
        refused(await server.password(name, { password: 'wrong' }, elsewhere), 400, 'bad_credentials');
        ok(await server.password(name, { password: STRANGERS_PASSWORD }, elsewhere));
      });
      refused(await server.password(name, {}, elsewhere), 400, 'bad_credentials');
    });
  });
}

describe("someone whose number is another user's username", () => {
  const server = useServer({ settings: SETTINGS });

  it("gets no more guesses at that user's password by making each guess their own password", async () => {
    let guesser = await server.addUser();
    const { username } = await server.addUser({ username: guesser.mobile.slice(3) });
    async function guess(password) {
      guesser = await server.stores.accounts.setPassword(guesser, password, {});
      return ok(await server.password(username, { password }, { headers: from() }));
    }

    for (let count = 0; count < FAILURES; count++) await guess(`wrong guess ${count}`);
    expect(String((await guess(PASSWORD)).user_id)).to.equal(guesser.id);
  });
});

describe('someone who has the password, and has used up the guesses at the second factor', () => {
  const server = useServer({ clients: [OWN_APP], settings: SETTINGS });
  const own = { client: 'own' };
  const CHOSEN = 'known to the owner alone';

  async function lockedOut() {
    const owner = await userWithTotp(server);
    const thief = { headers: from() };
    const mfaToken = mfaTokenOf(await server.password(owner.user.username, {}, thief));
    const guess = (form) => finish(server, mfaToken, form, thief);
    await repeat(FAILURES, async () => refused(await guess({ otp: 'wrong' }), 400, 'code_invalid'));
    refused(await guess({ otp: otpOf(owner.secret) }), 429, 'lockout_mfa');
    return { ...owner, guess };
  }

  async function reset({ user, codes }) {
    const { deviceId, ...code } = await server.smsCode(user.mobile, { purpose: 'reset' });
    const form = { ...code, password: CHOSEN };
    const mfaToken = mfaTokenOf(await server.call('/user/reset', { form, headers: { deviceId }, ...own }));
    return finish(server, mfaToken, { recoveryCode: codes[0] }, own);
  }

  it('does not stop the owner from resetting it with her phone and a recovery code', async () => {
    ok(await reset(await lockedOut()));
  });

  it('does not keep her authenticator locked out after that', async () => {
    const owner = await lockedOut();
    ok(await reset(owner));
    const mfaToken = mfaTokenOf(await server.password(owner.user.username, { password: CHOSEN }));
    ok(await finish(server, mfaToken, { otp: otpOf(owner.secret) }));
  });

  it('still gets 429 for a wrong recovery code', async () => {
    const { guess } = await lockedOut();
    refused(await guess({ recoveryCode: 'aaaa-bbbb-cccc-dddd' }), 429, 'lockout_mfa');
  });
});

describe('adding a first factor with an mfaToken', () => {
  const server = useServer({ clients: [OWN_APP, appClient('strict', { require_mfa: true })] });

  async function enrolmentToken(on, form, client) {
    const { username } = await on.addUser();
    return mfaTokenOf(await on.password(username, form, { client }), 'mfa_enrollment_required');
  }

  for (const path of ['/totp', '/totp/confirm', '/passkeys/options', '/passkeys']) {
    it(`is refused at ${path} to a client that only asked for it itself`, async () => {
      const bearer = await enrolmentToken(server, { acr_values: 'mfa' }, 'app');
      refused(await server.call(`/account/api${path}`, { method: 'POST', bearer }), 403, 'scope_required');
    });
  }

  it('is open to a client that may manage the account', async () => {
    await addTotp(server, await enrolmentToken(server, { acr_values: 'mfa' }, 'own'));
  });

  it('is open to a client that the operator has given require_mfa', async () => {
    await addTotp(server, await enrolmentToken(server, {}, 'strict'));
  });

  it('is open to any client where mfa.required asks for a factor', () =>
    withServer({ settings: { mfa: { required: 'all' } } }, async (strict) => {
      await addTotp(strict, await enrolmentToken(strict, {}, 'app'));
    }));
});
