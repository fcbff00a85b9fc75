import { type Client, scopesOf } from '../config/client.ts';
import type { Jwt } from '../oauth/tokens/formats.ts';

interface TokenFacts {
  scope?: string;
  /** The user's id. A client's own token has none. */
  accountId?: string;
  /** The token's business fields. */
  fields?: Record<string, unknown>;
  /** By default, the client's. */
  audience?: string[];
}

/** The claims that Spring's DefaultAccessTokenConverter reads from a token, in the shapes that it expects. */
export function springClaims(client: Client, { scope, accountId, fields, audience = client.audience }: TokenFacts) {
  return {
    // Spring takes a token with no `user_name` for a client's own, so the id stands in where `token_claims` hides the
    // username.
    user_name: accountId ? (fields?.username ?? accountId) : undefined,
    scope: scopesOf(scope),
    // Spring refuses a token whose `aud` lacks the API's resource id, and takes a token that has no `aud`.
    aud: audience.length > 0 ? audience : undefined,
  };
}

/** Reshapes a JWT access token of a Spring client so that Spring's APIs can read it. Other clients' JWTs stay as they are. */
export function springJwt(jwt: Jwt, client: Client, token: Pick<TokenFacts, 'accountId' | 'audience'>): Jwt {
  if (!client.spring_compat) return jwt;
  const { claims } = jwt;
  const forSpring = springClaims(client, { ...token, scope: claims.scope as string, fields: claims });
  // Spring's JwtHelper throws on any other `typ`.
  return { typ: 'JWT', claims: { ...claims, ...forSpring } };
}
