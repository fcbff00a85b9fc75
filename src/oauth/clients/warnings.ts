import type { Tenant } from '../../accounts/directory.ts';
import { type Client, isPublic, scopesOf, signsUsersIn } from '../../config/client.ts';
import { ADMIN_SCOPE } from './scopes.ts';

/** How many clients one warning names. */
const MOST_NAMED = 10;

/** What is allowed, and is most likely a slip. `before` is the list that these clients replace. */
export function clientWarnings(clients: Client[], before: Client[] = []): string[] {
  const wereConfidential = new Set(before.filter((client) => !isPublic(client)).map(({ client_id }) => client_id));
  const open = clients.filter(isPublic).flatMap(({ client_id, scope }) => {
    const isOpen = `The client "${client_id}" has no client_secret, so it is public and anyone can act as it`;
    if (scopesOf(scope).includes(ADMIN_SCOPE)) return `${isOpen}, but it has the scope ${ADMIN_SCOPE}.`;
    return wereConfidential.has(client_id) ? `${isOpen}. Until now it was confidential.` : [];
  });
  const guessable = clients
    .filter(({ jwt_signing_key }) => jwt_signing_key && Buffer.byteLength(jwt_signing_key) < 32)
    .map(
      ({ client_id }) =>
        `The jwt_signing_key of "${client_id}" has under 32 bytes. Whoever guesses it can make tokens that your APIs take.`,
    );
  return [...open, ...guessable];
}

/** A client with no `tenant_id` signs in the users of every tenant, whose administrators choose their addresses and roles. */
export function tenantWarnings(clients: Client[], tenants: Tenant[]): string[] {
  const shared = clients.filter((client) => client.tenant_id === undefined && signsUsersIn(client));
  if (tenants.length < 2 || shared.length === 0) return [];

  const names = shared.slice(0, MOST_NAMED).map(({ client_id }) => `"${client_id}"`);
  if (shared.length > MOST_NAMED) names.push(`and ${shared.length - MOST_NAMED} more`);
  return [
    `Users of every tenant can sign in to these clients: ${names.join(', ')}. A tenant's administrator can give a user any address and role, so give each client a tenant_id, or have its app check the claim tenant_id.`,
  ];
}
