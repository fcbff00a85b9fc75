// Turns the entries of clients.json into oidc-provider's clients. Each of those carries its entry, by which our code goes.

import { errors, type KoaContextWithOIDC, Provider, type Client as ProviderClient } from 'oidc-provider';
import { type Client, clientSchema, isPublic, STANDARD_KEYS, scopesOf } from '../../config/client.ts';
import { nearest } from '../../config/validate.ts';
import { STANDARD_SCOPES } from '../../config/values.ts';
import { SetupError } from '../../errors.ts';
import { buildClient, entryOf, prepareClients, supportedGrantTypes } from '../internals.ts';
import type { ClientSecrets } from './secrets.ts';

export { entryOf };

/** The id of the built-in client through which the account page signs in, as any app does. It can get no token. */
export const ACCOUNT_CLIENT = 'menshen:account';

/** The mark on the metadata of the clients that we build. No request can hold it, as JSON has no symbols. */
export const LISTED = { key: 'listed', value: Symbol('from clients.json') };

/** The entry of the request's client, once oidc-provider has found that client. */
export const clientOf = (ctx: KoaContextWithOIDC) => entryOf(ctx.oidc.client as ProviderClient);

function accountClient(issuer: string): Client {
  return clientSchema.parse({
    client_id: ACCOUNT_CLIENT,
    grant_types: [],
    response_types: ['none'],
    auto_approve: true,
    scope: 'openid',
    redirect_uris: [`${issuer}/account`],
  });
}

function defaultAuthMethod(client: Client): string {
  if (isPublic(client)) return 'none';
  return client.client_secret === undefined ? 'private_key_jwt' : 'client_secret_basic';
}

function defaultResponseTypes({ grant_types }: Client): string[] {
  const types: string[] = [];
  if (grant_types.includes('authorization_code')) types.push('code');
  if (grant_types.includes('implicit')) types.push('token');
  return types;
}

function grantTypesOf(client: Client, implied: string[]): string[] {
  // oidc-provider counts an ID token from the authorization endpoint as the implicit flow.
  const getsIdTokenDirectly = client.response_types?.some((type) => type.includes('id_token'));
  const implicit = getsIdTokenDirectly ? ['implicit'] : [];
  return [...new Set([...client.grant_types, ...implicit, ...implied])];
}

/** An entry as the client metadata that oidc-provider takes. */
function metadataOf(client: Client, impliedGrantTypes: string[]) {
  const isWeb = client.redirect_uris.every((uri) => /^https?:/i.test(uri));
  const defaults = {
    response_types: defaultResponseTypes(client),
    application_type: isWeb ? 'web' : 'native',
    token_endpoint_auth_method: defaultAuthMethod(client),
  };
  const given = STANDARD_KEYS.filter((key) => key in client).map((key) => [key, client[key]]);

  return {
    ...defaults,
    ...Object.fromEntries(given),
    grant_types: grantTypesOf(client, impliedGrantTypes),
    // `resolveScope` alone says what a client may ask for.
    scope: undefined,
    [LISTED.key]: LISTED.value,
  };
}

interface Parts {
  provider: Provider;
  secrets: ClientSecrets;
  /** The names in the setting `envelopes`. */
  envelopes: string[];
  /** The scopes of the APIs in the setting `resources`. */
  scopes: string[];
  /** The grant types that every client has without listing them. */
  impliedGrants: string[];
  /** The path of clients.json, with which each message begins. It may be empty. */
  file: string;
}

/** What is wrong with an entry that the schema has passed, by what only the assembled server knows. */
function findMistake({ provider, secrets, envelopes }: Parts, client: Client): string | undefined {
  const grantTypes = supportedGrantTypes(provider);
  const unknown = client.grant_types.find((grantType) => !grantTypes.includes(grantType));
  if (unknown) return `grant_types: there is no grant "${unknown}"; ${nearest(unknown, grantTypes)}`;

  if (client.client_id === ACCOUNT_CLIENT) return 'client_id: is reserved';

  const { envelope } = client;
  if (envelope !== undefined && !envelopes.includes(envelope)) {
    const hint = envelopes.length > 0 ? `; ${nearest(envelope, envelopes)}` : '';
    return `envelope: the settings have no "${envelope}"${hint}`;
  }

  for (const key of ['client_secret', 'previous_client_secret'] as const) {
    if (secrets.isUnreadableHash(client[key])) return `${key}: looks like a hash, but is of no known format`;
  }
  return undefined;
}

/** Checks `clients`, and gives the function that makes them the provider's. Nothing changes until that is called. */
export function buildClients(parts: Parts, clients: Client[]): () => void {
  const { provider, secrets, scopes, impliedGrants, file } = parts;

  function setupError({ client_id }: Client, message: string): SetupError {
    const place = file ? `${file}: ` : '';
    return new SetupError(`${place}client "${client_id}": ${message}`);
  }

  function build(entry: Client): ProviderClient {
    const compareSecret = (sent: string) => secrets.match(entry, [sent], Provider.ctx as KoaContextWithOIDC);
    try {
      return buildClient(provider, metadataOf(entry, impliedGrants), { entry, compareSecret });
    } catch (error) {
      if (!(error instanceof errors.OIDCProviderError)) throw error;
      throw setupError(entry, error.error_description ?? error.message);
    }
  }

  function checkAndBuild(entry: Client): ProviderClient {
    const mistake = findMistake(parts, entry);
    if (mistake) throw setupError(entry, mistake);
    return build(entry);
  }

  const allScopes = [...STANDARD_SCOPES, ...scopes, ...clients.flatMap((client) => scopesOf(client.scope))];
  return prepareClients(provider, allScopes, () => [
    ...clients.map(checkAndBuild),
    build(accountClient(provider.issuer)),
  ]);
}
