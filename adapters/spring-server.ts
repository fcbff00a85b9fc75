// Asks the Spring Security OAuth server that Menshen replaces about a refresh token that it issued.

import { decodeJwt } from 'jose';
import { z } from 'zod';
import { unavailable } from '../src/errors.ts';
import { type OldServer, oldTokenSchema } from '../src/signin/old-token.ts';
import { type Answer, basicAuthorization, callVendor, readAnswer, tryJson } from './vendor-http.ts';

const DEADLINE_MS = 8000;

const tokenResponse = z.looseObject({ access_token: z.string() });

/**
 * Whether the old server has refused the token, as opposed to having failed. The status alone does not tell: Spring
 * gives an expired token a 401, and many projects put any refusal in a JSON envelope of their own, with status 200.
 */
function isRefusal({ status, text }: Answer): boolean {
  if (status >= 500 || status === 404) return false;
  if (!tryJson(text)) return false;
  return !text.includes('access_token"');
}

/** The claims of an access token that is a JWT. It came from the old server itself, so it needs no verifying. */
function claimsOf(accessToken: string) {
  const isJwt = accessToken.split('.').length === 3;
  return isJwt ? decodeJwt(accessToken) : {};
}

/**
 * The old server at `address`. Spring has no route that says whose a refresh token is. So the token is refreshed there,
 * and the access token that comes back is looked up.
 */
export function springServer(address: string): OldServer {
  const base = address.replace(/(\/oauth\/token)?\/*$/, '');

  const lookUp: OldServer = async (refreshToken, client) => {
    const signal = AbortSignal.timeout(DEADLINE_MS);
    const headers = { accept: 'application/json', authorization: basicAuthorization(client.id, client.secret) };
    const post = (path: string, form: Record<string, string>) =>
      callVendor(new URL(base + path), { method: 'POST', headers, body: new URLSearchParams(form), signal });

    const refreshed = await post('/oauth/token', { grant_type: 'refresh_token', refresh_token: refreshToken });
    if (isRefusal(refreshed)) return undefined;
    const tokens = readAnswer(tokenResponse, refreshed);

    const checked = await post('/oauth/check_token', { token: tokens.access_token });
    const isCheckTokenOpen = checked.status === 200 || checked.status >= 500;
    if (isCheckTokenOpen) return readAnswer(oldTokenSchema, checked);

    // Spring closes check_token by default. That leaves what the token response and the access token itself say.
    const facts = { client_id: client.id, user_name: tokens.username, ...tokens, ...claimsOf(tokens.access_token) };
    return readAnswer(oldTokenSchema, refreshed, facts);
  };

  return async (refreshToken, client) => {
    try {
      return await lookUp(refreshToken, client);
    } catch (error) {
      throw unavailable('old_server', 'the old server is not available', error);
    }
  };
}
