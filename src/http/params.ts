// A request's parameters, checked: each is one valid text of bounded length.

import type { Context } from 'koa';
import type { z } from 'zod';
import { invalidRequest } from '../errors.ts';
import { readBody } from './body.ts';

/** The most characters that a parameter may have, unless its route allows more or it may hold a JWT. */
const FIELD_LIMIT = 2048;
/** The most characters that a token may have. It leaves room for the other headers within the 32 KiB of a request. */
export const LONGEST_TOKEN = 30_000;
const MAY_HOLD_A_JWT = /token|assertion|^(request|credential|imageCode)$/i;

/** A message has at most this much of a parameter's name, or of a schema's complaint. Both may quote the caller. */
const LONGEST_SHOWN_NAME = 64;
const LONGEST_SHOWN_COMPLAINT = 300;

/** Checked parameters, by name. */
export type Params = Record<string, string | undefined>;

const shownName = (name: string) => name.slice(0, LONGEST_SHOWN_NAME);
const limitFor = (name: string, longest: number) => (MAY_HOLD_A_JWT.test(name) ? LONGEST_TOKEN : longest);

function isTooLong(name: string, value: string, longest: number): boolean {
  // Most values are short, and need no look at their name.
  if (value.length <= longest) return false;
  return value.length > limitFor(name, longest);
}

/** Whether a parameter's value is short enough, and is valid Unicode with no NUL. */
export function isSane(name: string, value: string, longest = FIELD_LIMIT): boolean {
  return !isTooLong(name, value, longest) && !value.includes('\0') && value.isWellFormed();
}

/** Refuses a value that `isSane` does not pass. */
export function assertSane(name: string, value: string, longest = FIELD_LIMIT): void {
  if (isSane(name, value, longest)) return;
  if (isTooLong(name, value, longest)) {
    throw invalidRequest('parameter_too_long', `${name} must have at most ${limitFor(name, longest)} characters`);
  }
  throw invalidRequest('parameter_invalid', `${name} is not valid text`);
}

/** One value of a form or of a JSON object, as text. */
function toText(name: string, value: unknown): string {
  if (typeof value === 'object') {
    // A passkey's credential, which JSON can carry as it is.
    if (name === 'credential') return JSON.stringify(value);
    throw invalidRequest('parameter_repeated', `${shownName(name)} must be one plain value`);
  }
  // Parsing the JSON may already have rounded such a number.
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw invalidRequest('parameter_invalid', `${shownName(name)} must be sent as a string`);
  }
  return String(value);
}

/** Checks a form, a query or a JSON object, and gives its parameters. An empty value counts as none (RFC 6749 section 3.1). */
export function toParams(source: object, longest?: number): Params {
  const params: Params = Object.create(null);
  for (const name of Object.keys(source)) {
    const value = (source as Record<string, unknown>)[name];
    if (value === undefined || value === null || value === '') continue;

    const text = toText(name, value);
    assertSane(shownName(name), text, longest);
    params[name] = text;
  }
  return params;
}

/** The parameters in the request's body. */
export async function bodyParams(ctx: Context, longest?: number): Promise<Params> {
  return toParams(await readBody(ctx), longest);
}

/** The parameters in the request's body and in its query. */
export async function allParams(ctx: Context): Promise<Params> {
  return mergeQuery(ctx, await bodyParams(ctx));
}

/** Adds the query's parameters to `params`, in place. A name that is in both must have the same value in both. */
export function mergeQuery(ctx: Context, params: Params): Params {
  if (ctx.request.querystring === '') return params;

  for (const [name, value] of Object.entries(toParams(ctx.query))) {
    const differs = params[name] !== undefined && params[name] !== value;
    if (differs) throw invalidRequest('parameter_repeated', `${shownName(name)} is sent twice`);
    params[name] = value;
  }
  return params;
}

const missing = (name: string) =>
  invalidRequest('parameter_missing', `missing required parameter '${name}'`, { field: name });

/** The value of a parameter, or a refusal if it was not sent. */
export function required(params: Params, name: string): string {
  const value = params[name];
  if (value === undefined) throw missing(name);
  return value;
}

/** Parses parameters by a schema, and refuses with the first fault that it finds. */
export function parseParams<Schema extends z.ZodType>(schema: Schema, params: object): z.output<Schema> {
  const parsed = schema.safeParse(params);
  if (parsed.success) return parsed.data;

  const { path, message } = parsed.error.issues[0] as z.core.$ZodIssue;
  const field = path.join('.');
  if (path.length === 1 && (params as Params)[field] === undefined) throw missing(field);

  const complaint = message.slice(0, LONGEST_SHOWN_COMPLAINT);
  throw invalidRequest('parameter_invalid', field ? `${field}: ${complaint}` : complaint, { field });
}
