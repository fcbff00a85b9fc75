import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../log.ts';
import { every } from '../periodic.ts';
import type { EventType } from '../values/event-types.ts';
import { type Id, idToJson } from '../values/id.ts';
import { activityOf, type HourlyCount } from './activity.ts';
import type { Audit, AuditRecord, Origin, Subject } from './event.ts';
import { createFloodFilter } from './flood.ts';
import { shortenLongLists } from './long-lists.ts';

const FLUSH_SECONDS = 1;
const BATCH_SIZE = 200;
/** While this many events wait to be written, further ones are dropped. */
const MOST_WAITING = 20_000;
/** How long closing waits for calls of the `onEvent` hook. */
const HOOK_DRAIN_MS = 3000;

/** A search of the audit trail. An event must meet every condition that is given. */
export interface AuditQuery {
  tenantId?: Id;
  userId?: Id;
  type?: EventType;
  /** The earliest time, in milliseconds since 1970. */
  since?: number;
  /** The time before which events must lie. */
  until?: number;
  /** The last id of the page before. */
  before?: Id;
  limit: number;
}

/** The stored audit events. They are written through the `Ledger` of a transaction. */
export interface AuditStorage {
  /** The events that match, the newest first. */
  search(query: AuditQuery): Promise<(AuditRecord & { id: Id })[]>;
  /** The hourly counts of one tenant, or summed over all. */
  countsSince(hour: number, tenantId?: Id): Promise<HourlyCount[]>;
  /** Takes the IP addresses and details out of a user's events up to that time. */
  anonymize(userId: Id, until: number): Promise<void>;
  /** Deletes the events and counts from before that time. */
  deleteBefore(time: number): Promise<void>;
}

const jsonName = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** Details name a field as the API does, and not as the code does. */
function withJsonNames(details: Record<string, unknown>): Record<string, unknown> {
  const renamed = Object.fromEntries(Object.entries(details).map(([name, value]) => [jsonName(name), value]));
  if (Array.isArray(renamed.fields)) renamed.fields = renamed.fields.map(jsonName);
  return renamed;
}

/** An event as the `onEvent` hook and the admin API show it. */
export type AuditEvent = ReturnType<typeof eventToJson>;

/** Turns an event into the public form that hooks, webhooks and the admin API show. */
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

/** Makes the record of an event that happens now. */
export function toRecord(type: EventType, { actor, clientId, address }: Origin, subject: Subject): AuditRecord {
  const details = subject.details && withJsonNames(subject.details);
  return { type, at: Date.now(), actor, clientId, address, ...subject, details };
}

/** An event as it is stored, and as webhooks get it: with its long lists cut short. */
export const toStored = (event: AuditRecord): AuditRecord => ({
  ...event,
  details: event.details && shortenLongLists(event.details),
});

/** The audit trail: see `createTrail`. */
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

  /** Calls the `onEvent` hook, after the present request has had its turn. */
  function callHook(record: AuditRecord) {
    const nextTurn = new Promise((resolve) => setImmediate(resolve));
    const running = nextTurn
      .then(() => onEvent?.(eventToJson(record)))
      .catch((err) => log.error({ err, type: record.type }, 'the onEvent hook failed'))
      .finally(() => hooksRunning.delete(running));
    hooksRunning.add(running);
  }

  function announce(event: AuditRecord): void {
    observe?.(event.type);
    if (onEvent) callHook(event);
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

    // Events that come meanwhile are left for the next flush.
    for (let left = waiting.length; left > 0; left -= BATCH_SIZE) {
      const batch = waiting.slice(0, Math.min(left, BATCH_SIZE));
      await append(batch);
      waiting.splice(0, batch.length);
    }
  }

  /** Writes the events that wait, once any earlier flush has ended. */
  function flush(): Promise<void> {
    writing = writing.then(writeWaiting, writeWaiting);
    return writing;
  }

  const stopFlushing = every(FLUSH_SECONDS, log, 'audit events could not be stored yet', flush);

  return {
    /** Notes an event that is part of no change. */
    record,
    /** Tells the `onEvent` hook and the metrics of an event that a change has stored. */
    announce,

    /** Writes the events that wait, if it can. If it cannot, they go on waiting, and the next regular try logs why. */
    async catchUp(): Promise<void> {
      if (waiting.length > 0) await flush().catch(() => {});
    },

    /**
     * Sets the function that is told of every event. It is for the metrics, which count even those that are not stored.
     */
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

    /** Writes what still waits, and gives the running hooks a moment to end. */
    async close() {
      await stopFlushing();
      await flush().catch((err) => log.error({ err, lost: waiting.length }, 'audit events were lost at shutdown'));
      await Promise.race([Promise.all(hooksRunning), sleep(HOOK_DRAIN_MS, undefined, { ref: false })]);
    },
  };
}
