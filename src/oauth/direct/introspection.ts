import type { TokenCheck } from '../tokens/check.ts';
import { audClaim } from '../tokens/formats.ts';
import { mayInspect } from '../tokens/inspection.ts';
import { isAccessToken } from '../tokens/record.ts';
import type { DirectRoute } from './request.ts';

/** RFC 7662, for an access token or an unknown one. */
export const introspection = (issuer: string, tokens: TokenCheck): DirectRoute => ({
  params: ['token', 'token_type_hint'],

  async answer(_ctx, caller, { token: value }) {
    if (value === undefined) return undefined;
    const token = await tokens.read(value);
    if (token && !isAccessToken(token)) return undefined;
    const live = token && (await tokens.check(token));
    if (!live || live.fault !== undefined || !mayInspect(caller, live)) return { active: false };

    const { accountId, clientId, exp, iat, sid, audience, scope, jkt, extra } = live.token;
    return Object.assign({ active: true, sub: accountId }, extra, {
      client_id: clientId,
      exp,
      iat,
      sid,
      iss: issuer,
      aud: audClaim(live.client, audience),
      scope: scope || undefined,
      cnf: jkt && { jkt },
      token_type: jkt ? 'DPoP' : 'Bearer',
    });
  },
});
