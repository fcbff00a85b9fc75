import { type ParsedUrlQueryInput, stringify } from 'node:querystring';
import type { Context, Middleware } from 'koa';
import type { HookRequest, Hooks } from '../hooks.ts';
import { readLooseBody } from './body.ts';
import { canonicalPath } from './edge.ts';
import { stateOf } from './state.ts';

/** The headers that the hook cannot change. They tell who is calling, and how to read what was sent. */
const FIXED_HEADER = /^(x-forwarded-.*|forwarded|host|content-(type|length|encoding)|transfer-encoding)$/;
const PLAIN_PATH = /^\/[^?#\s]*$/;
const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];

function replaceHeaders({ req: { headers } }: Context, given: HookRequest['headers']): void {
  for (const name of Object.keys(headers)) {
    if (!FIXED_HEADER.test(name)) delete headers[name];
  }
  for (const [spelled, value] of Object.entries(given)) {
    const name = spelled.toLowerCase();
    if (value === undefined || value === null || FIXED_HEADER.test(name)) continue;
    headers[name] = Array.isArray(value) ? value : String(value);
  }
}

/** Puts all the parameters into the body or, for a method that has no body, into the query. */
function replaceParams(ctx: Context, given: HookRequest['params']): void {
  const params = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const hasBody = METHODS_WITH_BODY.includes(ctx.method);
  ctx.querystring = hasBody ? '' : stringify(params as ParsedUrlQueryInput);
  stateOf(ctx).body = Promise.resolve(hasBody ? params : {});
}

function applyChanges(ctx: Context, sent: HookRequest, { method, path, headers, params }: Partial<HookRequest>): void {
  if (path !== undefined && !PLAIN_PATH.test(path)) {
    throw new TypeError('the rewriteRequest hook gave a path that does not start with /, or has a query');
  }

  if (method) ctx.method = method.toUpperCase();
  if (path) ctx.path = canonicalPath(path);
  if (headers) replaceHeaders(ctx, headers);

  // A GET has no body, so the parameters that came in the body must move to the query.
  const hasBecomeGet = ctx.method === 'GET' && sent.method !== 'GET';
  if (params || hasBecomeGet) replaceParams(ctx, params ?? sent.params);
}

/** Makes the layer that shows each request to the operator's `rewriteRequest` hook, and makes the changes that it gives. */
export function rewriteRequests(rewrite: NonNullable<Hooks['rewriteRequest']>): Middleware {
  return async (ctx, next) => {
    const body = await readLooseBody(ctx);
    const sent = { method: ctx.method, path: ctx.path, headers: { ...ctx.headers }, params: { ...body, ...ctx.query } };

    const changes = await rewrite(sent);
    applyChanges(ctx, sent, changes ?? {});
    await next();
  };
}
