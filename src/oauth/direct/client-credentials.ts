import type { Context } from 'koa';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Store } from '../../state/store.ts';
import { randomToken } from '../../state/vault.ts';
import { epoch } from '../../values/time.ts';
import { lackingScopes, resolveScope } from '../clients/scopes.ts';
import { oauthState } from '../state.ts';
import { type BusinessFields, pickFields } from '../tokens/business-fields.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import type { Lifetimes } from '../tokens/lifetimes.ts';
import { issuanceFields, type TokenRecord, tokenKey } from '../tokens/record.ts';
import type { DirectRoute } from './request.ts';

const GRANT_TYPE = 'client_credentials';
/** RFC 6749 section 3.3: names with one space between them. */
const SPACED_ONCE = /^\S+( \S+)*$/;

interface Parts {
  store: Store;
  clients: ClientList;
  families: TokenFamilies;
  lifetimes: Lifetimes;
  businessFields: BusinessFields;
  /** How `token_type` is spelled for a client. */
  bearerTypeFor(client: Client): string;
}

/** Whether the client's own tokens are opaque bearer tokens, and new each time. */
function getsPlainTokens(client: Client): boolean {
  return (
    client.grant_types.includes(GRANT_TYPE) &&
    client.access_token_format === 'opaque' &&
    !client.dpop_bound_access_tokens &&
    !client.reuse_access_token
  );
}

/** Whether the request asks for no scope, or in the proper form for scopes that the client has. */
function isPlainScope(client: Client, scope: string | undefined): boolean {
  if (scope === undefined) return true;
  return SPACED_ONCE.test(scope) && !lackingScopes(client, scope);
}

/** The direct route for a client's own token (RFC 6749 section 4.4), where that is an opaque bearer token. */
export function clientCredentials(parts: Parts): DirectRoute {
  const { store, clients, families, lifetimes, businessFields, bearerTypeFor } = parts;

  async function issue(ctx: Context, client: Client, scope: string | undefined) {
    if (client.tenant_id !== undefined) await families.openForClient(ctx, client.tenant_id);
    const { issuance, tenantExternalId } = oauthState(ctx);
    const fields = await businessFields.of({ user: undefined, client, grantType: GRANT_TYPE, scope, tenantExternalId });
    const extra = pickFields(fields, client.token_claims);

    const clientId = client.client_id;
    const iat = epoch();
    const ttl = lifetimes.access(client);
    const token: TokenRecord = { kind: 'ClientCredentials', clientId, iat, exp: iat + ttl, scope, extra };
    Object.assign(token, issuanceFields(issuance, clients.generationOf(clientId)));

    const value = randomToken();
    await store.set(tokenKey(value), token, ttl);
    return Object.assign({ access_token: value, expires_in: ttl, token_type: bearerTypeFor(client), scope }, extra);
  }

  return {
    params: ['grant_type', 'scope'],

    answer(ctx, client, { grant_type, scope }) {
      if (grant_type !== GRANT_TYPE) return undefined;
      if (!getsPlainTokens(client) || !isPlainScope(client, scope)) return undefined;
      return issue(ctx, client, resolveScope(client, scope) || undefined);
    },
  };
}
