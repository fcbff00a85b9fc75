import { invalidGrant, type Refusal, rateLimited } from '../errors.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import type { Store } from '../state/store.ts';

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86_400;

export interface Limit {
  key: string;
  most: number;
  /** In seconds, from the first use. */
  window: number;
  reason: RefusalReason;
  description: string;
}

export const limitReached = async (store: Store, limit: Limit): Promise<Refusal> =>
  rateLimited(limit.reason, limit.description, await store.endsIn(limit.key));

/** Uses up one of what the limit allows, or refuses with a 429. */
export async function spend(store: Store, limit: Limit): Promise<void> {
  if (!(await store.reserve(limit.key, limit.most, limit.window))) throw await limitReached(store, limit);
}

/** For a caller who has used up the tries that need no captcha. */
export const captchaRequired = () =>
  invalidGrant('captcha_required', 'a captcha is due: get one at /code/image and send its text as imageCode', {
    field: 'imageCode',
  });
