// The figures behind the console's charts: sign-ins, failed sign-ins and new users, counted by the hour.

import type { EventType } from '../values/event-types.ts';
import type { Id } from '../values/id.ts';
import type { AuditRecord } from './event.ts';

/** The milliseconds in an hour. */
export const HOUR_MS = 3_600_000;

/** As many characters as the database's column holds. */
const LONGEST_METHOD = 64;

/** The types of event that are counted, each with the name of its sum. */
const COUNTED = { 'signin.succeeded': 'signed_in', 'signin.failed': 'failed', 'user.created': 'new_users' } as const;

type CountedType = keyof typeof COUNTED;
type Sums = Record<(typeof COUNTED)[CountedType], number>;

/** How many events of one type an hour had. These are stored, so that a chart costs the same however many events there are. */
export interface HourlyCount {
  /** In hours since 1970. */
  hour: number;
  type: EventType;
  /** The way of signing in, or empty if the event has none. */
  method: string;
  count: number;
}

type TenantsCount = HourlyCount & { tenantId: Id };

/** What a batch of events adds to the hourly counts. The order is fixed, so that two nodes that store theirs cannot deadlock. */
export function countsOf(records: AuditRecord[]): TenantsCount[] {
  const counts = new Map<string, TenantsCount>();
  for (const { at, type, tenantId, details } of records) {
    if (!(type in COUNTED) || tenantId === undefined) continue;

    const method = String(details?.method ?? '').slice(0, LONGEST_METHOD);
    const group = { hour: Math.floor(at / HOUR_MS), tenantId, type, method };
    const key = JSON.stringify(group);
    const countSoFar = counts.get(key)?.count ?? 0;
    counts.set(key, { ...group, count: countSoFar + 1 });
  }

  const sorted = [...counts].sort(([key], [otherKey]) => (key < otherKey ? -1 : 1));
  return sorted.map(([, count]) => count);
}

const noSums = (): Sums => ({ signed_in: 0, failed: 0, new_users: 0 });

/** The midnights at which the last `days` days began, in the server's time zone. Today's comes last. */
function startsOfLastDays(days: number): Date[] {
  const now = new Date();
  const firstDay = now.getDate() - days + 1;
  return Array.from({ length: days }, (_, index) => new Date(now.getFullYear(), now.getMonth(), firstDay + index));
}

function sumByDay(counts: HourlyCount[], dayStarts: Date[]) {
  // In the server's time zone. Swedish writes dates as ISO 8601 does.
  const dates = new Intl.DateTimeFormat('sv');
  const byDay = new Map(dayStarts.map((start) => [dates.format(start), noSums()]));
  for (const { hour, type, count } of counts) {
    const sums = byDay.get(dates.format(hour * HOUR_MS));
    if (sums) sums[COUNTED[type as CountedType]] += count;
  }
  return [...byDay].map(([date, sums]) => ({ date, ...sums }));
}

function sumByMethod(counts: HourlyCount[]) {
  const byMethod = new Map<string, Sums>();
  for (const { type, method, count } of counts) {
    if (!method) continue;
    const sums = byMethod.get(method) ?? noSums();
    sums[COUNTED[type as CountedType]] += count;
    byMethod.set(method, sums);
  }

  const methods = [...byMethod].map(([method, { signed_in, failed }]) => ({ method, signed_in, failed }));
  return methods.sort((a, b) => b.signed_in - a.signed_in);
}

/** Sums up the last `days` days: by day, the oldest first, and by way of signing in, the most used first. */
export async function activityOf(days: number, countsSince: (hour: number) => Promise<HourlyCount[]>) {
  const dayStarts = startsOfLastDays(days);
  const firstHour = Math.ceil(Number(dayStarts[0]) / HOUR_MS);
  const counts = await countsSince(firstHour);
  return { days: sumByDay(counts, dayStarts), methods: sumByMethod(counts) };
}
