import { errors, type Client as ProviderClient } from 'oidc-provider';
import type { ClientList } from '../../config/client-list.ts';
import type { Params } from '../../http/params.ts';
import { forbidRedirect } from '../internals.ts';
import { entryOf } from './entries.ts';
import { lackingScopes } from './scopes.ts';
import { servesTenant } from './tenant.ts';

function isStillAllowed(clients: ClientList, client: ProviderClient, params: Params): boolean {
  const { redirect_uri, scope, tenant_id, client_generation = 0 } = params;
  if (Number(client_generation) !== clients.generationOf(client.clientId)) return false;
  if (redirect_uri !== undefined && !client.redirectUriAllowed(redirect_uri)) return false;

  const entry = entryOf(client);
  return servesTenant(entry, String(tenant_id)) && !lackingScopes(entry, scope);
}

/**
 * Refuses a stored authorization request, as expired, if its client could no longer make it. A request waits on the pages
 * for up to half an hour, and the client's entry may change meanwhile.
 */
export function assertStillAllowed(clients: ClientList, client: ProviderClient, params: Record<string, unknown>): void {
  if (isStillAllowed(clients, client, params as Params)) return;
  // The request's redirect may no longer be the client's.
  throw forbidRedirect(new errors.SessionNotFound('the client has changed since the request'));
}
