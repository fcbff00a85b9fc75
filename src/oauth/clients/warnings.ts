import type { Tenant } from '../../accounts/directory.ts';
import { type Client, isPublic, scopesOf, signsUsersIn } from '../../config/client.ts';
import { ADMIN_SCOPE } from './scopes.ts';

/** How many clients one warning names. */
const MOST_NAMED = 10;

/** HS256 needs a key as long as its hash (RFC 7518 section 3.2). */
const SAFE_KEY_BYTES = 32;

/** Warns of what clients.json allows, but is most likely a slip. `before` is the list that these clients replace. */
export function clientWarnings(clients: Client[], before: Client[] = []): string[] {
  const wereConfidential = new Set(before.filter((client) => !isPublic(client)).map(({ client_id }) => client_id));
  return [
    ...clients.flatMap((client) => publicClientWarning(client, wereConfidential) ?? []),
    ...clients.flatMap((client) => shortKeyWarning(client) ?? []),
  ];
}

function publicClientWarning(client: Client, wereConfidential: Set<string>): string | undefined {
  if (!isPublic(client)) return undefined;

  const opening = `The client "${client.client_id}" has no client_secret, so it is public and anyone can act as it`;
  if (scopesOf(client.scope).includes(ADMIN_SCOPE)) return `${opening}, but it has the scope ${ADMIN_SCOPE}.`;
  if (wereConfidential.has(client.client_id)) return `${opening}. Until now it was confidential.`;
  return undefined;
}

function shortKeyWarning({ client_id, jwt_signing_key }: Client): string | undefined {
  if (!jwt_signing_key || Buffer.byteLength(jwt_signing_key) >= SAFE_KEY_BYTES) return undefined;
  return `The jwt_signing_key of "${client_id}" has under ${SAFE_KEY_BYTES} bytes. Whoever guesses it can make tokens that your APIs take.`;
}

/**
 * Warns of the clients that have no `tenant_id`, if there are several tenants. Such a client signs in the users of every
 * tenant, whose administrators choose their addresses and roles.
 */
export function tenantWarnings(clients: Client[], tenants: Tenant[]): string[] {
  const shared = clients.filter((client) => client.tenant_id === undefined && signsUsersIn(client));
  if (tenants.length < 2 || shared.length === 0) return [];

  const names = shared.slice(0, MOST_NAMED).map(({ client_id }) => `"${client_id}"`);
  if (shared.length > MOST_NAMED) names.push(`and ${shared.length - MOST_NAMED} more`);
  return [
    `Users of every tenant can sign in to these clients: ${names.join(', ')}. A tenant's administrator can give a user any address and role, so give each client a tenant_id, or have its app check the claim tenant_id.`,
  ];
}
