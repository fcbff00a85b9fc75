// Business fields are what a token says beyond OAuth's own claims: the user's tenant, id, department, name and authorities,
// the setting `tokens.staticClaims`, and whatever the `enhanceToken` hook adds.

import { authoritiesOf, type User } from '../../accounts/user.ts';
import { type Client, scopesOf } from '../../config/client.ts';
import { type Hooks, hookClient, hookUser } from '../../hooks.ts';
import { type Id, idToJson } from '../../values/id.ts';

/**
 * The names that neither the settings nor the hook can set: those that the token response, introspection, a JWT or
 * check_token use for themselves, and those that say who the user is.
 */
const RESERVED = new Set(
  `access_token refresh_token id_token token_type expires_in scope issued_token_type authorization_details
   error error_description error_uri reason active client_id iss sub aud exp nbf iat jti sid cnf azp act may_act
   auth_time acr amr nonce aud_exclusive user_name tenant_id user_id dept_id username authorities __proto__`.split(
    /\s+/,
  ),
);

/** The fields that the consent page tells a user of. */
const ABOUT_USER = ['username', 'tenant_id', 'dept_id', 'authorities'];

type Fields = Record<string, unknown>;

/** Whom a token speaks for. */
interface Subject {
  /** Absent for a client's own token. */
  user: User | undefined;
  client: Client;
  /** For a client's own token: the external id of the client's tenant. */
  tenantExternalId?: string | null;
}

/** A token that is about to be issued. */
export interface NewToken extends Subject {
  grantType: string;
  scope: string | undefined;
}

/** The functions that work out a token's business fields. */
export type BusinessFields = ReturnType<typeof createBusinessFields>;

/** The fields that have one of these names or, with no `names`, all of them. */
export function pickFields(fields: Fields, names: string[] | undefined): Fields {
  if (!names) return fields;
  return Object.fromEntries(Object.entries(fields).filter(([name]) => names.includes(name)));
}

function withoutReserved(fields: object): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !RESERVED.has(name)));
}

/**
 * The fields that a client's ID tokens and userinfo have, though it has not listed them. A tenant's administrator chooses
 * their users' addresses and roles, so those mean nothing to an app without the tenant.
 */
const unlistedIdFields = (client: Client) => (client.self_registered ? [] : ['tenant_id']);

/** Apps and APIs from the old system know users and tenants by the ids that they had there. */
function idShownTo(client: Client, id: Id, externalId: string | null | undefined) {
  return client.spring_compat && externalId ? externalId : idToJson(id);
}

function identityFields({ user, client, tenantExternalId }: Subject): Fields {
  if (!user) {
    return {
      tenant_id: client.tenant_id && idShownTo(client, client.tenant_id, tenantExternalId),
      authorities: client.authorities,
    };
  }
  return {
    tenant_id: idShownTo(client, user.tenantId, user.tenantExternalId),
    user_id: idShownTo(client, user.id, user.externalId),
    dept_id: idToJson(user.deptId),
    username: user.username,
    authorities: authoritiesOf(user),
  };
}

/** Makes the functions that work out business fields, from `tokens.staticClaims` and the operator's hooks. */
export function createBusinessFields(staticClaims: object, { enhanceToken }: Hooks) {
  const staticFields = withoutReserved(staticClaims);

  const isLeftToHook = (name: string) => !RESERVED.has(name) && !(name in staticFields);

  function assemble(token: NewToken, fromHook?: Fields): Fields {
    return Object.assign(identityFields(token), staticFields, fromHook && withoutReserved(fromHook));
  }

  return {
    /** All the fields of a new token, before a client's `token_claims` or `id_token_claims` pick theirs. */
    of(token: NewToken): Fields | Promise<Fields> {
      if (!enhanceToken) return assemble(token);

      const { user, client, grantType, scope } = token;
      const shown = { user: user && hookUser(user), client: hookClient(client), grantType, scopes: scopesOf(scope) };
      return Promise.resolve(enhanceToken(shown)).then((fromHook) => assemble(token, fromHook));
    },

    /** The fields that were stored with a token, with those about the user as they are today. */
    renewed(stored: Fields | undefined, user: User, client: Client): Fields {
      return { ...stored, ...identityFields({ user, client }) };
    },

    /** The fields that this client's ID tokens and userinfo have, whatever its `id_token_claims`. */
    withEveryIdToken(user: User, client: Client): Fields {
      return pickFields(identityFields({ user, client }), unlistedIdFields(client));
    },

    /** Names what a client learns of its user beside these scopes, for the consent page. `other` is what the hook may add. */
    aboutUser(client: Client, scopes: string[]): string[] {
      const { token_claims, id_token_claims } = client;
      // Without `token_claims`, a client gets every field.
      if (!token_claims) return enhanceToken ? [...ABOUT_USER, 'other'] : [...ABOUT_USER];

      const unlisted = scopes.includes('openid') ? unlistedIdFields(client) : [];
      const wanted = [...token_claims, ...id_token_claims, ...unlisted];
      const names = ABOUT_USER.filter((name) => wanted.includes(name));
      if (enhanceToken && wanted.some(isLeftToHook)) names.push('other');
      return names;
    },
  };
}
