import type { TokenCheck } from '../tokens/check.ts';
import { audClaim } from '../tokens/formats.ts';
import { mayInspect } from '../tokens/inspection.ts';
import { isAccessToken, isGood, type LiveToken } from '../tokens/record.ts';
import type { DirectRoute } from './request.ts';

/** The direct route for introspection (RFC 7662) of an access token or an unknown token. */
export function introspection(issuer: string, tokens: TokenCheck): DirectRoute {
  function describe({ token, client }: LiveToken): object {
    const { accountId, clientId, exp, iat, sid, audience, scope, jkt, extra } = token;
    return Object.assign({ active: true, sub: accountId }, extra, {
      client_id: clientId,
      exp,
      iat,
      sid,
      iss: issuer,
      aud: audClaim(client, audience),
      scope: scope || undefined,
      cnf: jkt && { jkt },
      token_type: jkt ? 'DPoP' : 'Bearer',
    });
  }

  return {
    params: ['token', 'token_type_hint'],

    async answer(_ctx, caller, { token: value }) {
      if (value === undefined) return undefined;

      const token = await tokens.read(value);
      if (!token) return { active: false };
      // A refresh token is left to oidc-provider.
      if (!isAccessToken(token)) return undefined;

      const verdict = await tokens.check(token);
      if (!isGood(verdict) || !mayInspect(caller, verdict)) return { active: false };
      return describe(verdict);
    },
  };
}
