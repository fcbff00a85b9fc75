// Which scopes a client may ask for. As in OAuth, a `scope` is a text of names with spaces between them.

import { errors } from 'oidc-provider';
import { type Client, scopesOf } from '../../config/client.ts';
import { STANDARD_SCOPES } from '../../config/values.ts';

/** The scope that the admin API needs. */
export const ADMIN_SCOPE = 'menshen:admin';
/** The scope that the account API needs. */
export const ACCOUNT_SCOPE = 'menshen:account';

/** Worked out once for each entry, since the token check asks for every token. */
const allowedByClient = new WeakMap<Client, string[]>();

/** The scopes that a client may ask for: those of its entry, and those that it has without listing them. */
export function allowedScopes(client: Client): string[] {
  const known = allowedByClient.get(client);
  if (known) return known;

  const implied: string[] = [];
  // Many libraries ask for `offline_access` unbidden. It adds nothing to what the grant type `refresh_token` gives.
  if (client.grant_types.includes('refresh_token')) implied.push('offline_access');
  if (client.self_registered) implied.push('openid');

  const allowed = scopesOf([client.scope, ...implied].join(' '));
  allowedByClient.set(client, allowed);
  return allowed;
}

/** The part of `scope` that the client may not ask for. It is the empty text if the client may ask for all of it. */
export function lackingScopes(client: Client, scope: string | undefined): string {
  if (scope === client.scope) return '';

  const allowed = allowedScopes(client);
  return scopesOf(scope)
    .filter((name) => !allowed.includes(name))
    .join(' ');
}

/**
 * Leaves out of an OpenID request the standard scopes that the client lacks, such as `phone`. OpenID libraries ask for those
 * unbidden, and expect to get fewer (OpenID Connect Core section 3.1.2.1).
 */
export function withoutLackingStandard(client: Client, requested: string): string {
  const scopes = scopesOf(requested);
  if (!scopes.includes('openid') && !client.self_registered) return scopes.join(' ');

  const allowed = allowedScopes(client);
  const isDropped = (name: string) => name !== 'openid' && STANDARD_SCOPES.includes(name) && !allowed.includes(name);
  return scopes.filter((name) => !isDropped(name)).join(' ');
}

/**
 * The scope that a request gets, which is `byDefault` if it asks for none. A scope that the client lacks is refused, where
 * oidc-provider would drop it, unless `withoutLackingStandard` leaves it out.
 */
export function resolveScope(client: Client, requested: string | undefined, byDefault = client.scope): string {
  // The usual request is for one scope that the client has.
  if (requested && allowedScopes(client).includes(requested)) return requested;

  const asked = withoutLackingStandard(client, requested ?? '');
  const scope = asked || scopesOf(byDefault).join(' ');
  const lacking = lackingScopes(client, scope);
  if (lacking) throw new errors.InvalidScope(`the client may not ask for: ${lacking}`, lacking);
  return scope;
}
