// What an audit event is: something that happened, where it came from, and whom it concerns.

import type { EventType } from '../values/event-types.ts';
import type { Id } from '../values/id.ts';

/** Where an event came from: who acted, through which client, and from which IP address. */
export interface Origin {
  /** The id of the user who acted, or `cli`. */
  actor?: string;
  clientId?: string;
  address?: string;
  /** The languages that the caller reads, for a notice to them. They are not stored. */
  languages?(): string[];
}

/** Whom an event concerns, and its details. `details` never holds a secret. */
export interface Subject {
  tenantId?: Id;
  userId?: Id;
  details?: Record<string, unknown>;
}

/** One audit event, as the code handles it. */
export interface AuditRecord extends Origin, Subject {
  type: EventType;
  /** When it happened, in milliseconds since 1970. */
  at: number;
}

/** Notes an event, and returns at once. It is stored with the change that it is part of, or else with the next batch. */
export type Audit = (type: EventType, origin: Origin, subject: Subject) => void;

/** The subject of an event that concerns this user. */
export const about = (user: { id: Id; tenantId: Id }, details?: Subject['details']): Subject => ({
  tenantId: user.tenantId,
  userId: user.id,
  details,
});
