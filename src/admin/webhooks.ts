import { z } from 'zod';
import { JOB_STATES } from '../outbox/storage.ts';
import type { Deliveries } from '../webhooks/deliveries.ts';
import { assertUnconfined } from './administrator.ts';
import type { Route } from './route.ts';
import { pageOf, paging } from './schemas.ts';

const delivery = z.object({
  id: z.string().describe('Its webhook-id header'),
  url: z.string().nullable().describe('Without the query. null if the endpoint has left the settings'),
  type: z.string(),
  state: z.enum(JOB_STATES),
  attempts: z.int(),
  created_at: z.string(),
  next_attempt_at: z.string().nullable(),
  last_error: z.string().nullable(),
});

/** The operations on webhooks' deliveries. Only tenant 1 may use them, since webhooks carry every tenant's events. */
export const webhookRoutes = (route: Route, deliveries: Deliveries) => [
  route('GET /api/webhooks/deliveries', {
    name: 'listDeliveries',
    summary: "List the webhooks' deliveries, newest first",
    query: z.strictObject({ state: z.enum(JOB_STATES).optional(), ...paging }),
    answer: pageOf(delivery),
    async run({ admin, query }) {
      assertUnconfined(admin, 'see webhooks');
      return deliveries.list(query);
    },
  }),
  route('POST /api/webhooks/deliveries/:deliveryId/retry', {
    name: 'retryDelivery',
    summary: 'Try a delivery that waits or has failed again now',
    async run({ admin, path }) {
      assertUnconfined(admin, 'retry webhooks');
      await deliveries.retry(path.deliveryId);
    },
  }),
];
