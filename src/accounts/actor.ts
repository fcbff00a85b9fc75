import type { Origin } from '../audit/event.ts';
import type { Id } from '../values/id.ts';

/** Whoever makes a change, with what bounds them if they are an administrator. */
export interface Actor extends Origin {
  /** An administrator's own tenant, which their changes must not leave without an administrator. */
  administers?: Id;
  /** The one tenant that this administrator manages, if they do not manage all. */
  confinedTo?: Id;
}

/** Whether the actor manages one tenant alone. Such an administrator is a customer, and not the operator. */
export const isConfined = ({ confinedTo }: Actor) => confinedTo !== undefined;
