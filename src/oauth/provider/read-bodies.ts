import type { Context, Middleware } from 'koa';
import { invalidRequest } from '../../errors.ts';
import { oauthState } from '../state.ts';
import { ROUTES } from './paths.ts';

/** A client's metadata is JSON with lists and objects in it, which `clientRequests` would flatten as it does a form. */
function handOverMetadata(ctx: Context, body: object): void {
  const state = oauthState(ctx);
  state.metadata = body;
  state.body = undefined;
  // Keeps oidc-provider from reading the body again. `supplyBodies` gives it the metadata.
  ctx.req.headers['content-type'] = undefined;
}

/** RFC 6750 section 2.2. oidc-provider finds a token only in a form that it has read itself, or in the header. */
function handOverAccessToken(ctx: Context, { access_token: token }: { access_token?: unknown }): void {
  if (typeof token !== 'string' || !token) return;
  if (ctx.req.headers.authorization)
    throw invalidRequest('parameter_repeated', 'send the access token in the header or in the body, and not in both');
  ctx.req.headers.authorization = `Bearer ${token}`;
}

const HAND_OVERS = new Map([
  [ROUTES.registration, handOverMetadata],
  [ROUTES.userinfo, handOverAccessToken],
]);

/**
 * The `rewriteRequest` hook and `captcha.paths` read a body before oidc-provider can. `clientRequests` passes it on as
 * parameters, which is enough for all but these two routes.
 */
export const handOverReadBodies: Middleware = (ctx, next) => {
  const { body } = oauthState(ctx);
  const handOver = body && ctx.req.method === 'POST' && HAND_OVERS.get(ctx.request.path);
  if (!handOver) return next();
  return body.then((read) => handOver(ctx, read)).then(next);
};
