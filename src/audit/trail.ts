import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../log.ts';
import { every } from '../periodic.ts';
import type { EventType } from '../values/event-types.ts';
import { type Id, idToJson } from '../values/id.ts';
import { activityOf, type HourlyCount } from './activity.ts';
import type { Audit, AuditRecord, Origin, Subject } from './event.ts';
import { createFloodFilter } from './flood.ts';
import { shortenLongLists } from './long-lists.ts';

const BATCH = 200;
const MOST_WAITING = 20_000;
const HOOK_DRAIN_MS = 3000;

export interface AuditQuery {
  tenantId?: Id;
  userId?: Id;
  type?: EventType;
  since?: number;
  until?: number;
  /** The last id of the page before. */
  before?: Id;
  limit: number;
}

export interface AuditStorage {
  /** The newest first. */
  search(query: AuditQuery): Promise<(AuditRecord & { id: Id })[]>;
  /** Of one tenant, or summed over all. They are kept as events are stored. */
  countsSince(hour: number, tenantId?: Id): Promise<HourlyCount[]>;
  /** Takes the addresses and details out of a user's events up to that time. */
  anonymize(userId: Id, until: number): Promise<void>;
  deleteBefore(time: number): Promise<void>;
}

const jsonName = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** Details name a field as the API does, and not as the code does. */
const withJsonNames = (details: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(details).map(([name, value]) => [
      jsonName(name),
      name === 'fields' && Array.isArray(value) ? value.map(jsonName) : value,
    ]),
  );

/** An event as the `onEvent` hook and the admin API show it. */
export type AuditEvent = ReturnType<typeof eventToJson>;

export const eventToJson = ({ at, type, tenantId, userId, actor, clientId, address, details }: AuditRecord) => ({
  time: new Date(at).toISOString(),
  type,
  tenant_id: idToJson(tenantId ?? null),
  user_id: idToJson(userId ?? null),
  actor: actor ?? null,
  client_id: clientId ?? null,
  address: address ?? null,
  details: details ?? {},
});

export function toRecord(type: EventType, { actor, clientId, address }: Origin, subject: Subject): AuditRecord {
  const details = subject.details && withJsonNames(subject.details);
  return { type, at: Date.now(), actor, clientId, address, ...subject, details };
}

/** An event as it is stored, and as webhooks get it. */
export const toStored = (event: AuditRecord): AuditRecord => ({
  ...event,
  details: event.details && shortenLongLists(event.details),
});

export type Trail = ReturnType<typeof createTrail>;

interface Parts {
  storage: AuditStorage;
  /** Stores a batch of events in one transaction. */
  append(events: AuditRecord[]): Promise<unknown>;
  onEvent?(event: AuditEvent): unknown;
  log: Logger;
}

/**
 * The audit trail. The event of a change is stored by that change itself (see `commit`). All others, such as sign-ins, are many:
 * they wait in memory for at most a second, and are written in batches. A batch that fails is tried again.
 */
export function createTrail({ storage, append, onEvent, log }: Parts) {
  const waiting: AuditRecord[] = [];
  const hooksRunning = new Set<Promise<unknown>>();
  const isFlood = createFloodFilter();
  let observe: ((type: EventType) => void) | undefined;
  let dropped = 0;
  let writing = Promise.resolve();

  function tell(record: AuditRecord) {
    const running = new Promise((resolve) => setImmediate(resolve))
      .then(() => onEvent?.(eventToJson(record)))
      .catch((err) => log.error({ err, type: record.type }, 'the onEvent hook failed'))
      .finally(() => hooksRunning.delete(running));
    hooksRunning.add(running);
  }

  function announce(event: AuditRecord): void {
    observe?.(event.type);
    if (onEvent) tell(event);
  }

  const record: Audit = (type, origin, subject) => {
    const event = toRecord(type, origin, subject);
    announce(event);
    if (isFlood(event) || waiting.length >= MOST_WAITING) dropped++;
    else waiting.push(event);
  };

  async function writeWaiting() {
    if (dropped > 0) log.warn({ dropped }, 'audit events were not stored: too many came at once');
    dropped = 0;
    for (let left = waiting.length; left > 0; left -= BATCH) {
      const batch = waiting.slice(0, Math.min(left, BATCH));
      await append(batch);
      waiting.splice(0, batch.length);
    }
  }

  function flush(): Promise<void> {
    writing = writing.then(writeWaiting, writeWaiting);
    return writing;
  }

  const stop = every(1, log, 'audit events could not be stored yet', flush);

  return {
    record,
    /** Tells the `onEvent` hook and the metrics of an event that a change has stored. */
    announce,

    /** Writes the events that wait, if it can. If it cannot, they go on waiting, and the next regular try logs why. */
    async catchUp(): Promise<void> {
      if (waiting.length > 0) await flush().catch(() => {});
    },

    /** For metrics, which count even the events that are not stored. */
    observe(observer: (type: EventType) => void) {
      observe = observer;
    },

    async anonymize(userId: Id, until: number) {
      await flush();
      await storage.anonymize(userId, until);
    },

    async search(query: AuditQuery) {
      await flush();
      return storage.search(query);
    },

    async activity(days: number, tenantId?: Id) {
      await flush();
      return activityOf(days, (hour) => storage.countsSince(hour, tenantId));
    },

    async close() {
      await stop();
      await flush().catch((err) => log.error({ err, lost: waiting.length }, 'audit events were lost at shutdown'));
      await Promise.race([Promise.all(hooksRunning), sleep(HOOK_DRAIN_MS, undefined, { ref: false })]);
    },
  };
}
