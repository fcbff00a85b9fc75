import { SetupError } from '../errors.ts';
import { randomToken } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { type Client, signsUsersIn } from './client.ts';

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

export type ClientType = keyof typeof TYPES;
export const CLIENT_TYPES = Object.keys(TYPES) as ClientType[];

/** Named in place of a new client's tenant, it makes a client for the users of all tenants. */
export const ANY_TENANT = 'any';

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

/** A request with no type gets the scope and grants that it always has, and what else a sign-in needs. */
function defaultsFor({ type, redirectUri, grantTypes, public: isPublic }: NewClient): Partial<Client> {
  if (type) return TYPES[type];
  if (!redirectUri) return { grant_types: TYPES.service.grant_types };
  const isWeb = !isPublic && !grantTypes && redirectUri.every((uri) => /^https?:/i.test(uri));
  return { grant_types: SIGN_IN.grant_types, response_types: isWeb ? TYPES.web.response_types : undefined };
}

/** After a logout, a site expects to be back at its root, and an app at its redirect. */
const homesOf = (redirects: string[], type?: ClientType) => [
  ...new Set(
    redirects.map((uri) => (type !== 'native' && /^https?:/i.test(uri) ? (URL.parse(uri)?.origin ?? uri) : uri)),
  ),
];

/** The tenant that the request names. With none, a client that signs users in gets `defaultTenant`. */
function tenantFor(request: NewClient, defaultTenant: Id | undefined): Id | undefined {
  if (request.tenant === ANY_TENANT) return undefined;
  if (request.tenant !== undefined) return request.tenant;
  const grant_types = request.grantTypes ?? defaultsFor(request).grant_types;
  return signsUsersIn({ grant_types }) ? defaultTenant : undefined;
}

/** An entry for clients.json, with a fresh secret unless the client is public. */
export function newClientEntry(client_id: string, request: NewClient, defaultTenant: Id | undefined) {
  const { type, redirectUri, grantTypes } = request;
  const signsIn = type === 'web' || type === 'spa' || type === 'native';
  if (signsIn && !redirectUri && !grantTypes)
    throw new SetupError(`A client of the type ${type} needs a redirect URI (--redirect-uri).`);
  const given = {
    client_name: request.name,
    grant_types: grantTypes,
    redirect_uris: redirectUri,
    post_logout_redirect_uris: request.postLogoutUri ?? (redirectUri && homesOf(redirectUri, type)),
    allowed_origins: request.origin,
    scope:
      signsIn && request.scope
        ? [...new Set(`${SIGN_IN.scope} ${request.scope}`.trim().split(/ +/))].join(' ')
        : request.scope,
    audience: request.audience,
    access_token_format: request.jwt ? 'jwt' : undefined,
    id_token_claims: request.idTokenClaims,
    tenant_id: tenantFor(request, defaultTenant),
    introspect: request.introspect,
  };
  return {
    client_id,
    client_secret: request.public || type === 'spa' || type === 'native' ? undefined : randomToken(),
    ...defaultsFor(request),
    ...(grantTypes && { response_types: undefined }),
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
}
