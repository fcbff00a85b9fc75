// The rules of the token check: each reason why a stored token is no longer good. They read nothing themselves. check.ts
// reads what they need, and applies them. The comment on each rule names the rows that it enforces in the table "Tokens"
// under "When things change" in docs/security.md.

import { isSuperseded, type TokenGenerations } from '../../accounts/generations.ts';
import type { GrantRecord } from '../../accounts/sign-in-records.ts';
import { accountRefusal, hasTwoFactors, losesAuthority, mustUseFactor } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { Client } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import type { Id } from '../../values/id.ts';
import type { Resources } from '../clients/resources.ts';
import { lackingScopes } from '../clients/scopes.ts';
import { servesTenant } from '../clients/tenant.ts';
import { type Fault, isAccessToken, type TokenRecord } from './record.ts';

/** How things stand now for one token, as far as the store and the list of clients can tell. */
export interface Circumstances {
  /** Milliseconds since 1970. */
  now: number;
  /** The token's client, as its entry is now. */
  client: Client;
  /** The generation of that client: how many other clients have had its id before. */
  clientGeneration: number;
  /** The token's grant. It is absent if the sign-in has ended, and for a client's own token, which never has a grant. */
  grant: GrantRecord | undefined;
  /** The tenant that the token was issued in, if it names one. */
  tenantId: Id | undefined;
  /** The present generations of that tenant and of the token's user. */
  generation: TokenGenerations;
  /** The scope that the token is being used for: all of its own, or less in a refresh for fewer scopes. */
  scope: string | undefined;
  /** The APIs in the settings. */
  resources: Resources;
}

const NO_SECOND_FACTOR = 'its sign-in had no second factor, and one is now required';

/** Why a token of any kind is refused, or `undefined` if it breaks none of the rules that need no database. */
export function whyRefused(token: TokenRecord, circumstances: Circumstances): string | undefined {
  const { now, client, clientGeneration, grant, tenantId, generation, scope, resources } = circumstances;

  if (hasExpired(token, now)) return 'it has expired';

  // Every row that signs the user out, from "New password" to "User removed, id given again", and also "Each app signed
  // out" and "User given another directory entry". Each deletes the grant, and so does revoking a token of its family.
  if (token.grantId !== undefined && !grant) return 'its sign-in has ended';

  // "Client removed, id given again". An entry that is put back exactly as it was is the same client, and its tokens work again.
  if (isFromFormerClient(token, clientGeneration)) return "it is a former client's";

  // "Authority removed", "Tenant disabled" and "Tenant disabled, then enabled". Each starts a new generation, which ends
  // access tokens alone. A refresh token outlives it, since a refresh reads the user afresh.
  if (isAccessToken(token) && isSuperseded(token.generation, generation)) return 'its account has changed';

  // In no row: an API has left the client's `audience`, or the client has none of the API's scopes any more.
  if (isForClosedApi(token, client, resources)) return 'its API is no longer open to the client';

  // In no row: the client has been given `require_mfa` since the sign-in.
  if (client.require_mfa && grant && !hadSecondFactor(grant)) return NO_SECOND_FACTOR;

  // "Client loses a scope".
  const lostScopes = lackingScopes(client, scope);
  if (lostScopes) return `the client may no longer ask for: ${lostScopes}`;

  if (token.kind === 'ClientCredentials') return whyClientsOwnTokenRefused(token, client, tenantId);

  // "Client moved to another tenant", for a user's token.
  if (tenantId !== undefined && !servesTenant(client, tenantId)) return "the user is not of the client's tenant";

  return undefined;
}

/** The further rules for a token that a client got for itself, by the grant type `client_credentials`. */
function whyClientsOwnTokenRefused(token: TokenRecord, client: Client, tenantId: Id | undefined): string | undefined {
  // "Client moved to another tenant".
  if (tenantId !== client.tenant_id) return 'the client has moved to another tenant';

  // In no row: the grant type or an authority has been taken out of the client's entry.
  if (!client.grant_types.includes('client_credentials')) return 'the client may no longer act for itself';
  if (claimsLostAuthority(token, client)) return 'the client has lost an authority';

  return undefined;
}

/**
 * Why the user's record in the database refuses a token, or `undefined` if it does not. These rules hold from the moment
 * that a change is committed, even if the job that deletes the user's grants has yet to run.
 */
export function whyRefusedByUser(user: User, grant: GrantRecord | undefined, mfa: Settings['mfa']): Fault | undefined {
  // "Tenant disabled", "User disabled", "User locked", "Account expired" and "Password expired".
  const refusal = accountRefusal(user);
  if (refusal) return refusal;

  // Every row that signs the user out everywhere. That replaces the user's stamp, which the grant copied at the sign-in.
  if (user.stamp !== grant?.provenance?.stamp) return 'the user was signed out';

  // In no row: the setting `mfa.required` has come to cover this user since the sign-in.
  const clientAsksForFactor = false; // `whyRefused` has already applied the client's `require_mfa`.
  if (mustUseFactor(mfa, user, clientAsksForFactor) && !hadSecondFactor(grant)) return NO_SECOND_FACTOR;

  return undefined;
}

function hasExpired(token: TokenRecord, now: number): boolean {
  return token.exp * 1000 <= now;
}

function isFromFormerClient(token: TokenRecord, clientGeneration: number): boolean {
  return (token.clientGeneration ?? 0) !== clientGeneration;
}

function isForClosedApi({ audience }: TokenRecord, client: Client, resources: Resources): boolean {
  if (!audience) return false;
  return audience.some((api) => !resources.isOpenTo(client, api));
}

function hadSecondFactor(grant: GrantRecord | undefined): boolean {
  return hasTwoFactors(grant?.provenance?.amr);
}

function claimsLostAuthority(token: TokenRecord, client: Client): boolean {
  const claimed = token.extra?.authorities as string[] | undefined;
  if (!claimed?.length) return false;
  return losesAuthority(claimed, client.authorities);
}
