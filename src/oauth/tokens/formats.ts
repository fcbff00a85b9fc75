// The two formats of an access token: opaque, which is a random value, and JWT.

import { type JWTPayload, SignJWT } from 'jose';
import { type AccessToken, type ClientCredentials, type KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Client } from '../../config/client.ts';
import { clientOf } from '../clients/entries.ts';
import type { Resources } from '../clients/resources.ts';
import { prepareAccessTokens, type TokenPayload } from '../internals.ts';
import { oauthState } from '../state.ts';
import type { KeyRing } from './key-ring.ts';
import type { TokenRecord } from './record.ts';
import { assertFitsHeader } from './size.ts';

/** A JWT access token before it is signed. */
export interface Jwt {
  /** The header `typ`. */
  typ: string;
  claims: JWTPayload;
}

interface Parts {
  keys: KeyRing;
  resources: Resources;
  /** May change a client's JWT just before it is signed. */
  adjustJwt(jwt: Jwt, client: Client, token: Pick<TokenRecord, 'accountId' | 'audience'>): Jwt;
}

/** The `aud` claim of a token for the APIs in `audience`, which by default are its client's: one name, or a list. */
export const audClaim = (client: Client, audience = client.audience) => (audience.length > 1 ? audience : audience[0]);

/**
 * Has oidc-provider issue each access token in the format, and with the scopes, that suit its client and its APIs.
 *
 * oidc-provider does not store its own JWT access tokens, so it cannot introspect or revoke them. Ours are stored like
 * opaque ones, and are good here exactly as long.
 */
export function useTokenFormats(provider: Provider, { keys, resources, adjustJwt }: Parts): void {
  function sign({ typ, claims }: Jwt, client: Client): Promise<string> {
    const unsigned = new SignJWT(claims);
    if (client.jwt_signing_key) {
      return unsigned.setProtectedHeader({ alg: 'HS256', typ }).sign(Buffer.from(client.jwt_signing_key));
    }
    const { kid, privateKey } = keys.current();
    return unsigned.setProtectedHeader({ alg: 'RS256', typ, kid }).sign(privateKey);
  }

  /** RFC 9068 section 2.2. */
  async function encodeAsJwt(
    token: AccessToken | ClientCredentials,
    client: Client,
    audience: string[] | undefined,
    { jti, iat, exp }: TokenPayload,
  ): Promise<string> {
    const accountId = token.kind === 'AccessToken' ? token.accountId : undefined;
    const claims = {
      ...token.extra,
      iss: provider.issuer,
      sub: accountId ?? client.client_id,
      aud: audClaim(client, audience) ?? provider.issuer,
      client_id: client.client_id,
      scope: token.scope,
      jti,
      iat,
      exp,
      cnf: token.jkt && { jkt: token.jkt },
    };
    const jwt = adjustJwt({ typ: 'at+jwt', claims }, client, { accountId, audience });

    const signed = await sign(jwt, client);
    assertFitsHeader(signed, 'JWT', 'set the access_token_format to "opaque", or leave fields out with token_claims');
    return signed;
  }

  prepareAccessTokens(provider, (token) => {
    const ctx = Provider.ctx as KoaContextWithOIDC;
    const client = clientOf(ctx);
    const audience = oauthState(ctx).audience?.access;
    if (audience) Object.assign(token, { scope: resources.narrowScope(token.scope, audience) });

    if (resources.formatFor(client, audience) !== 'jwt') return undefined;
    return (payload) => encodeAsJwt(token, client, audience, payload);
  });
}
