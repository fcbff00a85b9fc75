// Checks a request's bearer token by asking Menshen. Where `audience` is set, a JWT is checked by Menshen's published keys.

import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { askMenshen, Denial, type Options, timeoutMs, unreachable, urlOf } from './menshen-api.ts';

/** Menshen issues no token that is longer. */
const MAX_TOKEN_LENGTH = 30_000;

/**
 * Who is calling, as their token says. A client's own token has no user fields, and `token_claims` may hold others
 * back.
 */
export interface Auth {
  client_id: string;
  scopes: string[];
  authorities: string[];
  /** The user's id, always as a string. */
  sub?: string;
  /** Ids are numbers up to 2^53-1, and decimal strings above. */
  tenant_id?: number | string;
  user_id?: number | string;
  dept_id?: number | string | null;
  username?: string;
  /** After a sign-in with two factors: `mfa`, and which they were. */
  acr?: string;
  amr?: string[];
  /** `staticClaims`, and what `enhanceToken` added. */
  [field: string]: unknown;
}

type Claims = Record<string, unknown>;

interface Challenge {
  status: number;
  error: string;
  description: string;
  /** More attributes for the header, such as the `scope` that is needed. */
  attributes?: Record<string, string>;
}

/** Makes a refusal whose WWW-Authenticate header says what is wrong with the token (RFC 6750 section 3). */
export function challenge({ status, error, description, attributes }: Challenge): Denial {
  const body = { error, error_description: description };
  const pairs = Object.entries({ ...body, ...attributes }).map(([name, value]) => `${name}="${value}"`);
  return new Denial(status, body, { 'WWW-Authenticate': `Bearer ${pairs.join(', ')}` });
}

const invalidToken = (description: string) => challenge({ status: 401, error: 'invalid_token', description });

/** A number past 2^53 has been rounded, perhaps to another tenant's id. */
function isUsableTenantId(tenantId: Options['tenantId']): boolean {
  if (typeof tenantId === 'number') return Number.isSafeInteger(tenantId);
  return /^\S+$/.test(String(tenantId ?? ''));
}

function assertUsableOptions({ audience, clientId, tenantId }: Options): void {
  if (tenantId !== undefined && !isUsableTenantId(tenantId)) {
    throw new TypeError(
      'tenantId must be a whole number, or a string if it has more than 15 digits or is an external id',
    );
  }
  if (!audience && !clientId) {
    throw new TypeError('menshen/resource needs an audience (for JWTs) or a clientId (for any token)');
  }
}

function bearerTokenIn(authorization: string): string {
  if (!/^bearer( |$)/i.test(authorization)) {
    throw new Denial(401, { error_description: 'send a bearer token' }, { 'WWW-Authenticate': 'Bearer' });
  }
  const token = authorization.match(/^bearer +([\w.~+/-]+=*)$/i)?.[1];
  if (!token || token.length > MAX_TOKEN_LENGTH) {
    throw challenge({ status: 400, error: 'invalid_request', description: 'the Authorization header is malformed' });
  }
  return token;
}

/** Makes the function that verifies a JWT by Menshen's published keys, and gives its claims. */
function createOfflineCheck(options: Options): (token: string) => Promise<Claims> {
  const expected = {
    issuer: options.issuer.replace(/\/$/, ''),
    audience: options.audience,
    algorithms: ['RS256'],
    // An ID token has no client_id, and so cannot pass for an access token.
    requiredClaims: ['exp', 'client_id'],
  };
  const keys = createRemoteJWKSet(urlOf(options, '/oauth/jwks'), { timeoutDuration: timeoutMs(options) });

  const findKey: JWTVerifyGetKey = async (header, token) => {
    try {
      return await keys(header, token);
    } catch (error) {
      const isTokensFault =
        error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys;
      throw isTokensFault ? error : unreachable(error);
    }
  };

  return async (token) => {
    try {
      const { payload } = await jwtVerify(token, findKey, expected);
      return payload;
    } catch (error) {
      throw error instanceof Denial ? error : invalidToken('the token is expired, forged or for another API');
    }
  };
}

/** Asks Menshen about a token, and gives its claims. */
async function checkOnline(options: Options, token: string): Promise<Claims> {
  const { audience, clientId } = options;
  if (!clientId) throw invalidToken('this API takes only JWTs');

  const { active, user_name, aud_exclusive, ...claims } = await askMenshen(options, '/oauth/check_token', { token });
  if (claims.error) throw invalidToken('the token is unknown, expired or revoked');
  if (active !== true) throw unreachable(new Error('the answer to check_token is not that of Menshen'));

  // An API with no audience of its own takes any token, unless Menshen says that it is for certain APIs alone.
  const isForThisApi = audience ? (claims.aud as string[] | undefined)?.includes(audience) : !aud_exclusive;
  if (!isForThisApi) throw invalidToken('the token is for another API');
  return claims;
}

function toAuth({ scope = [], sub, cnf, ...fields }: Claims): Auth {
  // If a bound token were taken as a bearer token, a thief could use it, which the binding was meant to prevent.
  if (cnf) throw invalidToken('this API does not take DPoP-bound tokens');

  const scopes = Array.isArray(scope) ? scope : String(scope).split(' ');
  // A JWT with no user has the client's id for its `sub`.
  const isClientsOwn = sub === fields.client_id && fields.user_id === undefined;
  return { authorities: [], ...fields, sub: isClientsOwn ? undefined : sub, scopes } as unknown as Auth;
}

/** Makes the function that says who is calling, from an Authorization header. That function refuses by a `Denial`. */
export function createTokenCheck(options: Options): (authorization: string | undefined) => Promise<Auth> {
  assertUsableOptions(options);
  const { audience, tenantId } = options;
  const checkOffline = createOfflineCheck(options);

  return async (authorization = '') => {
    const token = bearerTokenIn(authorization);
    const isJwt = token.includes('.');
    const claims = audience && isJwt ? await checkOffline(token) : await checkOnline(options, token);

    const auth = toAuth(claims);
    if (tenantId !== undefined && String(auth.tenant_id) !== String(tenantId)) {
      throw invalidToken('the token is for another tenant');
    }
    return auth;
  };
}
