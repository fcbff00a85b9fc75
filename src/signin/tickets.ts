// A ticket, the API's `signupTicket`, stands for an identity that a provider has proved and that no user has yet. With it, the
// person can sign up, or link the identity to the user that they have (`registration.ts`). It works once.

import { invalidGrant } from '../errors.ts';
import { storeKey } from '../state/keys.ts';
import { type Holds, spentByRemoval } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import type { ExternalIdentity } from './providers.ts';

/** For how many seconds a ticket can be used. */
export const TICKET_TTL = 600;

/** Whom a ticket was given to. Nobody else can use it. */
interface TicketOwner {
  tenantId: Id;
  clientId?: string;
  clientGeneration?: number;
  /** The browser, if the ticket was given to one. */
  device?: string;
}

/** What is stored for a ticket: the proved identity, and who may use it. */
export interface Ticket extends ExternalIdentity, TicketOwner {
  /** In seconds since 1970. */
  exp: number;
}

/** Issues tickets, and checks them. */
export type Tickets = ReturnType<typeof createTickets>;

/** The refusal of a ticket that cannot be used, for whatever reason. */
export const ticketInvalid = () =>
  invalidGrant('ticket_invalid', 'the signupTicket is used, expired or for another client: sign in again');

const keyOf = (ticket: string) => storeKey('ticket', digest(ticket));

/** Makes the tickets. `providerIds` are the ids of the providers that are in the settings now. */
export function createTickets(store: Store, providerIds: string[]) {
  /** Stores a proved identity for the caller, and gives the ticket for it. */
  async function issue(attempt: Attempt, external: ExternalIdentity): Promise<string> {
    const ticket = randomToken();
    const stored: Ticket = { ...external, ...ownerOf(attempt), exp: Date.now() / 1000 + TICKET_TTL };
    await store.set(keyOf(ticket), stored, TICKET_TTL);
    return ticket;
  }

  /** Reads a ticket, without checking whose it is and without using it up. */
  async function peek(ticket: string): Promise<Ticket | undefined> {
    const stored = await store.get<Ticket>(keyOf(ticket));
    if (!stored) return undefined;
    // A ticket rests on its provider's word, which counts only while the operator trusts that provider.
    return providerIds.includes(stored.identity.providerId) ? stored : undefined;
  }

  /** Checks that the ticket is the caller's, and holds it for the step that it pays for. */
  async function hold(attempt: Attempt, ticket: string, holds: Holds): Promise<ExternalIdentity> {
    const stored = await peek(ticket);
    if (!stored || !belongsTo(stored, ownerOf(attempt))) throw ticketInvalid();
    await holds.take(spentByRemoval(store, keyOf(ticket), ticketInvalid));
    return stored;
  }

  return { issue, peek, hold };
}

function ownerOf({ tenantId, caller, clientGeneration, via }: Attempt): TicketOwner {
  const device = via === 'page' ? caller.device : undefined;
  return { tenantId, clientId: caller.clientId, clientGeneration, device };
}

function belongsTo(ticket: Ticket, owner: TicketOwner): boolean {
  return (
    ticket.tenantId === owner.tenantId &&
    ticket.clientId === owner.clientId &&
    (ticket.clientGeneration ?? 0) === owner.clientGeneration &&
    ticket.device === owner.device
  );
}
