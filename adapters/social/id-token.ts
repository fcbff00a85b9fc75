// Checks of the ID tokens that other providers issue.

import {
  errors,
  type JWTHeaderParameters,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose';
import { type ProviderUser, proofInvalid } from '../../src/signin/connector.ts';

/** How a provider's public keys are fetched: a token with an unknown key has them fetched again, at most every 5 s. */
export const KEY_SET_OPTIONS = { cooldownDuration: 5000 };

/** The codes with which jose says that it could not get the provider's keys. */
const KEY_SET_FAILURES = ['ERR_JOSE_GENERIC', 'ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID'];

const GUID = /^[\da-f-]{36}$/i;

/** Checks an ID token's signature, its lifetime and what is `expected`. Keys that cannot be fetched are not the token's fault. */
export async function verifyIdToken(idToken: string, keys: JWTVerifyGetKey, expected: JWTVerifyOptions) {
  try {
    return await jwtVerify(idToken, keys, { ...expected, requiredClaims: ['exp', 'iat'] });
  } catch (error) {
    const isTokenAtFault = error instanceof errors.JOSEError && !KEY_SET_FAILURES.includes(error.code);
    if (isTokenAtFault) throw proofInvalid(error.message);

    const { message, cause, code } = error as Error & { code?: string; cause?: { code?: string } };
    throw new Error(`${message} (${cause?.code ?? code})`);
  }
}

/** When an ID token says that its user signed in, and when it was issued. */
export function timesIn({ auth_time, iat }: JWTPayload): Pick<ProviderUser, 'authTime' | 'issuedAt'> {
  return { authTime: typeof auth_time === 'number' ? auth_time : undefined, issuedAt: iat };
}

/** Whether a token that does not name its kind has the claims of an access token. */
function looksLikeAccessToken(claims: JWTPayload): boolean {
  // Entra and Okta give access tokens `scp`.
  if (claims.scp) return true;
  if (!claims.scope) return false;

  // Some providers put `scope` in ID tokens too. Those tokens have `azp` or `nonce`, and no `client_id`.
  if (claims.client_id) return true;
  return !claims.azp && !claims.nonce;
}

/** A provider signs its access tokens and logout tokens with the same key as its ID tokens, and they may name our audience. */
function isIdToken(header: JWTHeaderParameters, claims: JWTPayload): boolean {
  const isPlainJwt = /^(jwt)?$/i.test(header.typ ?? '');
  if (!isPlainJwt) return false;

  // Keycloak names the kind in `typ`, and Cognito in `token_use`.
  const kind = claims.typ ?? claims.token_use ?? 'id';
  if (!/^(id|jwt)$/i.test(String(kind))) return false;

  const isLogoutToken = Boolean(claims.events);
  return !isLogoutToken && !looksLikeAccessToken(claims);
}

function isFromIssuer({ iss, tid }: JWTPayload, issuer: string): boolean {
  // Google spells its issuer in two ways.
  if (issuer === 'https://accounts.google.com' && iss === 'accounts.google.com') return true;
  if (!issuer.includes('{tenantid}')) return Boolean(issuer) && iss === issuer;

  // Entra's issuer for many tenants is a template, which the token's own tenant fills.
  if (typeof tid !== 'string' || !GUID.test(tid)) return false;
  return iss === issuer.replace('{tenantid}', tid);
}

/** Refuses a token that is not from `issuer`, as the provider's discovery document gives it. */
export function assertIssuer(claims: JWTPayload, issuer: string): void {
  if (!isFromIssuer(claims, issuer)) throw proofInvalid('it is from another issuer');
}

/**
 * Refuses a token that is not an ID token, or that was issued to someone else's app. These are steps 3 to 5 of OpenID
 * Connect Core section 3.1.3.7. The signature, the issuer and the lifetime must be checked first.
 */
export function assertOwnIdToken(header: JWTHeaderParameters, claims: JWTPayload, ownClientIds: string[]): void {
  if (!isIdToken(header, claims)) throw proofInvalid('it is not an ID token');
  // Beside `azp`, these are the names under which providers tell the app that asked for the token.
  const apps = [claims.aud, claims.azp, claims.client_id, claims.appid, claims.cid].flat();
  if (apps.some((app) => app !== undefined && !ownClientIds.includes(app as string))) {
    throw proofInvalid("its aud or azp names an app that is neither appId nor among the provider's audiences");
  }
}
