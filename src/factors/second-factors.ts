import type { Accounts, Notify } from '../accounts/accounts.ts';
import type { Actor } from '../accounts/actor.ts';
import type { Factor, Factors } from '../accounts/directory.ts';
import { unlessSignedOut } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import { type Audit, about, type Origin } from '../audit/event.ts';
import { conflict, notFound } from '../errors.ts';
import type { FactorLimits } from '../limits/factors.ts';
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

interface Parts {
  factors: Factors;
  accounts: Accounts;
  limits: FactorLimits;
  notify: Notify;
  audit: Audit;
}

/** What can be done to a user's factors, by themselves, the admin API and the commands alike. */
export function createSecondFactors({ factors, accounts, limits, notify, audit }: Parts) {
  const list = (user: User) => factors.listFor([user.id]);

  async function store(user: User, added: Factor[], replacing: Factor['type'][]) {
    if (!(await factors.add(user, added, replacing)))
      throw conflict('signed_out', 'the account has changed meanwhile: sign in again');
  }

  return {
    list,

    /** A user has one authenticator, and a new one replaces it. That and a first passkey come with new recovery codes. */
    async add(user: User, factor: NewFactor, origin: Origin): Promise<string[] | undefined> {
      const isTotp = factor.type === 'totp';
      const codes = isTotp || !user.hasFactor ? newRecoveryCodes() : undefined;
      const added = [
        { ...factor, userId: user.id, createdAt: Date.now() },
        ...(codes ?? []).map((code) => recoveryFactor(user.id, code)),
      ];
      await store(user, added, isTotp ? ['totp', 'recovery'] : []);
      audit('factor.added', origin, about(user, { type: factor.type }));
      notify(user, 'factor_added', origin);
      return codes;
    },

    async renewRecoveryCodes(user: User, origin: Origin): Promise<string[]> {
      if (!user.hasFactor)
        throw conflict('factor_required', 'recovery codes stand in for a second factor: add one first');
      const codes = newRecoveryCodes();
      await store(
        user,
        codes.map((code) => recoveryFactor(user.id, code)),
        ['recovery'],
      );
      audit('factor.added', origin, about(user, { type: 'recovery' }));
      notify(user, 'recovery_codes', origin);
      return codes;
    },

    async remove(user: User, id: string, origin: Origin): Promise<void> {
      const factor = (await list(user)).find((one) => one.id === id && one.type !== 'recovery');
      if (!factor || !(await factors.remove(user.id, id, unlessSignedOut(user, origin))))
        throw notFound('factor_unknown', 'the user has no such factor');
      audit('factor.removed', origin, about(user, { type: factor.type }));
      notify(user, 'factor_removed', origin);
    },

    /** For a user who has lost them. Whoever found them may be signed in, so that ends too. */
    async reset(user: User, origin: Actor): Promise<void> {
      await accounts.signOutEverywhere(user, origin);
      await factors.removeAll(user.id);
      await limits.lift(user.id);
      audit('factors.reset', origin, about(user));
      if (user.hasFactor) notify(user, 'factor_removed', origin);
    },
  };
}
