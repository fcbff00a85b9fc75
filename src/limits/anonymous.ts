import type { Caller } from '../caller.ts';
import type { Settings } from '../config/settings.ts';
import type { Store } from '../state/store.ts';
import type { AddressLimits } from './addresses.ts';
import { MINUTE, spend } from './limit.ts';

export type AnonymousLimit = ReturnType<typeof createAnonymousLimit>;

/** Counts requests that anyone may make and that store something. All that they store expires, so this bounds it. */
export function createAnonymousLimit(settings: Settings['anonymous'], store: Store, addressLimits: AddressLimits) {
  const total = {
    key: 'anonymous:total',
    most: settings.totalPerMinute,
    window: MINUTE,
    reason: 'anonymous_total' as const,
    description: 'too many requests just now',
  };
  return {
    async spend(from: Pick<Caller, 'address'>): Promise<void> {
      // Or a flood from ever new addresses would still leave a counter for each.
      if ((await store.count(total.key)) >= total.most) await spend(store, total);
      await addressLimits.spend('anonymous', from);
      await spend(store, total);
    },
    liftTotal: () => store.resetCount(total.key),
  };
}
