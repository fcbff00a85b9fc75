import type { Caller } from '../caller.ts';
import type { Settings } from '../config/settings.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { AddressLimits } from './addresses.ts';
import { isUsedUp, type Limit, MINUTE, spend } from './limit.ts';

/** The limit on requests that anyone may make and that store something, such as asking for a captcha. */
export type AnonymousLimit = ReturnType<typeof createAnonymousLimit>;

/** Makes the limit on anonymous requests. All that they store expires, so limiting their rate bounds the store's size. */
export function createAnonymousLimit(settings: Settings['anonymous'], store: Store, addressLimits: AddressLimits) {
  const total: Limit = {
    key: storeKey('anonymous', 'total'),
    most: settings.totalPerMinute,
    window: MINUTE,
    reason: 'anonymous_total',
    description: 'too many requests just now',
  };

  return {
    /** Counts one request against its address and against the total, or refuses with a 429. */
    async spend(from: Pick<Caller, 'address'>): Promise<void> {
      // A total that is used up refuses first, or a flood from ever new addresses would still store a counter for each.
      if (await isUsedUp(store, total)) await spend(store, total);
      // Otherwise the address comes first, so that what its own limit refuses takes nothing from the total.
      await addressLimits.spend('anonymous', from);
      await spend(store, total);
    },

    /** Forgets the present minute's total. */
    liftTotal: () => store.resetCount(total.key),
  };
}
