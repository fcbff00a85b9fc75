import { authoritiesOf, type User } from '../../accounts/user.ts';
import { type Client, scopesOf } from '../../config/client.ts';
import { type Hooks, hookClient, hookUser } from '../../hooks.ts';
import { type Id, idToJson } from '../../values/id.ts';

/** What the token response, introspection, a JWT or check_token say for themselves, and who the user is. */
const RESERVED = new Set(
  `access_token refresh_token id_token token_type expires_in scope issued_token_type authorization_details
   error error_description error_uri reason active client_id iss sub aud exp nbf iat jti sid cnf azp act may_act
   auth_time acr amr nonce aud_exclusive user_name tenant_id user_id dept_id username authorities __proto__`.split(
    /\s+/,
  ),
);

type Fields = Record<string, unknown>;

export interface Token {
  user: User | undefined;
  client: Client;
  grantType: string;
  scope: string | undefined;
  tenantExternalId?: string | null;
}

export type BusinessFields = ReturnType<typeof createBusinessFields>;

const ABOUT_USER = ['username', 'tenant_id', 'dept_id', 'authorities'];

/**
 * The fields that a client's ID tokens and userinfo have, though it has not listed them. A tenant's administrator chooses
 * their users' addresses and roles, so those mean nothing to an app without the tenant.
 */
const unlistedIdFields = (client: Client) => (client.self_registered ? [] : ['tenant_id']);

const unreserved = (fields: object) =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => !RESERVED.has(name)));

function identityFields({ user, client, tenantExternalId }: Pick<Token, 'user' | 'client' | 'tenantExternalId'>) {
  // Apps and APIs from the old system know users and tenants by the ids that they had there.
  const shown = (id: Id, externalId?: string | null) => (client.spring_compat && externalId) || idToJson(id);
  if (!user)
    return {
      tenant_id: client.tenant_id && shown(client.tenant_id, tenantExternalId),
      authorities: client.authorities,
    };
  return {
    tenant_id: shown(user.tenantId, user.tenantExternalId),
    user_id: shown(user.id, user.externalId),
    dept_id: idToJson(user.deptId),
    username: user.username,
    authorities: authoritiesOf(user),
  };
}

export function createBusinessFields(staticClaims: object, { enhanceToken }: Hooks) {
  const fixed = unreserved(staticClaims);

  const assemble = (token: Token, added?: Fields): Fields =>
    Object.assign(identityFields(token), fixed, added && unreserved(added));

  return {
    /** All of them, before a client's `token_claims` or `id_token_claims` pick theirs. */
    of(token: Token): Fields | Promise<Fields> {
      if (!enhanceToken) return assemble(token);
      const { user, client, grantType, scope } = token;
      const shown = { user: user && hookUser(user), client: hookClient(client), grantType, scopes: scopesOf(scope) };
      return Promise.resolve(enhanceToken(shown)).then((added) => assemble(token, added));
    },

    /** Those that were stored with a token, and the user's own as they are today. */
    renewed: (stored: Fields | undefined, user: User, client: Client): Fields => ({
      ...stored,
      ...identityFields({ user, client }),
    }),

    withEveryIdToken: (user: User, client: Client): Fields =>
      pickFields(identityFields({ user, client }), unlistedIdFields(client)),

    /** What a client learns of its user beside these scopes, for the consent page. `other` is what the hook may add. */
    aboutUser(client: Client, scopes: string[]): string[] {
      const { token_claims, id_token_claims } = client;
      const unlisted = scopes.includes('openid') ? unlistedIdFields(client) : [];
      const wanted = token_claims && [...token_claims, ...id_token_claims, ...unlisted];
      const getsOthers = enhanceToken && (wanted?.some((name) => !RESERVED.has(name) && !(name in fixed)) ?? true);
      return [...ABOUT_USER.filter((name) => wanted?.includes(name) ?? true), ...(getsOthers ? ['other'] : [])];
    },
  };
}

/** With no `names`, all of them. */
export const pickFields = (fields: Fields, names: string[] | undefined): Fields =>
  names ? Object.fromEntries(Object.entries(fields).filter(([name]) => names.includes(name))) : fields;
