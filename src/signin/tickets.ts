import { invalidGrant } from '../errors.ts';
import { type Holds, spentByRemoval } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import type { ExternalIdentity } from './providers.ts';

export const TICKET_TTL = 600;

/** An identity that is proved, but is nobody's yet. */
export interface Ticket extends ExternalIdentity {
  tenantId: Id;
  clientId?: string;
  clientGeneration?: number;
  /** The browser it was given to, if it was given to one. */
  device?: string;
  exp: number;
}

export type Tickets = ReturnType<typeof createTickets>;

export const ticketInvalid = () =>
  invalidGrant('ticket_invalid', 'the signupTicket is used, expired or for another client: sign in again');

/** `providerIds` are those in the settings. */
export function createTickets(store: Store, providerIds: string[]) {
  const keyOf = (ticket: string) => `ticket:${digest(ticket)}`;

  /** A ticket rests on its provider's word, which counts only while the operator trusts that provider. */
  async function peek(ticket: string): Promise<Ticket | undefined> {
    const found = await store.get<Ticket>(keyOf(ticket));
    return found && providerIds.includes(found.identity.providerId) ? found : undefined;
  }

  const holder = ({ tenantId, caller, clientGeneration, via }: Attempt) => ({
    tenantId,
    clientId: caller.clientId,
    clientGeneration,
    device: via === 'page' ? caller.device : undefined,
  });

  return {
    peek,

    async issue(attempt: Attempt, external: ExternalIdentity): Promise<string> {
      const ticket = randomToken();
      await store.set(
        keyOf(ticket),
        { ...external, ...holder(attempt), exp: Date.now() / 1000 + TICKET_TTL },
        TICKET_TTL,
      );
      return ticket;
    },

    /** Checks that the ticket is the caller's, and holds it for the step that it pays for. */
    async hold(attempt: Attempt, ticket: string, holds: Holds): Promise<ExternalIdentity> {
      const found = await peek(ticket);
      const { tenantId, clientId, clientGeneration, device } = holder(attempt);
      const isTheirs =
        found?.tenantId === tenantId &&
        found.clientId === clientId &&
        (found.clientGeneration ?? 0) === clientGeneration &&
        found.device === device;
      if (!isTheirs) throw ticketInvalid();
      await holds.take(spentByRemoval(store, keyOf(ticket), ticketInvalid));
      return found;
    },
  };
}
