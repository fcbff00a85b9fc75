import type { Tenants } from '../../accounts/directory.ts';
import {
  type Generations,
  generationKeys,
  isSuperseded,
  type StoredGeneration,
  toGeneration,
} from '../../accounts/generations.ts';
import { type Bearer, type Loss, nextLossKey, type PermissionLosses } from '../../accounts/permission-losses.ts';
import { type GrantRecord, grantKey } from '../../accounts/sign-in-records.ts';
import { accountRefusal, hasTwoFactors, losesAuthority, mustUseFactor, tenantDisabled } from '../../accounts/status.ts';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Settings } from '../../config/settings.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import type { Store } from '../../state/store.ts';
import type { Id } from '../../values/id.ts';
import type { Resources } from '../clients/resources.ts';
import { lackingScopes } from '../clients/scopes.ts';
import type { SelfRegisteredClients } from '../clients/self-registered.ts';
import { servesTenant } from '../clients/tenant.ts';
import { isAccessToken, isValueOf, type LiveToken, type TokenRecord, tokenKey, type Verdict } from './record.ts';

export interface CheckOptions {
  /** Hold an access token against today's records in the database too, as every other kind always is. */
  readAccount?: boolean;
  /** The part of the token's scope that is being used, if not all. */
  scope?: string;
}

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

/** A token of the first release has its tenant among the business fields, unless `token_claims` held that back. */
function tenantOfToken({ tenantId, extra, kind }: TokenRecord, client: Client): Id | undefined {
  if (tenantId !== undefined || extra?.tenant_id !== undefined) return tenantId ?? String(extra?.tenant_id);
  return kind === 'ClientCredentials' && client.token_claims?.includes('tenant_id') === false
    ? client.tenant_id
    : undefined;
}

/** A user's access token, as the rule on lost permissions sees it. Any other token is held against the database instead. */
function bearerOf({ kind, iat, roles, extra }: TokenRecord, tenantId: Id | undefined): Bearer | undefined {
  if (kind !== 'AccessToken' || tenantId === undefined) return undefined;
  return { tenantId, issuedAt: iat, roles, authorities: extra?.authorities as string[] | undefined };
}

/** What the client's entry no longer allows, if anything. */
function clientFault(token: TokenRecord, client: Client, tenantId: Id | undefined, scope: string | undefined) {
  const lost = lackingScopes(client, scope);
  if (lost) return `the client may no longer ask for: ${lost}`;
  if (token.kind !== 'ClientCredentials') {
    return tenantId === undefined || servesTenant(client, tenantId)
      ? undefined
      : "the user is not of the client's tenant";
  }
  if (tenantId !== client.tenant_id) return 'the client has moved to another tenant';
  if (!client.grant_types.includes('client_credentials')) return 'the client may no longer act for itself';
  const held = (token.extra?.authorities ?? []) as string[];
  return held.length > 0 && losesAuthority(held, client.authorities) ? 'the client has lost an authority' : undefined;
}

const lacksFactor = (grant: GrantRecord | undefined) =>
  !hasTwoFactors(grant?.provenance?.amr) && 'its sign-in had no second factor, and one is now required';

/** The one place that says whether a token or code is good, and what it says. */
export function createTokenCheck({
  mfa,
  store,
  generations,
  losses,
  clients,
  selfRegistered,
  resources,
  currentUsers,
  tenants,
}: Parts) {
  async function withAccount(live: LiveToken, options: CheckOptions): Promise<Verdict> {
    const { token, grant, issuance } = live;
    if (token.accountId === undefined) {
      const tenant = issuance.tenantId === undefined ? undefined : await tenants.find(issuance.tenantId);
      return tenant?.enabled === false ? { fault: tenantDisabled() } : live;
    }
    const user = await currentUsers.findById(token.accountId);
    if (!user) return { fault: 'the user no longer exists', grant };
    // The token is from the first release, and the rules about its tenant have yet to be applied.
    if (issuance.tenantId === undefined) return check({ ...token, tenantId: user.tenantId }, options);
    // Asking the directory may just have taken a role away, which starts a new generation.
    const mayHaveChanged = user.ldapEntryId !== null && user.enabled;
    if (mayHaveChanged && isSuperseded(issuance.generation, await generations.current(user.tenantId, user.id)))
      return check(token, options);
    const fault =
      accountRefusal(user) ??
      ((user.stamp !== grant?.provenance?.stamp && 'the user was signed out') ||
        (mustUseFactor(mfa, user, false) && lacksFactor(grant)));
    return fault ? { fault, grant } : { ...live, user };
  }

  /** For an access token, it costs one round trip to the store, and more only if a role has lost a permission since. It makes no SQL query, and has no cache. */
  async function check(token: TokenRecord, options: CheckOptions = {}): Promise<Verdict> {
    const client = token.selfRegistered ? selfRegistered.entryFor(token.clientId) : clients.get(token.clientId);
    if (!client) return { fault: 'the client no longer exists' };
    const tenantId = tenantOfToken(token, client);
    const bearer = bearerOf(token, tenantId);
    const [grant, nextLoss, ...stored] = await store.getAll<[GrantRecord, Loss, ...StoredGeneration]>([
      token.grantId && grantKey(token.grantId),
      bearer && nextLossKey(bearer),
      ...generationKeys(tenantId, token.accountId),
    ]);
    const generation = toGeneration(stored);

    const fault =
      (token.exp * 1000 <= Date.now() && 'it has expired') ||
      (token.grantId !== undefined && !grant && 'its sign-in has ended') ||
      ((token.clientGeneration ?? 0) !== clients.generationOf(token.clientId) && "it is a former client's") ||
      (isAccessToken(token) && isSuperseded(token.generation, generation) && 'its account has changed') ||
      (token.audience?.some((name) => !resources.isOpenTo(client, name)) &&
        'its API is no longer open to the client') ||
      (client.require_mfa && grant && lacksFactor(grant)) ||
      clientFault(token, client, tenantId, options.scope ?? token.scope);
    if (fault) return { fault, grant };
    if (bearer && nextLoss && (await losses.hasEnded(bearer)))
      return { fault: 'a role has lost one of its permissions', grant };

    const live = { token, client, grant, issuance: { tenantId, generation } };
    return isAccessToken(token) && !options.readAccount ? live : withAccount(live, options);
  }

  async function read(value: string) {
    const token = await store.get<TokenRecord>(tokenKey(value));
    return token && isValueOf(token, value) ? token : undefined;
  }

  async function find(value: string, isWanted: (token: TokenRecord) => boolean, options?: CheckOptions) {
    const token = await read(value);
    if (!token || token.consumed || !isWanted(token)) return undefined;
    const verdict = await check(token, options);
    return verdict.fault === undefined ? verdict : undefined;
  }

  return {
    check,
    /** What is stored under a token's value, good or not. */
    read,
    /** These two look a token up by its value, and give it if it is good. */
    access: (value: string, options?: CheckOptions) => find(value, isAccessToken, options),
    refresh: (value: string) => find(value, ({ kind }) => kind === 'RefreshToken'),
  };
}
