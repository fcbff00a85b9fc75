import type { AuditEvent } from '../audit/trail.ts';
import { invalidRequest } from '../errors.ts';
import { guardCell } from '../transfer/read/row.ts';
import { auditQueryOf } from './activity.ts';
import type { Visit } from './page.ts';

const MOST_EXPORTED = 100_000;
/** The file is built in memory, and a tenant's administrator can make each event a hundred times the usual size. */
const MOST_EXPORTED_MIB = 32;
const EVENTS_PER_CALL = 500;
const COLUMNS = ['time', 'type', 'tenant_id', 'user_id', 'actor', 'client_id', 'address', 'details'] as const;
/** Tells Excel that the file is UTF-8. */
const BYTE_ORDER_MARK = '\ufeff';

function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

function toCell(value: unknown): string {
  const text = guardCell(textOf(value));
  return `"${text.replaceAll('"', '""')}"`;
}

function toLine(event: AuditEvent): string {
  const cells = COLUMNS.map((name) => toCell(event[name]));
  return `${cells.join(',')}\r\n`;
}

const tooManyEvents = (most: string) => invalidRequest('too_many_events', `a file holds ${most}: narrow the dates`);

/** Gives the events that match the audit page's filters as a CSV file. Too many events are refused, and not cut short. */
export async function auditCsv({ api, query }: Visit): Promise<string> {
  const filters = auditQueryOf(query);
  const lines: string[] = [];
  let bytes = 0;
  let cursor: string | undefined;

  do {
    const page = await api.searchAuditTrail({ query: { ...filters, cursor, limit: String(EVENTS_PER_CALL) } });
    for (const event of page.items) {
      const line = toLine(event);
      lines.push(line);
      bytes += Buffer.byteLength(line);
    }
    if (lines.length > MOST_EXPORTED) throw tooManyEvents(`${MOST_EXPORTED} events`);
    if (bytes > MOST_EXPORTED_MIB * 1024 * 1024) throw tooManyEvents(`${MOST_EXPORTED_MIB} MiB`);
    cursor = page.next_cursor ?? undefined;
  } while (cursor);

  const header = `${COLUMNS.join(',')}\r\n`;
  return BYTE_ORDER_MARK + header + lines.join('');
}
