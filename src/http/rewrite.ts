import { type ParsedUrlQueryInput, stringify } from 'node:querystring';
import type { Context, Middleware } from 'koa';
import type { HookRequest, Hooks } from '../hooks.ts';
import { readLooseBody } from './body.ts';
import { canonicalPath } from './edge.ts';
import { stateOf } from './state.ts';

/** They tell who is calling, and how to read what was sent. */
const FIXED_HEADER = /^(x-forwarded-.*|forwarded|host|content-(type|length|encoding)|transfer-encoding)$/;

function replaceHeaders({ req: { headers } }: Context, given: HookRequest['headers']): void {
  for (const name of Object.keys(headers)) if (!FIXED_HEADER.test(name)) delete headers[name];
  for (const [spelled, value] of Object.entries(given)) {
    const name = spelled.toLowerCase();
    if (value === undefined || value === null || FIXED_HEADER.test(name)) continue;
    headers[name] = Array.isArray(value) ? value : String(value);
  }
}

function replaceParams(ctx: Context, given: HookRequest['params']): void {
  const params = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const inBody = /^(POST|PUT|PATCH)$/.test(ctx.method);
  ctx.querystring = inBody ? '' : stringify(params as ParsedUrlQueryInput);
  stateOf(ctx).body = Promise.resolve(inBody ? params : {});
}

/** The `rewriteRequest` hook. */
export const rewriteRequests =
  (rewrite: NonNullable<Hooks['rewriteRequest']>): Middleware =>
  async (ctx, next) => {
    const body = await readLooseBody(ctx);
    const sent = { method: ctx.method, path: ctx.path, headers: { ...ctx.headers }, params: { ...body, ...ctx.query } };
    const { method, path, headers, params } = (await rewrite(sent)) ?? {};
    if (path !== undefined && !/^\/[^?#\s]*$/.test(path))
      throw new TypeError('the rewriteRequest hook gave a path that does not start with /, or has a query');

    if (method) ctx.method = method.toUpperCase();
    if (path) ctx.path = canonicalPath(path);
    if (headers) replaceHeaders(ctx, headers);
    // A GET has no body, so what came in one would be lost.
    const hasBecomeGet = ctx.method === 'GET' && sent.method !== 'GET';
    if (params || hasBecomeGet) replaceParams(ctx, params ?? sent.params);
    await next();
  };
