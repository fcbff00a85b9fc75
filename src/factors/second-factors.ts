import type { Actor } from '../accounts/actor.ts';
import type { Change, Commit } from '../accounts/commit.ts';
import type { Factor, Factors } from '../accounts/directory.ts';
import { liftFactorLimits } from '../accounts/endings.ts';
import type { NoticesTo } from '../accounts/notices.ts';
import type { KeptSignIn } from '../accounts/sign-outs.ts';
import { unlessSignedOut } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import { signOut } from '../accounts/user-writes.ts';
import { about, type Origin } from '../audit/event.ts';
import { conflict, notFound } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { hashRecoveryCode, newRecoveryCodes } from './recovery-codes.ts';

/** The changes to a user's stored factors, whether by the user, the admin API or a command. */
export type SecondFactors = ReturnType<typeof createSecondFactors>;

/** An authenticator or a passkey that has been checked, and is to be stored. */
export type NewFactor = Pick<Factor, 'id' | 'type' | 'name' | 'sealed' | 'counter'>;

interface Parts {
  factors: Factors;
  noticesTo: NoticesTo;
  commit: Commit;
}

const unknownFactor = () => notFound('factor_unknown', 'the user has no such factor');

/** Makes the changes to factors. Each is one transaction, with its audit event and its notice to the user. */
export function createSecondFactors({ factors, noticesTo, commit }: Parts) {
  /** All of a user's factors, each recovery code among them. */
  function list(user: User): Promise<Factor[]> {
    return factors.listFor([user.id]);
  }

  /**
   * Adds an authenticator or a passkey. It gives the new recovery codes, if there are any, and the user's stamp.
   *
   * A user has one authenticator, and a new one replaces it. An authenticator, and a passkey that is the user's first factor,
   * come with new recovery codes. A first factor ends every sign-in but the `kept` one, which changes the stamp: those sign-ins
   * were made without a second factor, perhaps by the thief against whom it is added.
   */
  async function add(user: User, factor: NewFactor, origin: Origin, kept: KeptSignIn) {
    const isTotp = factor.type === 'totp';
    const isFirstFactor = !user.hasFactor;
    const recoveryCodes = isTotp || isFirstFactor ? newRecoveryCodes() : undefined;
    const added = [
      { ...factor, userId: user.id, createdAt: Date.now() },
      ...recoveryFactors(user.id, recoveryCodes ?? []),
    ];

    return commit(async (change) => {
      await storeFactors(change, user, added, { replacing: isTotp ? ['totp', 'recovery'] : [] });
      const { stamp } = isFirstFactor ? await signOut(change, user, { actor: origin, kept }) : user;
      change.audit('factor.added', origin, about(user, { type: factor.type }));
      change.owe(...noticesTo(user, 'factor_added', origin));
      return { recoveryCodes, stamp };
    });
  }

  /** Replaces the user's recovery codes, and gives the new ones. */
  async function renewRecoveryCodes(user: User, origin: Origin): Promise<string[]> {
    if (!user.hasFactor)
      throw conflict('factor_required', 'recovery codes stand in for a second factor: add one first');
    const codes = newRecoveryCodes();
    const added = recoveryFactors(user.id, codes);

    await commit(async (change) => {
      await storeFactors(change, user, added, { replacing: ['recovery'] });
      change.audit('factor.added', origin, about(user, { type: 'recovery' }));
      change.owe(...noticesTo(user, 'recovery_codes', origin));
    });
    return codes;
  }

  /** Removes one authenticator or passkey. */
  async function remove(user: User, factorId: string, origin: Origin): Promise<void> {
    const usersFactors = await list(user);
    const factor = usersFactors.find(({ id, type }) => id === factorId && type !== 'recovery');
    if (!factor) throw unknownFactor();

    await commit(async (change) => {
      const wasRemoved = await change.directory.factors.remove(user.id, factorId, unlessSignedOut(user, origin));
      if (!wasRemoved) throw unknownFactor();
      change.audit('factor.removed', origin, about(user, { type: factor.type }));
      change.owe(...noticesTo(user, 'factor_removed', origin));
    });
  }

  /** Removes all the factors of a user who has lost them. Whoever found them may be signed in, so every sign-in ends too. */
  function reset(user: User, origin: Actor): Promise<void> {
    return commit(async (change) => {
      await signOut(change, user);
      await change.directory.factors.removeAll(user.id);
      change.audit('user.signed_out', origin, about(user));
      change.audit('factors.reset', origin, about(user));
      change.owe(liftFactorLimits(user.id));
      if (user.hasFactor) change.owe(...noticesTo(user, 'factor_removed', origin));
    });
  }

  return { list, add, renewRecoveryCodes, remove, reset };
}

/** A user's factors as the APIs and the commands show them. Of the recovery codes, only their number is told. */
export function factorsToJson(usersFactors: Factor[]) {
  const items = usersFactors.flatMap(({ id, type, name, createdAt }) => {
    if (type === 'recovery') return [];
    return { id, type, name, created_at: new Date(createdAt).toISOString() };
  });
  const recoveryCodes = usersFactors.filter(({ type }) => type === 'recovery');
  return { items, recovery_codes_left: recoveryCodes.length };
}

/** A recovery code is stored as a factor whose id is the code's hash. */
function recoveryFactors(userId: Id, codes: string[]): Factor[] {
  return codes.map((code) => ({
    userId,
    id: hashRecoveryCode(code),
    type: 'recovery',
    name: null,
    sealed: null,
    counter: 0,
    createdAt: Date.now(),
  }));
}

/** Stores factors in place of those of the types in `replacing`. It refuses if the user has changed since they were read. */
async function storeFactors(
  change: Change,
  user: User,
  added: Factor[],
  { replacing }: { replacing: Factor['type'][] },
) {
  const wasStored = await change.directory.factors.add(user, added, replacing);
  if (!wasStored) throw conflict('signed_out', 'the account has changed meanwhile: sign in again');
}
