import type { AuditEvent } from '../audit/trail.ts';
import { invalidRequest } from '../errors.ts';
import type { Params } from '../http/params.ts';
import { guardCell } from '../transfer/read/row.ts';
import { EVENT_TYPES } from '../values/event-types.ts';
import { type ConsolePage, pick, type Visit } from './page.ts';

const MOST_EXPORTED = 100_000;
/** The file is built in memory, and a tenant's administrator can make each event a hundred times the usual size. */
const MOST_EXPORTED_MIB = 32;
const COLUMNS = ['time', 'type', 'tenant_id', 'user_id', 'actor', 'client_id', 'address', 'details'] as const;

/** The start of a day in the server's time zone, as the pages show times. */
function startOf(date: string, daysLater: number): string {
  const start = new Date(`${date}T00:00`);
  if (Number.isNaN(start.setDate(start.getDate() + daysLater)))
    throw invalidRequest('parameter_invalid', 'a date must look like 2026-01-05');
  return start.toISOString();
}

const filtersOf = ({ from, to, ...query }: Params): Params => ({
  ...pick(query, 'tenant_id', 'user_id', 'type', 'cursor'),
  since: from && startOf(from, 0),
  until: to && startOf(to, 1),
});

const asCell = (value: unknown) =>
  `"${guardCell(typeof value === 'object' && value ? JSON.stringify(value) : String(value ?? '')).replaceAll('"', '""')}"`;

const asLine = (event: AuditEvent) => `${COLUMNS.map((name) => asCell(event[name])).join()}\r\n`;

const tooManyEvents = (most: string) => invalidRequest('too_many_events', `a file holds ${most}: narrow the dates`);

/** With the mark by which Excel knows UTF-8. A trail that does not fit is refused, and not cut short. */
export async function auditCsv({ api, query }: Visit): Promise<string> {
  const lines: string[] = [];
  let bytes = 0;
  let cursor: string | undefined;
  do {
    const page: { items: AuditEvent[]; next_cursor: string | null } = await api('GET /audit', {
      query: { ...filtersOf(query), cursor, limit: '500' },
    });
    for (const line of page.items.map(asLine)) {
      lines.push(line);
      bytes += Buffer.byteLength(line);
    }
    if (lines.length > MOST_EXPORTED) throw tooManyEvents(`${MOST_EXPORTED} events`);
    if (bytes > MOST_EXPORTED_MIB * 1024 * 1024) throw tooManyEvents(`${MOST_EXPORTED_MIB} MiB`);
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return `\ufeff${COLUMNS}\r\n${lines.join('')}`;
}

export const activityPages: ConsolePage[] = [
  {
    path: '',
    template: 'overview',
    load: async ({ api, query }) => ({
      overview: await api('GET /overview', { query: pick(query, 'tenant_id') }),
      tenants: await api('GET /tenants'),
    }),
    actions: {
      lift: { risk: 'sensitive', run: ({ api }, form) => api('DELETE /limits', { query: pick(form, 'address') }) },
    },
  },
  {
    path: '/audit',
    template: 'audit',
    load: async ({ api, query }) => ({
      events: await api('GET /audit', { query: filtersOf(query) }),
      tenants: await api('GET /tenants'),
      types: EVENT_TYPES,
    }),
  },
];
