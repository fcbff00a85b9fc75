import type { EventType } from '../values/event-types.ts';
import type { Id } from '../values/id.ts';

/** Where a change came from. */
export interface Origin {
  /** The id of the user who acted, or `cli`. */
  actor?: string;
  clientId?: string;
  address?: string;
  /** Those that the caller reads. They are not stored. */
  languages?(): string[];
}

/** Whom it concerns. `details` never holds a secret. */
export interface Subject {
  tenantId?: Id;
  userId?: Id;
  details?: Record<string, unknown>;
}

export interface AuditRecord extends Origin, Subject {
  type: EventType;
  /** Milliseconds since 1970. */
  at: number;
}

/** Notes an event, and returns at once. It is stored with the change that it is part of, or else with the next batch. */
export type Audit = (type: EventType, origin: Origin, subject: Subject) => void;

export const about = (user: { id: Id; tenantId: Id }, details?: Subject['details']): Subject => ({
  tenantId: user.tenantId,
  userId: user.id,
  details,
});
