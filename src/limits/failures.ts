import { setTimeout as sleep } from 'node:timers/promises';
import { rateLimited } from '../errors.ts';
import type { Store } from '../state/store.ts';
import { captchaRequired, type Limit, limitReached } from './limit.ts';

/** Frees the places of a node that was killed in mid-check. */
const PENDING_TTL = 30;
const WAIT = { stepMs: 25, steps: 120 };

/** A limit on failures, with the count that was last read. */
export type Tally = Limit & { failures: number };

export type FailureLimits = ReturnType<typeof createFailureLimits>;

/** Limits that count only failures, and still hold exactly when many tries come at once. */
export function createFailureLimits(store: Store) {
  const pendingKey = (tally: Tally) => `pending:${tally.key}`;

  /** `allowance` is how many failures may have gone before without a captcha. */
  async function refuseIfSpent(tally: Tally, allowance = Number.POSITIVE_INFINITY) {
    if (tally.failures >= tally.most) throw await limitReached(store, tally);
    if (tally.failures >= allowance) throw captchaRequired();
  }

  /**
   * Takes a place among the checks under way, of which there are as many as there are failures left. So a burst gets
   * no more tries than a queue, and good tries at once wait for each other instead of being refused.
   */
  async function takePlace(tally: Tally, allowance: number) {
    for (let step = 0; step < WAIT.steps; step++) {
      await refuseIfSpent(tally, allowance);
      const before = tally.failures;
      const placed = await store.reserve(pendingKey(tally), Math.min(tally.most, allowance) - before, PENDING_TTL);
      if (!placed) await sleep(WAIT.stepMs);
      tally.failures = await store.count(tally.key);
      if (placed && tally.failures <= before) return;
      if (placed) await store.release(pendingKey(tally));
    }
    throw rateLimited(tally.reason, 'too many sign-ins at once', 1);
  }

  return {
    read: async (limit: Limit): Promise<Tally> => ({ ...limit, failures: await store.count(limit.key) }),
    refuseIfSpent,
    isAnySpent: async (limits: Limit[]) =>
      (await Promise.all(limits.map(async ({ key, most }) => (await store.count(key)) >= most))).includes(true),

    /** Runs `check` if every tally has a failure left, and counts one against each if it gives `false`. */
    async attempt(tallies: Tally[], check: () => Promise<boolean>, allowance = Number.POSITIVE_INFINITY) {
      const placed: Tally[] = [];
      try {
        for (const tally of tallies) {
          await takePlace(tally, allowance);
          placed.push(tally);
        }
        const passed = await check();
        if (!passed) await Promise.all(tallies.map(({ key, most, window }) => store.reserve(key, most, window)));
        return passed;
      } finally {
        await Promise.all(placed.map((tally) => store.release(pendingKey(tally))));
      }
    },
  };
}
