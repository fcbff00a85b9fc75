import type Koa from 'koa';
import type { Context, Middleware } from 'koa';
import { notFound } from '../errors.ts';
import type { Logger } from '../log.ts';
import { bodyLimitOf, bodyTooLarge } from './body.ts';
import type { Failures } from './failures.ts';

const OAUTH_METADATA_PATH = '/.well-known/oauth-authorization-server';

/** The issuer's path, under which all routes are served, with no slash at its end. It is empty for an issuer with no path. */
export const basePathOf = (issuer: string) => new URL(issuer).pathname.replace(/\/$/, '');

/**
 * Has Koa take each request's scheme from the issuer, and its address from what our own `proxies` saw, so that no header can
 * say otherwise.
 */
export function trustOnly(app: Koa, issuer: string, proxies: number): void {
  app.proxy = proxies > 0;
  app.maxIpsCount = proxies;

  const scheme = new URL(issuer).protocol.replace(':', '');
  Object.defineProperty(app.request, 'protocol', { value: scheme });
}

/**
 * Puts the path of one of oidc-provider's routes into lower case. It serves them in any letter case, and our layers in front
 * of it must know them all the same.
 */
export function canonicalPath(path: string): string {
  return /^\/(oauth\/\w+|device)$/i.test(path) ? path.toLowerCase() : path;
}

/** A path of slashes alone is left as it is. */
function withoutTrailingSlashes(path: string): string {
  return path.endsWith('/') ? path.replace(/(?<=[^/])\/+$/, '') : path;
}

function withoutBase(path: string, base: string): string {
  if (base === '') return path;
  // RFC 8414 section 3.1 puts the issuer's path after the well-known one.
  if (path === OAUTH_METADATA_PATH + base) return OAUTH_METADATA_PATH;
  if (path === base) return '/';
  return path.startsWith(`${base}/`) ? path.slice(base.length) : path;
}

/** Gives the request the path by which the layers after `edge` know its route. */
function normalizePath({ req, request }: Context, base: string): string {
  if (!req.url?.startsWith('/')) throw notFound('route_unknown', 'the request target must be a path');

  const sent = request.path;
  const path = canonicalPath(withoutBase(withoutTrailingSlashes(sent), base));
  if (path !== sent) request.path = path;
  return path;
}

function assertDeclaredLength(ctx: Context, limit: number): void {
  if (Number(ctx.req.headers['content-length']) > limit) {
    // So that the body need not be read to make way for the next request.
    ctx.set('Connection', 'close');
    throw bodyTooLarge(limit);
  }
}

/** Makes the layer that every request passes first. It takes the issuer's path off, and turns what is thrown into an answer. */
export function edge(issuer: string, failures: Failures, log: Logger): Middleware {
  const base = basePathOf(issuer);
  const logsRequests = log.isLevelEnabled('debug');

  return async (ctx, next) => {
    try {
      ctx.res.setHeader('Cache-Control', 'no-store');
      ctx.res.setHeader('X-Content-Type-Options', 'nosniff');
      const path = normalizePath(ctx, base);
      assertDeclaredLength(ctx, bodyLimitOf(path));

      await next();
      const isUnanswered = ctx.res.statusCode === 404 && ctx.body === undefined;
      if (isUnanswered) throw notFound('route_unknown', 'no such route, or not by this method');
    } catch (error) {
      failures.answer(ctx, error);
    }
    if (logsRequests) log.debug({ method: ctx.method, route: ctx._matchedRoute, status: ctx.status }, 'answered');
  };
}
