// Reading a request's body, as a form or as JSON.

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

/** The most bytes that a body may have at this path. */
export const bodyLimitOf = (path: string) => (path.startsWith('/admin/') ? ADMIN_BODY_LIMIT : BODY_LIMIT);

const PLAIN_FORM = /^application\/x-www-form-urlencoded(; ?charset=utf-8)?$/i;

/** The refusal of a body with more than `limit` bytes. */
export const bodyTooLarge = (limit: number) =>
  new Refusal({
    status: 413,
    error: 'invalid_request',
    reason: 'body_too_large',
    description: `the request body must have at most ${limit} bytes`,
  });

/** Reads what nearly every caller sends. koa-body would take a fifth of check_token's time over it. */
function readPlainForm(request: IncomingMessage): Promise<object> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const cutShort = () => reject(invalidRequest('body_invalid', 'the body was cut short'));
    if (request.destroyed) return cutShort();

    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
      resolve(parseForm(String(bytes)));
    });
    request.on('error', cutShort);
  });
}

/** Has koa-body read a form or JSON, in any charset and encoding, into `ctx.request.body`. */
async function parseWithKoaBody(ctx: Context): Promise<void> {
  const limit = bodyLimitOf(ctx.path);
  const { koaBody } = await import('koa-body');
  const flatNames = { depth: 0, allowDots: false };
  const parse = koaBody({ text: false, formLimit: limit, jsonLimit: limit, queryString: flatNames });

  try {
    await parse(ctx, async () => {});
  } catch (error) {
    if ((error as { status?: number }).status === 413) throw bodyTooLarge(limit);
    // Not the parser's own message, which quotes the body.
    throw invalidRequest('body_invalid', `the body is not valid ${ctx.is('json') ? 'JSON' : 'form data'}`);
  }
}

async function readFormOrJson(ctx: Context): Promise<object> {
  // Koa gives `null` for a request with no body, and `false` for a body of another type.
  const type = ctx.is('urlencoded', 'json');
  if (ctx.request.length === 0 || type === null) return {};
  if (!type) {
    throw invalidRequest('body_invalid', 'the body must be application/x-www-form-urlencoded or application/json');
  }

  await parseWithKoaBody(ctx);
  const { body = {} } = ctx.request;
  if (typeof body === 'object' && body !== null && !Array.isArray(body)) return body;
  throw invalidRequest('body_invalid', 'the body must be a JSON object');
}

/** Whether a request is a POST of a form in UTF-8, not compressed, and with a declared length that is within the limit. */
export function hasPlainForm({ method, headers }: IncomingMessage): boolean {
  if (method !== 'POST' || headers['content-encoding']) return false;
  const isWithinLimit = Number(headers['content-length']) <= BODY_LIMIT;
  return isWithinLimit && PLAIN_FORM.test(headers['content-type'] ?? '');
}

/**
 * The request's form or JSON object, which is read at the first call. No layer reads every body, since oidc-provider must
 * find the bodies on its routes untouched.
 */
export function readBody(ctx: Context): Promise<object> {
  const state = stateOf(ctx);
  state.body ??= hasPlainForm(ctx.req) ? readPlainForm(ctx.req) : readFormOrJson(ctx);
  return state.body;
}

/** The text fields of a multipart body. Files are left out. */
async function readMultipart(ctx: Context): Promise<object> {
  // `edge` has held the length to the limit only if it was declared.
  if (!ctx.get('content-length')) throw invalidRequest('body_invalid', 'a multipart body needs a Content-Length');

  const bytes = await buffer(ctx.req);
  const parser = new Response(bytes, { headers: { 'content-type': ctx.get('content-type') } });
  const parts = await parser.formData().catch(() => {
    throw invalidRequest('body_invalid', 'the body is not valid multipart/form-data');
  });

  const fields = [...parts].filter(([, value]) => typeof value === 'string');
  // Reversed, so that the first of two fields with one name counts.
  return Object.fromEntries(fields.reverse());
}

/** As `readBody`, but it also reads a multipart body, as a servlet would, and takes a body of any other type for none. */
export async function readLooseBody(ctx: Context): Promise<object> {
  const state = stateOf(ctx);
  if (ctx.is('multipart/form-data')) state.body ??= readMultipart(ctx);
  if (state.body) return state.body;
  return ctx.is('urlencoded', 'json') ? readBody(ctx) : {};
}
