import { z } from 'zod';
import { jsonId } from '../api/answers.ts';
import { eventToJson, type Trail } from '../audit/trail.ts';
import { EVENT_TYPES } from '../values/event-types.ts';
import { idToJson } from '../values/id.ts';
import { confineTenant } from './administrator.ts';
import type { Route } from './route.ts';
import { pageOf, paging, queryId } from './schemas.ts';

const queryTime = z.iso.datetime({ offset: true }).transform(Date.parse).optional();

const event = z.object({
  id: jsonId,
  time: z.string(),
  type: z.enum(EVENT_TYPES),
  tenant_id: jsonId.nullable(),
  user_id: jsonId.nullable(),
  actor: z.string().nullable(),
  client_id: z.string().nullable(),
  address: z.string().nullable(),
  details: z.record(z.string(), z.unknown()),
});

/** The operation that searches the audit trail. A confined administrator finds only their own tenant's events. */
export const auditRoute = (route: Route, trail: Trail) =>
  route('GET /api/audit', {
    name: 'searchAuditTrail',
    summary: 'Search the audit trail, newest first',
    query: z.strictObject({
      tenant_id: queryId,
      user_id: queryId,
      type: z.enum(EVENT_TYPES).optional(),
      since: queryTime,
      until: queryTime,
      ...paging,
    }),
    answer: pageOf(event),
    async run({ admin, query }) {
      const found = await trail.search({
        tenantId: confineTenant(admin, query.tenant_id),
        userId: query.user_id,
        type: query.type,
        since: query.since,
        until: query.until,
        before: query.cursor,
        // The extra record tells whether another page follows.
        limit: query.limit + 1,
      });
      const records = found.slice(0, query.limit);
      const hasMore = found.length > query.limit;
      const lastId = records.at(-1)?.id ?? null;
      return {
        items: records.map((record) => ({ id: idToJson(record.id), ...eventToJson(record) })),
        next_cursor: hasMore ? lastId : null,
      };
    },
  });
