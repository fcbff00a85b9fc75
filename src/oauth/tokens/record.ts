// What the store holds of a token, under which key, and what the token check says of it.

import type { TokenGenerations } from '../../accounts/generations.ts';
import type { RoleFacts } from '../../accounts/permission-losses.ts';
import type { GrantRecord } from '../../accounts/sign-in-records.ts';
import type { User } from '../../accounts/user.ts';
import type { Client } from '../../config/client.ts';
import type { Refusal } from '../../errors.ts';
import { type StoreKey, storeKey } from '../../state/keys.ts';
import { digest } from '../../state/vault.ts';
import type { Id } from '../../values/id.ts';

/** The tenant and the generations that a token is issued under. Tokens of the first release have neither. */
export interface Issuance {
  /** The user's tenant or, for a client's own token, the tenant that the client is bound to. */
  tenantId?: Id;
  /** The generations of that tenant and of the user. An access token ends when either changes. */
  generation?: TokenGenerations;
}

/** A token or code as it is stored: oidc-provider's payload and some fields of ours, without the token's value. */
export interface TokenRecord extends Issuance {
  /** `AccessToken` is a user's access token, and `ClientCredentials` is an access token that a client got for itself. */
  kind: 'AccessToken' | 'ClientCredentials' | 'RefreshToken' | 'AuthorizationCode' | 'DeviceCode';
  clientId: string;
  /** The client's generation when the token was issued. Absent for 0, the first client with its id. */
  clientGeneration?: number;
  /** When the token was issued, in seconds since 1970. */
  iat: number;
  /** When the token expires, in seconds since 1970. */
  exp: number;
  scope?: string;
  /** The user's id. A client's own token has none. */
  accountId?: Id;
  /** The id of the grant, which is the stored record of the user's sign-in at this client. A client's own token has none. */
  grantId?: string;
  /** The id of the browser's session, for a client with back-channel logout. */
  sid?: string;
  /** The thumbprint of the DPoP key that the token is bound to. */
  jkt?: string;
  /** The APIs that the token is for, if not its client's whole `audience`. */
  audience?: string[];
  /** For a user's access token: what tells whether a role has lost one of its permissions since. */
  roles?: RoleFacts;
  /** The token's value is a JWT. Earlier releases did not note this. */
  isJwt?: true;
  /** The token's client registered itself, and is not in clients.json. */
  selfRegistered?: true;
  /** The business fields that the client's `id_token_claims` names, for userinfo. */
  idFields?: Record<string, unknown>;
  /** The business fields, such as `tenant_id` and `authorities`: see business-fields.ts. */
  extra?: Record<string, unknown>;
}

/** A token that the token check has found good, with the records that the check read on the way. */
export interface LiveToken {
  token: TokenRecord;
  /** The client that the token was issued to. */
  client: Client;
  grant?: GrantRecord;
  /** Present only if the check read the user from the database. */
  user?: User;
  /** The token's tenant and the present generations, which tokens that are issued in exchange for this one copy. */
  issuance: Issuance;
  fault?: undefined;
}

/** Why a token is not good: a `Refusal` where the client is told a `reason`, and otherwise words for a person. */
export type Fault = string | Refusal;

/** A token that the token check has refused. Its grant, if still stored, is passed on to save reading it again. */
interface RefusedToken {
  fault: Fault;
  grant?: GrantRecord;
}

/** What the token check says of a token. */
export type Verdict = LiveToken | RefusedToken;

/** Whether there is a verdict, and it finds the token good. */
export function isGood(verdict: Verdict | undefined): verdict is LiveToken {
  return verdict !== undefined && verdict.fault === undefined;
}

/** The fields in which a new token notes its tenant and generations. A generation that has never changed is left out. */
export function issuanceFields(issuance: Issuance | undefined, clientGeneration: number) {
  const generation = issuance?.generation;
  const hasEverChanged = Boolean(generation?.tenant || generation?.user);
  return {
    tenantId: issuance?.tenantId,
    generation: hasEverChanged ? generation : undefined,
    clientGeneration: clientGeneration || undefined,
  };
}

/** Whether a token is an access token, be it a user's or a client's own. */
export const isAccessToken = ({ kind }: { kind?: string }) => kind === 'AccessToken' || kind === 'ClientCredentials';

/** Whether a token's value has the form of a JWT. An opaque token never has a dot. */
export const looksLikeJwt = (value: string) => value.includes('.');

/** The id by which oidc-provider knows a token: its value or, since oidc-provider turns JWTs away, a JWT's hash. */
export const tokenId = (value: string) => (looksLikeJwt(value) ? digest(value) : value);

/** The key of a token's record. It holds a hash, so that a copy of the store has no usable token. */
export const tokenKey = (value: string): StoreKey => storeKey('token', digest(tokenId(value)));

/** Whether a caller sent the token itself. A JWT's hash leads to the same key, but is no secret and must not pass for it. */
export const isValueOf = (token: TokenRecord, sent: string) => !token.isJwt || looksLikeJwt(sent);
