import {
  errors,
  type JWTHeaderParameters,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose';
import { type ProviderUser, proofInvalid } from '../../src/signin/connector.ts';

export const KEY_SET_OPTIONS = { cooldownDuration: 5000 };

/** Checks the signature and the lifetime. Keys that cannot be fetched are the provider's failure, not the token's. */
export const verifyIdToken = (idToken: string, keys: JWTVerifyGetKey, expected: JWTVerifyOptions) =>
  jwtVerify(idToken, keys, { ...expected, requiredClaims: ['exp', 'iat'] }).catch((error) => {
    const isTheTokens =
      error instanceof errors.JOSEError && !/^ERR_(JOSE_GENERIC|JWKS_TIMEOUT|JWKS_INVALID)$/.test(error.code);
    throw isTheTokens
      ? proofInvalid(error.message)
      : new Error(`${error.message} (${error.cause?.code ?? error.code})`);
  });

/** What an ID token says of its age. */
export function timesIn({ auth_time, iat }: JWTPayload): Pick<ProviderUser, 'authTime' | 'issuedAt'> {
  return { authTime: typeof auth_time === 'number' ? auth_time : undefined, issuedAt: iat };
}

/** A provider signs its access tokens and logout tokens with the same key, and they may name our audience. */
function isIdToken(header: JWTHeaderParameters, claims: JWTPayload): boolean {
  // Keycloak says which it is in `typ`, and Cognito in `token_use`.
  const kind = claims.typ ?? claims.token_use ?? 'id';
  // Entra and Okta give access tokens `scp`. Some providers put `scope` in ID tokens too, which other claims show.
  const grantsAccess = claims.scp || (claims.scope && (claims.client_id || !(claims.azp || claims.nonce)));
  return /^(jwt)?$/i.test(header.typ ?? '') && /^(id|jwt)$/i.test(String(kind)) && !grantsAccess && !claims.events;
}

/** `issuer` is as discovery gave it. Entra's, for many tenants, is a template, and Google has two spellings. */
export function assertIssuer({ iss, tid }: JWTPayload, issuer: string): void {
  const isGoogle = issuer === 'https://accounts.google.com' && iss === 'accounts.google.com';
  const tenant = typeof tid === 'string' && /^[\da-f-]{36}$/i.test(tid) ? tid : undefined;
  const expected = issuer.includes('{tenantid}') ? tenant && issuer.replace('{tenantid}', tenant) : issuer;
  if (!isGoogle && (!expected || iss !== expected)) throw proofInvalid('it is from another issuer');
}

/** OpenID Connect Core section 3.1.3.7, steps 3 to 5, for a token whose signature, issuer and lifetime are checked. */
export function assertOwnIdToken(header: JWTHeaderParameters, claims: JWTPayload, ownClientIds: string[]): void {
  if (!isIdToken(header, claims)) throw proofInvalid('it is not an ID token');
  // Beside `azp`, these are the names under which providers tell the app that asked for the token.
  const apps = [claims.aud, claims.azp, claims.client_id, claims.appid, claims.cid].flat();
  if (apps.some((app) => app !== undefined && !ownClientIds.includes(app as string))) {
    throw proofInvalid("its aud or azp names an app that is neither appId nor among the provider's audiences");
  }
}
