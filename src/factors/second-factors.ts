import type { Actor } from '../accounts/actor.ts';
import type { Change, Commit } from '../accounts/commit.ts';
import type { Factor, Factors } from '../accounts/directory.ts';
import { liftFactorLimits } from '../accounts/endings.ts';
import type { NoticesTo } from '../accounts/notices.ts';
import type { KeptSignIn } from '../accounts/sign-ins.ts';
import { unlessSignedOut } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import { signOut } from '../accounts/user-writes.ts';
import { about, type Origin } from '../audit/event.ts';
import { conflict, notFound } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { hashRecoveryCode, newRecoveryCodes } from './recovery-codes.ts';

export type SecondFactors = ReturnType<typeof createSecondFactors>;

export type NewFactor = Pick<Factor, 'id' | 'type' | 'name' | 'sealed' | 'counter'>;

export const factorsToJson = (own: Factor[]) => ({
  items: own.flatMap(({ id, type, name, createdAt }) =>
    type === 'recovery' ? [] : { id, type, name, created_at: new Date(createdAt).toISOString() },
  ),
  recovery_codes_left: own.filter(({ type }) => type === 'recovery').length,
});

const recoveryFactor = (userId: Id, code: string): Factor => ({
  userId,
  id: hashRecoveryCode(code),
  type: 'recovery',
  name: null,
  sealed: null,
  counter: 0,
  createdAt: Date.now(),
});

async function store({ directory }: Change, user: User, added: Factor[], replacing: Factor['type'][]) {
  if (!(await directory.factors.add(user, added, replacing)))
    throw conflict('signed_out', 'the account has changed meanwhile: sign in again');
}

interface Parts {
  factors: Factors;
  noticesTo: NoticesTo;
  commit: Commit;
}

/** What can be done to a user's factors, by themselves, the admin API and the commands alike. */
export function createSecondFactors({ factors, noticesTo, commit }: Parts) {
  const list = (user: User) => factors.listFor([user.id]);

  return {
    list,

    /**
     * A user has one authenticator, and a new one replaces it. That and a first passkey come with new recovery codes. A first
     * factor ends every sign-in but the `kept` one, since those were made with one factor, perhaps by the thief against whom it
     * is added. So this gives the user's stamp too.
     */
    async add(user: User, factor: NewFactor, origin: Origin, kept: KeptSignIn) {
      const isTotp = factor.type === 'totp';
      const recoveryCodes = isTotp || !user.hasFactor ? newRecoveryCodes() : undefined;
      const added = [
        { ...factor, userId: user.id, createdAt: Date.now() },
        ...(recoveryCodes ?? []).map((code) => recoveryFactor(user.id, code)),
      ];

      return commit(async (change) => {
        await store(change, user, added, isTotp ? ['totp', 'recovery'] : []);
        const { stamp } = user.hasFactor ? user : await signOut(change, user, { actor: origin, kept });
        change.audit('factor.added', origin, about(user, { type: factor.type }));
        change.owe(...noticesTo(user, 'factor_added', origin));
        return { recoveryCodes, stamp };
      });
    },

    async renewRecoveryCodes(user: User, origin: Origin): Promise<string[]> {
      if (!user.hasFactor)
        throw conflict('factor_required', 'recovery codes stand in for a second factor: add one first');
      const codes = newRecoveryCodes();
      const added = codes.map((code) => recoveryFactor(user.id, code));

      await commit(async (change) => {
        await store(change, user, added, ['recovery']);
        change.audit('factor.added', origin, about(user, { type: 'recovery' }));
        change.owe(...noticesTo(user, 'recovery_codes', origin));
      });
      return codes;
    },

    async remove(user: User, id: string, origin: Origin): Promise<void> {
      const factor = (await list(user)).find((one) => one.id === id && one.type !== 'recovery');
      const unknown = () => notFound('factor_unknown', 'the user has no such factor');
      if (!factor) throw unknown();

      await commit(async (change) => {
        if (!(await change.directory.factors.remove(user.id, id, unlessSignedOut(user, origin)))) throw unknown();
        change.audit('factor.removed', origin, about(user, { type: factor.type }));
        change.owe(...noticesTo(user, 'factor_removed', origin));
      });
    },

    /** For a user who has lost them. Whoever found them may be signed in, so that ends too. */
    reset: (user: User, origin: Actor) =>
      commit(async (change) => {
        await signOut(change, user);
        await change.directory.factors.removeAll(user.id);
        change.audit('user.signed_out', origin, about(user));
        change.audit('factors.reset', origin, about(user));
        change.owe(liftFactorLimits(user.id));
        if (user.hasFactor) change.owe(...noticesTo(user, 'factor_removed', origin));
      }),
  };
}
