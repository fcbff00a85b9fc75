import type { EventType } from '../values/event-types.ts';
import type { Id } from '../values/id.ts';
import type { AuditRecord } from './event.ts';

export const HOUR_MS = 3_600_000;

const COUNTED = { 'signin.succeeded': 'signed_in', 'signin.failed': 'failed', 'user.created': 'new_users' } as const;

/** Kept beside the events, so that a chart costs the same however many of those there are. */
export interface HourlyCount {
  /** Since 1970. */
  hour: number;
  type: EventType;
  method: string;
  count: number;
}

/** Always in one order, so that two nodes that store theirs at once cannot deadlock. */
export function countsOf(records: AuditRecord[]): (HourlyCount & { tenantId: Id })[] {
  const counts = new Map<string, HourlyCount & { tenantId: Id }>();
  for (const { at, type, tenantId, details } of records) {
    if (!(type in COUNTED) || tenantId === undefined) continue;
    const which = {
      hour: Math.floor(at / HOUR_MS),
      tenantId,
      type,
      method: String(details?.method ?? '').slice(0, 64),
    };
    const key = JSON.stringify(which);
    counts.set(key, { ...which, count: (counts.get(key)?.count ?? 0) + 1 });
  }
  return [...counts].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, count]) => count);
}

/** In the server's time zone. Swedish writes dates as ISO 8601 does. */
const dateFormat = () => new Intl.DateTimeFormat('sv');

/** By day, the oldest first, and by way of signing in. */
export async function activityOf(days: number, countsSince: (hour: number) => Promise<HourlyCount[]>) {
  const [format, now] = [dateFormat(), new Date()];
  const starts = Array.from(
    { length: days },
    (_, at) => new Date(now.getFullYear(), now.getMonth(), now.getDate() - days + 1 + at),
  );
  const none = { signed_in: 0, failed: 0, new_users: 0 };
  const byDay = new Map(starts.map((start) => [format.format(start), { ...none }]));
  const byMethod = new Map<string, typeof none>();
  for (const { hour, type, method, count } of await countsSince(Math.ceil(Number(starts[0]) / HOUR_MS))) {
    if (method && !byMethod.has(method)) byMethod.set(method, { ...none });
    for (const sums of [byDay.get(format.format(hour * HOUR_MS)), byMethod.get(method)])
      if (sums) sums[COUNTED[type as keyof typeof COUNTED]] += count;
  }
  return {
    days: [...byDay].map(([date, sums]) => ({ date, ...sums })),
    methods: [...byMethod]
      .map(([method, { signed_in, failed }]) => ({ method, signed_in, failed }))
      .sort((one, other) => other.signed_in - one.signed_in),
  };
}
