import type { Middleware } from 'koa';
import type { ReadBearerToken } from '../oauth/tokens/bearer.ts';

/**
 * Makes the handler of /user/me, which says whose token the request carries. It answers from the token alone, so it costs
 * no SQL query. A client's own token has no `sub`.
 */
export function me(bearer: ReadBearerToken): Middleware {
  return async (ctx) => {
    const { token } = await bearer(ctx);
    ctx.body = { sub: token.accountId, client_id: token.clientId, scope: token.scope, ...token.extra };
  };
}
