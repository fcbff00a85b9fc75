import type { IncomingMessage } from 'node:http';
import { parse as parseForm } from 'node:querystring';
import { buffer } from 'node:stream/consumers';
import type { Context } from 'koa';
import { invalidRequest, Refusal } from '../errors.ts';
import { stateOf } from './state.ts';

/** The same as oidc-provider allows on its own routes. */
const BODY_LIMIT = 56 * 1024;
/** For a role with thousands of permissions. These routes read no body before they know the administrator. */
const ADMIN_BODY_LIMIT = 1024 * 1024;

export const bodyLimitOf = (path: string) => (path.startsWith('/admin/') ? ADMIN_BODY_LIMIT : BODY_LIMIT);

const PLAIN_FORM = /^application\/x-www-form-urlencoded(; ?charset=utf-8)?$/i;

export const bodyTooLarge = (limit: number) =>
  new Refusal({
    status: 413,
    error: 'invalid_request',
    reason: 'body_too_large',
    description: `the request body must have at most ${limit} bytes`,
  });

/** What nearly every caller sends. koa-body took a fifth of check_token's time over it. */
function readPlainForm(request: IncomingMessage): Promise<object> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const cutShort = () => reject(invalidRequest('body_invalid', 'the body was cut short'));
    if (request.destroyed) return cutShort();
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => resolve(parseForm(String(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)))));
    request.on('error', cutShort);
  });
}

async function readAnyBody(ctx: Context): Promise<object> {
  if (ctx.request.length === 0 || ctx.is('urlencoded', 'json') === null) return {};
  if (!ctx.is('urlencoded', 'json')) {
    throw invalidRequest('body_invalid', 'the body must be application/x-www-form-urlencoded or application/json');
  }
  const limit = bodyLimitOf(ctx.path);
  const { koaBody } = await import('koa-body');
  try {
    await koaBody({ text: false, formLimit: limit, jsonLimit: limit, queryString: { depth: 0, allowDots: false } })(
      ctx,
      async () => {},
    );
  } catch (error) {
    // The parser's own message quotes the body.
    throw (error as { status?: number }).status === 413
      ? bodyTooLarge(limit)
      : invalidRequest('body_invalid', `the body is not valid ${ctx.is('json') ? 'JSON' : 'form data'}`);
  }
  const { body = {} } = ctx.request;
  if (typeof body === 'object' && body !== null && !Array.isArray(body)) return body;
  throw invalidRequest('body_invalid', 'the body must be a JSON object');
}

export function hasPlainForm({ method, headers }: IncomingMessage): boolean {
  const isSized = Number(headers['content-length']) <= BODY_LIMIT && !headers['content-encoding'];
  return method === 'POST' && isSized && PLAIN_FORM.test(headers['content-type'] ?? '');
}

/** Only the routes that call this have their body read: oidc-provider must find the others' untouched. */
export function readBody(ctx: Context): Promise<object> {
  const state = stateOf(ctx);
  state.body ??= hasPlainForm(ctx.req) ? readPlainForm(ctx.req) : readAnyBody(ctx);
  return state.body;
}

async function readParts(ctx: Context): Promise<object> {
  // Its length has been held to the limit only if it was declared.
  if (!ctx.get('content-length')) throw invalidRequest('body_invalid', 'a multipart body needs a Content-Length');
  const parts = await new Response(await buffer(ctx.req), { headers: { 'content-type': ctx.get('content-type') } })
    .formData()
    .catch(() => Promise.reject(invalidRequest('body_invalid', 'the body is not valid multipart/form-data')));
  return Object.fromEntries([...parts].reverse().filter(([, value]) => typeof value === 'string'));
}

/** What a servlet would read, and JSON. Any other body counts as none. */
export async function readLooseBody(ctx: Context): Promise<object> {
  const state = stateOf(ctx);
  if (ctx.is('multipart/form-data')) state.body ??= readParts(ctx);
  return state.body ?? (ctx.is('urlencoded', 'json') ? readBody(ctx) : {});
}
