import type { Audit, Origin } from '../audit/event.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import { invalidRequest } from '../errors.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { normalizeAddress } from '../values/address.ts';
import { forEachChannel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import { createAddressLimits } from './addresses.ts';
import { createAnonymousLimit } from './anonymous.ts';
import { createFactorLimits } from './factors.ts';
import { createFailureLimits } from './failures.ts';
import { createLockout } from './lockout.ts';
import { createNoticeLimits } from './notices.ts';
import { createSendLimits } from './sends.ts';

/** Every limit that the nodes share, and the ways to lift those that are not one user's. */
export type Limits = ReturnType<typeof createLimits>;

interface Parts {
  settings: Settings;
  store: Store;
  vault: Vault;
  audit: Audit;
  listTenants(): Promise<{ id: Id }[]>;
}

/** Makes all the limits, over one store. */
export function createLimits({ settings, store, vault, audit, listTenants }: Parts) {
  const addressLimits = createAddressLimits(settings, store, vault);
  const failureLimits = createFailureLimits(store);
  const anonymous = createAnonymousLimit(settings.anonymous, store, addressLimits);
  const sends = forEachChannel((channel) =>
    createSendLimits({ channel, settings: codeSettingsOf(settings, channel), store, vault, addressLimits }),
  );

  return {
    addresses: addressLimits,
    failures: failureLimits,
    lockout: createLockout({ settings: settings.lockout, store, vault, addressLimits, failureLimits }),
    factors: createFactorLimits(settings.lockout, store, failureLimits),
    anonymous,
    sends,
    notices: createNoticeLimits(codeSettingsOf(settings, 'email'), store, vault),

    /** Forgets every count of one IP address, as an administrator has typed it. */
    async liftAddress(typed: string, origin: Origin): Promise<void> {
      const address = normalizeAddress(typed.trim());
      if (!address) throw invalidRequest('address_invalid', 'address must be one IP address', { field: 'address' });
      await addressLimits.lift(address);
      audit('limits.lifted', origin, { details: { address } });
    },

    /** Forgets the totals of anonymous requests and of codes, with each tenant's share. */
    async liftTotals(origin: Origin): Promise<void> {
      const tenants = await listTenants();
      const tenantIds = tenants.map(({ id }) => id);
      await Promise.all([anonymous.liftTotal(), sends.sms.liftTotal(tenantIds), sends.email.liftTotal(tenantIds)]);
      audit('limits.lifted', origin, { details: { totals: true } });
    },
  };
}
