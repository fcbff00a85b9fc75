// What all limits share. A limit is a counter in the store, which may reach a certain number within a window of time.

import { invalidGrant, type Refusal, rateLimited } from '../errors.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import type { StoreKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';

/** A minute, in seconds. */
export const MINUTE = 60;
/** An hour, in seconds. */
export const HOUR = 3600;
/** A day, in seconds. */
export const DAY = 86_400;

/** How often one thing may happen, such as "five wrong passwords for this account in fifteen minutes". */
export interface Limit {
  /** Where the counter is stored. */
  key: StoreKey;
  /** The count at which the limit is used up. */
  most: number;
  /** How many seconds after its first use the counter starts again from zero. */
  window: number;
  /** With `description`, what a caller is told once the limit is used up. */
  reason: RefusalReason;
  description: string;
}

/**
 * A limit can have a lower threshold, `captchaDueAfter`: the count from which a caller must also solve a captcha. This is
 * the threshold for a caller who needs none, because captchas are off or because they have just solved one.
 */
export const NO_CAPTCHA_DUE = Number.POSITIVE_INFINITY;

/** The 429 for a limit that is used up. It tells the caller when the window ends. */
export async function limitReached(store: Store, limit: Limit): Promise<Refusal> {
  const retryAfter = await store.endsIn(limit.key);
  return rateLimited(limit.reason, limit.description, retryAfter);
}

/** Whether a limit's counter has reached the most that it allows. This counts nothing. */
export async function isUsedUp(store: Store, limit: Limit): Promise<boolean> {
  return (await store.count(limit.key)) >= limit.most;
}

/** Counts one use against a limit and gives `true`, or gives `false` if the limit is used up. */
export function trySpend(store: Store, limit: Limit): Promise<boolean> {
  return store.reserve(limit.key, limit.most, limit.window);
}

/** Counts one use against a limit, or refuses with a 429 if the limit is used up. */
export async function spend(store: Store, limit: Limit): Promise<void> {
  if (!(await trySpend(store, limit))) throw await limitReached(store, limit);
}

/** The refusal for a caller who has sent no captcha where one is due. */
export const captchaRequired = () =>
  invalidGrant('captcha_required', 'a captcha is due: get one at /code/image and send its text as imageCode', {
    field: 'imageCode',
  });
