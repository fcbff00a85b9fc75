// The token check: the one place that says whether a token or a code is good. It takes these steps, and the first that
// finds a fault ends it. The names in quotes are rows of the table "Tokens" in docs/security.md.
//
// 1. Find the token's client, in memory.
// 2. Read the token's grant, the generations and the next loss of a permission, in one round trip to the store.
// 3. Apply the rules that need no more than that (`whyRefused` in rules.ts).
// 4. Only if a role has lost a permission since a user's access token was issued: see whether that concerns the token.
// 5. For a refresh token or a code: read the user from the database, and apply `whyRefusedByUser` in rules.ts.
//
// APIs have an access token checked for each of their own requests, so an access token skips step 5 unless the caller asks
// for it. That is safe because a change in the database that must end access tokens also writes to the store before it is
// answered (src/accounts/endings.ts): it deletes grants, starts a new generation, or publishes a loss. Nothing is cached.
//
// The words, which docs/architecture.md defines:
// - A grant is the stored record of one sign-in at one client. All the tokens of its family end with it.
// - A generation is a value that a token copies when it is issued. A new generation of the user's or the tenant's ends
//   access tokens alone. A new generation of the client's ends tokens of every kind.
// - A loss is a role's loss of a permission.
// - The stamp is a random value in the user's row. Each grant copies it, and signing out everywhere replaces it.

import type { Tenants } from '../../accounts/directory.ts';
import {
  type Generations,
  generationKeys,
  isSuperseded,
  type StoredGeneration,
  toGeneration,
} from '../../accounts/generations.ts';
import { type Loss, nextLossKey, type PermissionLosses, type RoleHolder } from '../../accounts/permission-losses.ts';
import { type GrantRecord, grantKey } from '../../accounts/sign-in-records.ts';
import { tenantDisabled } from '../../accounts/status.ts';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Settings } from '../../config/settings.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import type { Store } from '../../state/store.ts';
import type { Id } from '../../values/id.ts';
import type { Resources } from '../clients/resources.ts';
import type { SelfRegisteredClients } from '../clients/self-registered.ts';
import {
  isAccessToken,
  isGood,
  isValueOf,
  type LiveToken,
  type TokenRecord,
  tokenKey,
  type Verdict,
} from './record.ts';
import { whyRefused, whyRefusedByUser } from './rules.ts';

/** What a caller may ask of the token check beyond the usual. */
export interface CheckOptions {
  /** Take step 5 for an access token too. Userinfo, the account API and the admin API ask for this. */
  checkDatabase?: boolean;
  /** The part of the token's scope that is being used, if not all of it. A refresh may ask for fewer scopes. */
  scope?: string;
}

/** The token check, with the functions that look a token up by its value. */
export type TokenCheck = ReturnType<typeof createTokenCheck>;

interface Parts {
  mfa: Settings['mfa'];
  store: Store;
  generations: Generations;
  losses: PermissionLosses;
  clients: ClientList;
  selfRegistered: SelfRegisteredClients;
  resources: Resources;
  currentUsers: CurrentUsers;
  tenants: Tenants;
}

