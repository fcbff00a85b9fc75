import type { Context, Middleware } from 'koa';
import { invalidRequest } from '../../errors.ts';
import { hideBody } from '../internals.ts';
import { oauthState } from '../state.ts';
import { ROUTES } from './paths.ts';

/** A client's metadata is JSON with lists and objects in it, which `clientRequests` would flatten as it does a form. */
function handOverMetadata(ctx: Context, body: object): void {
  const state = oauthState(ctx);
  state.metadata = body;
  state.body = undefined;
  // `supplyBodies` gives oidc-provider the metadata.
  hideBody(ctx);
}

/** RFC 6750 section 2.2. oidc-provider finds a token only in a form that it has read itself, or in the header. */
function handOverAccessToken(ctx: Context, { access_token: token }: { access_token?: unknown }): void {
  if (typeof token !== 'string' || !token) return;
  if (ctx.req.headers.authorization) {
    throw invalidRequest('parameter_repeated', 'send the access token in the header or in the body, and not in both');
  }
  ctx.req.headers.authorization = `Bearer ${token}`;
}

const HAND_OVERS = new Map([
  [ROUTES.registration, handOverMetadata],
  [ROUTES.userinfo, handOverAccessToken],
]);

/**
 * The layer that gives oidc-provider the body of a registration or a userinfo request, where the `rewriteRequest` hook or
 * `captcha.paths` has read it already. For every other route, `clientRequests` passes such a body on as parameters.
 */
export const handOverReadBodies: Middleware = (ctx, next) => {
  const { body } = oauthState(ctx);
  if (!body || ctx.req.method !== 'POST') return next();

  const handOver = HAND_OVERS.get(ctx.request.path);
  if (!handOver) return next();
  return body.then((read) => handOver(ctx, read)).then(next);
};
