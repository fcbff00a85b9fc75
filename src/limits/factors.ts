import type { Settings } from '../config/settings.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import type { FailureLimits } from './failures.ts';
import { DAY, type Limit } from './limit.ts';

/**
 * A day allows as many wrong codes as this many windows do. Three of an authenticator's million codes are right at any time,
 * so someone who could use up every window, day after day, would in the end hit one.
 */
const WINDOWS_A_DAY = 3;

/** The lockout for second factors, which counts each user's wrong codes. */
export type FactorLimits = ReturnType<typeof createFactorLimits>;

/** Makes the lockout for second factors. A right code or a new sign-in does not clear its counts: only `lift` does. */
export function createFactorLimits(settings: Settings['lockout'], store: Store, failureLimits: FailureLimits) {
  function limitsOf(userId: Id): Limit[] {
    const refusal = { reason: 'lockout_mfa', description: 'too many wrong codes for this account' } as const;
    const perWindow = {
      ...refusal,
      key: storeKey('failures', 'factor', userId),
      most: settings.failures,
      window: settings.window,
    };
    const perDay = {
      ...refusal,
      key: storeKey('failures', 'factor_day', userId),
      most: WINDOWS_A_DAY * settings.failures,
      window: Math.max(DAY, settings.window),
    };
    return [perWindow, perDay];
  }

  /** Runs `isCodeRight`, and counts a wrong code if it gives `false`. Past the limit, it refuses without checking. */
  async function guess(userId: Id, isCodeRight: () => Promise<boolean>): Promise<boolean> {
    const tallies = await Promise.all(limitsOf(userId).map(failureLimits.read));
    const { passed } = await failureLimits.runCheck(tallies, isCodeRight);
    return passed;
  }

  /** Counts a code that is already known to be wrong. Past the limit, it refuses as `guess` does. */
  async function countWrong(userId: Id): Promise<void> {
    await guess(userId, async () => false);
  }

  /** Whether the user has no guess left for now. */
  function isLockedOut(userId: Id): Promise<boolean> {
    return failureLimits.isAnyUsedUp(limitsOf(userId));
  }

  /** Forgets the user's wrong codes. */
  async function lift(userId: Id): Promise<void> {
    await Promise.all(limitsOf(userId).map(({ key }) => store.resetCount(key)));
  }

  return { guess, countWrong, isLockedOut, lift };
}