/** Makes the token check, which every route that takes a token or a code asks. */
export function createTokenCheck(parts: Parts) {
  const { mfa, store, generations, losses, clients, selfRegistered, resources, currentUsers, tenants } = parts;

  /** Judges a stored token or code of any kind. Whether a single-use token has been used is for the caller to check. */
  async function check(token: TokenRecord, options: CheckOptions = {}): Promise<Verdict> {
    // Step 1: "Client removed".
    const client = findClient(token);
    if (!client) return { fault: 'the client no longer exists' };

    // Step 2.
    const tenantId = tenantOfToken(token, client);
    const roleHolder = asRoleHolder(token, tenantId);
    const [grant, nextLoss, ...storedGeneration] = await readFromStore(token, tenantId, roleHolder);
    const generation = toGeneration(storedGeneration);

    // Step 3.
    const fault = whyRefused(token, {
      now: Date.now(),
      client,
      clientGeneration: clients.generationOf(token.clientId),
      grant,
      tenantId,
      generation,
      scope: options.scope ?? token.scope,
      resources,
    });
    if (fault) return { fault, grant };

    // Step 4: "Role loses a permission". A tenant numbers its losses, and a token notes how many there had been. So if
    // there is no loss with the next number, there has been none since, and nothing more is read.
    const hasLostPermission = roleHolder && nextLoss && (await losses.hasEnded(roleHolder));
    if (hasLostPermission) return { fault: 'a role has lost one of its permissions', grant };

    const live: LiveToken = { token, client, grant, issuance: { tenantId, generation } };
    if (isAccessToken(token) && !options.checkDatabase) return live;

    // Step 5.
    if (token.accountId === undefined) return checkTenantInDatabase(live);
    return checkUserInDatabase(live, token.accountId, options);
  }

  /** Step 1's look-up. A client that registered itself counts as removed once its way of registering is turned off. */
  function findClient(token: TokenRecord): Client | undefined {
    return token.selfRegistered ? selfRegistered.entryFor(token.clientId) : clients.get(token.clientId);
  }

  /** Step 2's round trip. A key that does not apply to this token is `undefined`, and finds nothing. */
  function readFromStore(token: TokenRecord, tenantId: Id | undefined, roleHolder: RoleHolder | undefined) {
    return store.getAll<[GrantRecord, Loss, ...StoredGeneration]>([
      token.grantId ? grantKey(token.grantId) : undefined,
      roleHolder ? nextLossKey(roleHolder) : undefined,
      ...generationKeys(tenantId, token.accountId),
    ]);
  }

  /** Step 5 for a client's own token, which has no user: "Tenant disabled". */
  async function checkTenantInDatabase(live: LiveToken): Promise<Verdict> {
    const { tenantId } = live.issuance;
    if (tenantId === undefined) return live;

    const tenant = await tenants.find(tenantId);
    if (tenant?.enabled === false) return { fault: tenantDisabled() };
    return live;
  }

  /** Step 5 for a user's token. In two cases, reading the user shows that the check has to start again. */
  async function checkUserInDatabase(live: LiveToken, userId: Id, options: CheckOptions): Promise<Verdict> {
    const { token, grant, issuance } = live;

    // "User removed" and "Account deleted by its user".
    const user = await currentUsers.findById(userId);
    if (!user) return { fault: 'the user no longer exists', grant };

    // A token of the first release may name no tenant, so the rules about its tenant were skipped. Now the tenant is known.
    if (issuance.tenantId === undefined) return check({ ...token, tenantId: user.tenantId }, options);

    // Reading an LDAP user asks the directory, which may just have taken a role away and so started a new generation.
    // Starting again refuses an access token, and has the tokens that a refresh issues copy the new generation.
    const isActiveLdapUser = user.ldapEntryId !== null && user.enabled;
    if (isActiveLdapUser) {
      const generationNow = await generations.current(user.tenantId, user.id);
      if (isSuperseded(issuance.generation, generationNow)) return check(token, options);
    }

    const fault = whyRefusedByUser(user, grant, mfa);
    if (fault) return { fault, grant };
    return { ...live, user };
  }

  /** Reads the record of the token with this value, good or not. That is one round trip, before those of `check`. */
  async function read(value: string) {
    const token = await store.get<TokenRecord>(tokenKey(value));
    if (!token || !isValueOf(token, value)) return undefined;
    return token;
  }

  async function findGood(value: string, isWantedKind: (token: TokenRecord) => boolean, options?: CheckOptions) {
    const token = await read(value);
    if (!token || !isWantedKind(token)) return undefined;
    // A refresh token that has been rotated stays in the store, so that a second use of it is noticed.
    if (token.consumed) return undefined;

    const verdict = await check(token, options);
    return isGood(verdict) ? verdict : undefined;
  }

  return {
    check,
    read,
    /** Looks an access token up by its value, and gives it if it is good. */
    access: (value: string, options?: CheckOptions) => findGood(value, isAccessToken, options),
    /** Looks a refresh token up by its value, and gives it if it is good and has not been rotated. */
    refresh: (value: string) => findGood(value, ({ kind }) => kind === 'RefreshToken'),
  };
}

/** The tenant that a token was issued in. There is none for the own token of a client that is bound to no tenant. */
function tenantOfToken(token: TokenRecord, client: Client): Id | undefined {
  if (token.tenantId !== undefined) return token.tenantId;

  // The first release stored no `tenantId`, but had the tenant among the business fields.
  if (token.extra?.tenant_id !== undefined) return String(token.extra.tenant_id);

  // A client's `token_claims` may have kept it out of those too. A client's own token is then taken to be of the client's
  // tenant. A user's token has none until step 5 has read the user.
  const isTenantHeldBack = client.token_claims?.includes('tenant_id') === false;
  if (token.kind === 'ClientCredentials' && isTenantHeldBack) return client.tenant_id;
  return undefined;
}

/**
 * What step 4 needs to know of a user's access token. Other kinds skip that step: a client has no roles, and a refresh
 * token or a code leads to a token with the user's present permissions.
 */
function asRoleHolder(token: TokenRecord, tenantId: Id | undefined): RoleHolder | undefined {
  if (token.kind !== 'AccessToken' || tenantId === undefined) return undefined;
  const authorities = token.extra?.authorities as string[] | undefined;
  return { tenantId, issuedAt: token.iat, roles: token.roles, authorities };
}
