import type { Generation } from '../../accounts/generations.ts';
import type { RoleFacts } from '../../accounts/permission-losses.ts';
import type { GrantRecord } from '../../accounts/sign-in-records.ts';
import type { User } from '../../accounts/user.ts';
import type { Client } from '../../config/client.ts';
import type { Refusal } from '../../errors.ts';
import { digest } from '../../state/vault.ts';
import type { Id } from '../../values/id.ts';

/** What we store with a token beside oidc-provider's payload. Tokens of the first release have none of it. */
export interface Issuance {
  /** The user's, or for a client's own token the one that the client is bound to. */
  tenantId?: Id;
  generation?: Generation;
}

/** A token or code as it is stored: oidc-provider's payload without the token itself. */
export interface TokenRecord extends Issuance {
  kind: 'AccessToken' | 'ClientCredentials' | 'RefreshToken' | 'AuthorizationCode' | 'DeviceCode';
  clientId: string;
  /** Absent for the first client with its id. */
  clientGeneration?: number;
  iat: number;
  exp: number;
  scope?: string;
  accountId?: Id;
  grantId?: string;
  /** Of the browser's session, for a client with back-channel logout. */
  sid?: string;
  /** The thumbprint of the DPoP key that it is bound to. */
  jkt?: string;
  /** The APIs that it is for, if not its client's whole `audience`. */
  audience?: string[];
  /** For a user's access token: what tells whether a role has lost one of its permissions since. */
  roles?: RoleFacts;
  /** Its value is a JWT. Earlier releases did not note this. */
  isJwt?: true;
  /** Its client is not in clients.json. */
  selfRegistered?: true;
  /** The business fields of `id_token_claims`, for userinfo. */
  idFields?: Record<string, unknown>;
  /** The business fields. */
  extra?: Record<string, unknown>;
}

export interface LiveToken {
  token: TokenRecord;
  /** The client it was issued to. */
  client: Client;
  grant?: GrantRecord;
  /** Where the check read the user's record. */
  user?: User;
  /** For the tokens that are issued in exchange for this one. */
  issuance: Issuance;
  fault?: undefined;
}

/** `fault` is why the token is not good: a `Refusal` where the client is told a reason, else words for a person. */
export type Verdict = LiveToken | { fault: string | Refusal; grant?: GrantRecord };

/** As they are stored: without what is still at its first value, which is the usual case. */
export const issuanceFields = ({ tenantId, generation }: Issuance = {}, clientGeneration: number) => ({
  tenantId,
  generation: generation?.tenant || generation?.user ? generation : undefined,
  clientGeneration: clientGeneration || undefined,
});

export const isAccessToken = ({ kind }: { kind?: string }) => kind === 'AccessToken' || kind === 'ClientCredentials';

/** An opaque token never has a dot. */
export const looksLikeJwt = (value: string) => value.includes('.');

/** oidc-provider turns away whatever looks like a JWT, so a JWT goes by its hash there. */
export const tokenId = (token: string) => (looksLikeJwt(token) ? digest(token) : token);

/** A hash, so that a copy of the store holds no usable token. */
export const tokenKey = (token: string) => `token:${digest(tokenId(token))}`;

/** Whether a caller sent the token itself. A JWT's hash leads to the same key, but is no secret and must not pass for it. */
export const isValueOf = (token: TokenRecord, sent: string) => !token.isJwt || looksLikeJwt(sent);
