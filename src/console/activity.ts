import { invalidRequest } from '../errors.ts';
import type { Params } from '../http/params.ts';
import { EVENT_TYPES } from '../values/event-types.ts';
import { type ConsolePage, pick } from './page.ts';

/** The start of a day in the server's time zone, which is the zone that the pages show times in. */
function startOfDay(date: string, { daysLater = 0 } = {}): string {
  const start = new Date(`${date}T00:00`);
  start.setDate(start.getDate() + daysLater);
  if (Number.isNaN(start.getTime())) throw invalidRequest('parameter_invalid', 'a date must look like 2026-01-05');
  return start.toISOString();
}

/** Turns the audit page's filters into a query for the admin API. The days `from` and `to` are both included. */
export function auditQueryOf(filters: Params) {
  const { from, to } = filters;
  return {
    ...pick(filters, 'tenant_id', 'user_id', 'type', 'cursor'),
    since: from && startOfDay(from),
    until: to && startOfDay(to, { daysLater: 1 }),
  };
}

const overviewPage: ConsolePage = {
  path: '',
  template: 'overview',
  load: async ({ api, query }) => ({
    overview: await api.getOverview({ query: pick(query, 'tenant_id') }),
    tenants: await api.listTenants(),
  }),
  actions: {
    lift: {
      risk: 'sensitive',
      async run({ api }, form) {
        await api.liftLimits({ query: pick(form, 'address') });
      },
    },
  },
};

const auditPage: ConsolePage = {
  path: '/audit',
  template: 'audit',
  load: async ({ api, query }) => ({
    events: await api.searchAuditTrail({ query: auditQueryOf(query) }),
    tenants: await api.listTenants(),
    types: EVENT_TYPES,
  }),
};

/** The pages that show what has happened: the overview and the audit trail. */
export const activityPages = [overviewPage, auditPage];
