import { z } from 'zod';
import type { Trail } from '../audit/trail.ts';
import type { Limits } from '../limits/index.ts';
import { findOldestJob } from '../outbox/backlog.ts';
import type { JobStorage } from '../outbox/storage.ts';
import { CHANNEL_NAMES } from '../values/channel.ts';
import { confineTenant } from './administrator.ts';
import type { Route } from './route.ts';
import { queryId } from './schemas.ts';

const DAYS = 30;
const signInCounts = { signed_in: z.int(), failed: z.int() };

const oldestJob = z.object({
  kind: z.string(),
  label: z.string().nullable(),
  created_at: z.string(),
  age_seconds: z.int(),
  attempts: z.int(),
  last_error: z.string().nullable(),
});

interface Parts {
  trail: Trail;
  limits: Limits;
  jobs: JobStorage;
  warnings(): Promise<string[]>;
}

/** How many messages each channel has sent, and how many it may send. */
function messageUsage(limits: Limits) {
  return Promise.all(
    CHANNEL_NAMES.map(async (channel) => {
      const usage = await limits.sends[channel].usage();
      return { channel, ...usage };
    }),
  );
}

/** The operation behind the console's first page. */
export const overviewRoute = (route: Route, { trail, limits, jobs, warnings }: Parts) =>
  route('GET /api/overview', {
    name: 'getOverview',
    summary: `Sign-ins and new users in the last ${DAYS} days, and for tenant 1's administrators the server's own state`,
    query: z.strictObject({ tenant_id: queryId }),
    answer: z.object({
      days: z.array(z.object({ date: z.string(), ...signInCounts, new_users: z.int() })),
      methods: z.array(z.object({ method: z.string(), ...signInCounts })),
      messages: z.array(z.object({ channel: z.string(), sent: z.int(), ceiling: z.int() })).optional(),
      oldest_job: oldestJob.nullish().describe('The oldest job that waits in the outbox'),
      warnings: z.array(z.string()).optional(),
    }),
    async run({ admin, query }) {
      const activity = await trail.activity(DAYS, confineTenant(admin, query.tenant_id));
      if (admin.confinedTo !== undefined) return activity;
      return {
        ...activity,
        messages: await messageUsage(limits),
        oldest_job: await findOldestJob(jobs),
        warnings: await warnings(),
      };
    },
  });
