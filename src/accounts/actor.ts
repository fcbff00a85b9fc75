import type { Origin } from '../audit/event.ts';
import type { Id } from '../values/id.ts';

/** Whoever makes a change, with what bounds them if they are an administrator. */
export interface Actor extends Origin {
  /** Where an administrator acts: their own tenant, which they must leave with an administrator. */
  administers?: Id;
  /** The one tenant that this administrator manages, if they do not manage all. */
  confinedTo?: Id;
}

/** Whether this is a tenant's administrator, who is a customer and not the operator. */
export const isConfined = ({ confinedTo }: Actor) => confinedTo !== undefined;
