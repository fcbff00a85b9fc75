// Limits that count only the tries that fail, such as wrong passwords.
//
// Whether a try fails is known only after its check, which is slow. If we only read the count before and raised it after,
// a hundred guesses sent at once would all read zero. So each limit has a second counter, of the checks under way, and
// that counter has only as many places as the limit has failures left. A burst then gets no more tries than a queue
// would, and right tries that come at once wait for each other instead of being refused.

import { setTimeout as sleep } from 'node:timers/promises';
import { rateLimited } from '../errors.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import { captchaRequired, isUsedUp, type Limit, limitReached, NO_CAPTCHA_DUE, trySpend } from './limit.ts';

/**
 * For how many seconds the counter of places lasts, from when its first place is taken. Its expiry frees the places of a node
 * that was killed in mid-check. It also frees those of checks that are still under way then, so a few more tries may get in.
 */
const PLACE_TTL = 30;
/** A try waits for a place for about three seconds. */
const POLL_MS = 25;
const MOST_POLLS = 120;

/** A limit on failures, together with its count. */
export interface Tally extends Limit {
  /** The count as it was last read. `runCheck` reads it anew just before the check, and does not add that check's failure. */
  failures: number;
}

/** How a check went. */
export interface CheckResult {
  passed: boolean;
  /** The limit whose last failure this check has used, if there is one. */
  usedUpLimit?: Limit;
}

/** Runs checks within limits on their failures. */
export type FailureLimits = ReturnType<typeof createFailureLimits>;

const placesKey = (tally: Tally) => storeKey('pending', tally.key);

/** Makes the limits on failures, which hold even when many tries come at once. */
export function createFailureLimits(store: Store) {
  /** Reads how many failures a limit has counted. */
  async function read(limit: Limit): Promise<Tally> {
    return { ...limit, failures: await store.count(limit.key) };
  }

  /** Refuses with a 429 if the tally has no failure left. */
  async function refuseIfUsedUp(tally: Tally): Promise<void> {
    if (tally.failures >= tally.most) throw await limitReached(store, tally);
  }

  /** Whether at least one of these limits has no failure left. */
  async function isAnyUsedUp(limits: Limit[]): Promise<boolean> {
    const usedUp = await Promise.all(limits.map((limit) => isUsedUp(store, limit)));
    return usedUp.includes(true);
  }

  /**
   * Runs `check`. If it gives `false`, one failure is counted against every tally. It refuses without
   * running the check if a tally is used up, or has reached `captchaDueAfter`. A check that throws counts no failure.
   */
  async function runCheck(
    tallies: Tally[],
    check: () => Promise<boolean>,
    { captchaDueAfter = NO_CAPTCHA_DUE } = {},
  ): Promise<CheckResult> {
    const placed: Tally[] = [];
    try {
      for (const tally of tallies) {
        await waitForPlace(tally, captchaDueAfter);
        placed.push(tally);
      }
      if (await check()) return { passed: true };

      // The failure is counted before the places are given back, so whoever takes one of them next will see it.
      const wasLast = await Promise.all(tallies.map(countFailure));
      return { passed: false, usedUpLimit: tallies.find((_tally, at) => wasLast[at]) };
    } finally {
      await Promise.all(placed.map((tally) => store.release(placesKey(tally))));
    }
  }

  /** Counts one failure, and says whether it was the last that the limit allows. Of many at once, only one is the last. */
  async function countFailure(limit: Limit): Promise<boolean> {
    const allButTheLast = { ...limit, most: limit.most - 1 };
    if (await trySpend(store, allButTheLast)) return false;
    return trySpend(store, limit);
  }

  /** Takes a place among the tally's checks under way, and leaves `tally.failures` up to date. */
  async function waitForPlace(tally: Tally, captchaDueAfter: number): Promise<void> {
    for (let poll = 0; poll < MOST_POLLS; poll++) {
      await refuseIfUsedUp(tally);
      if (tally.failures >= captchaDueAfter) throw captchaRequired();

      const failuresBefore = tally.failures;
      const places = Math.min(tally.most, captchaDueAfter) - failuresBefore;
      const hasPlace = await store.reserve(placesKey(tally), places, PLACE_TTL);
      if (!hasPlace) await sleep(POLL_MS);

      tally.failures = await store.count(tally.key);
      if (!hasPlace) continue;
      if (tally.failures <= failuresBefore) return;
      // Another check has failed meanwhile, so there were fewer places than we thought. Give ours back and start again.
      await store.release(placesKey(tally));
    }
    throw rateLimited(tally.reason, 'too many sign-ins at once', 1);
  }

  return { read, refuseIfUsedUp, isAnyUsedUp, runCheck };
}
