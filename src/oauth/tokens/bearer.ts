// How our own routes take an access token from a request (RFC 6750), and a DPoP proof with it (RFC 9449).

import type { Context } from 'koa';
import { scopesOf } from '../../config/client.ts';
import { Refusal } from '../../errors.ts';
import { stateOf } from '../../http/state.ts';
import type { RefusalReason } from '../../refusal-reasons.ts';
import type { Store } from '../../state/store.ts';
import type { Resources } from '../clients/resources.ts';
import type { CheckOptions, TokenCheck } from './check.ts';
import { provesPossession } from './dpop.ts';
import type { LiveToken } from './record.ts';

/** Gives the request's access token if it is good, and otherwise refuses as RFC 6750 section 3 says. */
export type ReadBearerToken = (ctx: Context, options?: CheckOptions) => Promise<LiveToken>;

/** Refuses with 403 unless a token's `scope` includes the one that the route needs. */
export function assertScope(ctx: Context, scope: string | undefined, needed: string): void {
  if (scopesOf(scope).includes(needed)) return;

  ctx.set('WWW-Authenticate', `Bearer error="insufficient_scope", scope="${needed}"`);
  throw new Refusal({
    status: 403,
    error: 'insufficient_scope',
    reason: 'scope_required',
    description: `this needs the scope ${needed}`,
  });
}

/** The scheme (Bearer or DPoP, as it was spelled) and the token in the Authorization header, or an empty list. */
export function tokenInHeader(ctx: Context): string[] {
  const match = ctx.req.headers.authorization?.match(/^(bearer|dpop) +(\S+)$/i);
  return match ? match.slice(1) : [];
}

/** Makes the functions with which our own routes authenticate a request by its token. */
export function createBearer(issuer: string, tokens: TokenCheck, resources: Resources, store: Store) {
  function refuse(ctx: Context, reason: RefusalReason, description: string, scheme = 'Bearer'): never {
    // A request with no token is told how to authenticate, and no more.
    const detail = reason === 'token_missing' ? '' : `, error="invalid_token", error_description="${description}"`;
    ctx.set('WWW-Authenticate', `${scheme} realm="${issuer}"${detail}`);
    throw new Refusal({ status: 401, error: 'invalid_token', reason, description });
  }

  /** A token that is bound to the key `jkt` must come as DPoP, with a proof of that key. Any other must come as Bearer. */
  async function assertPossession(ctx: Context, jkt: string | undefined): Promise<void> {
    const [scheme = '', token = ''] = tokenInHeader(ctx);
    const isSentAsDpop = scheme.toLowerCase() === 'dpop';
    if (!jkt && !isSentAsDpop) return;

    if (jkt && isSentAsDpop) {
      const expected = { method: ctx.method, url: issuer + ctx.path, token, jkt };
      if (await provesPossession(store, ctx.get('dpop'), expected)) return;
    }
    refuse(ctx, 'dpop_invalid', 'the token and its DPoP proof do not fit', 'DPoP');
  }

  const bearer: ReadBearerToken = async (ctx, options) => {
    const [scheme, value] = tokenInHeader(ctx);
    if (!scheme || !value) refuse(ctx, 'token_missing', 'send an access token in the Authorization header');

    const live = await tokens.access(value, options);
    if (!live) refuse(ctx, 'token_invalid', 'the access token is unknown, expired or revoked');
    if (resources.isExclusive(live.token.audience)) refuse(ctx, 'token_invalid', 'the access token is for another API');

    stateOf(ctx).bearerClient = live.client;
    await assertPossession(ctx, live.token.jkt);
    return live;
  };

  return { bearer, assertPossession };
}
