// Makes the entry of a new client from the few things that the operator says of it.

import { SetupError } from '../errors.ts';
import { randomToken } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { type Client, signsUsersIn } from './client.ts';
import { withoutUndefined } from './database.ts';

const SIGN_IN = { grant_types: ['authorization_code', 'refresh_token'], scope: 'openid profile email groups' };

/** What each kind of client needs. */
const TYPES = {
  // With id_token, which some libraries for servers use by default.
  web: { ...SIGN_IN, response_types: ['code', 'id_token', 'code id_token'] },
  spa: SIGN_IN,
  native: { ...SIGN_IN, application_type: 'native' },
  service: { grant_types: ['client_credentials'], scope: 'all' },
  api: { grant_types: [], scope: '', introspect: true },
} satisfies Record<string, Partial<Client>>;

/** A kind of client: a site with a server, a single-page app, a native app, a service, or an API. */
export type ClientType = keyof typeof TYPES;

/** Every kind of client. */
export const CLIENT_TYPES = Object.keys(TYPES) as ClientType[];

/** The word that stands in place of a new client's tenant, to make a client for the users of all tenants. */
export const ANY_TENANT = 'any';

/** A request for a new client, under the names of the options of `menshen clients add`. */
export interface NewClient {
  type?: ClientType;
  name?: string;
  public?: boolean;
  grantTypes?: string[];
  redirectUri?: string[];
  postLogoutUri?: string[];
  origin?: string[];
  audience?: string[];
  idTokenClaims?: string[];
  scope?: string;
  tenant?: Id | typeof ANY_TENANT;
  jwt?: boolean;
  introspect?: boolean;
}

const isWebUrl = (uri: string) => /^https?:/i.test(uri);

/** The keys that follow from a client's type. With no type, the redirect URIs decide, and the scope is left out. */
function defaultsFor({ type, redirectUri, grantTypes, public: isPublic }: NewClient): Partial<Client> {
  if (type) return TYPES[type];
  if (!redirectUri) return { grant_types: TYPES.service.grant_types };
  const isWeb = !isPublic && !grantTypes && redirectUri.every(isWebUrl);
  return { grant_types: SIGN_IN.grant_types, response_types: isWeb ? TYPES.web.response_types : undefined };
}

/** After a logout, a site expects to be back at its root, and an app at its redirect URI. */
function homeOf(redirectUri: string, type: ClientType | undefined): string {
  if (type === 'native' || !isWebUrl(redirectUri)) return redirectUri;
  return URL.parse(redirectUri)?.origin ?? redirectUri;
}

function postLogoutUrisFor({ postLogoutUri, redirectUri, type }: NewClient): string[] | undefined {
  if (postLogoutUri) return postLogoutUri;
  if (!redirectUri) return undefined;
  return [...new Set(redirectUri.map((uri) => homeOf(uri, type)))];
}

const isSignInType = (type: ClientType | undefined) => type === 'web' || type === 'spa' || type === 'native';

/** The scope that the request names. A type that signs users in keeps the scopes of a sign-in as well. */
function scopeFor({ type, scope }: NewClient): string | undefined {
  if (!scope || !isSignInType(type)) return scope;
  const names = `${SIGN_IN.scope} ${scope}`.trim().split(/ +/);
  return [...new Set(names)].join(' ');
}

/** The tenant that the request names. With none, a client that signs users in gets `defaultTenant`. */
function tenantFor(request: NewClient, defaultTenant: Id | undefined): Id | undefined {
  if (request.tenant === ANY_TENANT) return undefined;
  if (request.tenant !== undefined) return request.tenant;
  const grant_types = request.grantTypes ?? defaultsFor(request).grant_types;
  return signsUsersIn({ grant_types }) ? defaultTenant : undefined;
}

/** Makes an entry for clients.json, with a fresh secret unless the client is public. */
export function newClientEntry(client_id: string, request: NewClient, defaultTenant: Id | undefined) {
  const { type, redirectUri, grantTypes } = request;
  if (isSignInType(type) && !redirectUri && !grantTypes) {
    throw new SetupError(`A client of the type ${type} needs a redirect URI (--redirect-uri).`);
  }

  const defaults = { ...defaultsFor(request) };
  // The default response types may not fit grant types that the request names.
  if (grantTypes) defaults.response_types = undefined;

  const given: Record<string, unknown> = withoutUndefined({
    client_name: request.name,
    grant_types: grantTypes,
    redirect_uris: redirectUri,
    post_logout_redirect_uris: postLogoutUrisFor(request),
    allowed_origins: request.origin,
    scope: scopeFor(request),
    audience: request.audience,
    access_token_format: request.jwt ? 'jwt' : undefined,
    id_token_claims: request.idTokenClaims,
    tenant_id: tenantFor(request, defaultTenant),
    introspect: request.introspect,
  });

  const isPublic = request.public || type === 'spa' || type === 'native';
  return { client_id, client_secret: isPublic ? undefined : randomToken(), ...defaults, ...given };
}
