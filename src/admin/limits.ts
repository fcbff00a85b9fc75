import { z } from 'zod';
import type { Limits } from '../limits/index.ts';
import { assertUnconfined } from './administrator.ts';
import type { Route } from './route.ts';

/** The operation that lifts the limits on an address or on all callers. A user's own limits are lifted in `users.ts`. */
export const limitsRoute = (route: Route, limits: Limits) =>
  route('DELETE /api/limits', {
    name: 'liftLimits',
    summary: "Lift one address's limits, or with no address those on all callers together",
    query: z.strictObject({ address: z.string().optional() }),
    async run({ admin, query: { address } }) {
      assertUnconfined(admin, 'lift limits that all tenants share');
      if (address === undefined) await limits.liftTotals(admin);
      else await limits.liftAddress(address, admin);
    },
  });
