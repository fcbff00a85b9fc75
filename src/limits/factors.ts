import type { Settings } from '../config/settings.ts';
import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import type { FailureLimits } from './failures.ts';
import { DAY, type Limit } from './limit.ts';

/** Windows' worth of guesses in a day. Three of a million codes are right at any time, so the day's count matters. */
const WINDOWS_A_DAY = 3;

export type FactorLimits = ReturnType<typeof createFactorLimits>;

/** Counts wrong second factors by user. Neither a new sign-in nor a new password clears the count. */
export function createFactorLimits(
  { failures, window }: Settings['lockout'],
  store: Store,
  failureLimits: FailureLimits,
) {
  const common = { reason: 'lockout_mfa', description: 'too many wrong codes for this account' } as const;
  const limitsOf = (userId: Id): Limit[] => [
    { ...common, key: `failures:factor:${userId}`, most: failures, window },
    { ...common, key: `failures:factor_day:${userId}`, most: WINDOWS_A_DAY * failures, window: Math.max(DAY, window) },
  ];

  /** Runs `check`, and counts a wrong code if it gives `false`. Past the limit, it refuses without checking. */
  async function guess(userId: Id, check: () => Promise<boolean>): Promise<boolean> {
    const tallies = await Promise.all(limitsOf(userId).map(failureLimits.read));
    return failureLimits.attempt(tallies, check);
  }

  return {
    guess,
    /** Counts a code that is already known to be wrong. Past the limit, it refuses as `guess` does. */
    countWrong: (userId: Id) => guess(userId, async () => false),
    holds: (userId: Id) => failureLimits.isAnySpent(limitsOf(userId)),
    lift: (userId: Id) => Promise.all(limitsOf(userId).map(({ key }) => store.resetCount(key))),
  };
}
