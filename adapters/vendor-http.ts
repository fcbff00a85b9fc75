// Calls to the HTTP APIs of vendors: sign-in providers, SMS gateways and the old Spring server.
// Errors from here are logged, so none has a query, a body or a value in it.

import type { z } from 'zod';

const LARGEST_ANSWER_BYTES = 256 * 1024;

/** A vendor's URL, with its scheme and host replaced where the operator has set `baseUrl`. */
export function vendorUrl(official: string, baseUrl: string | null, query: Record<string, string> = {}): URL {
  const { origin, pathname, search } = new URL(official);
  const base = baseUrl?.replace(/\/$/, '') ?? origin;
  const url = new URL(base + pathname + search);
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
  return url;
}

/** The value of an `Authorization` header for HTTP Basic authentication. */
export function basicAuthorization(username: string, password: string | undefined): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** What a vendor answered, with any status. */
export interface Answer {
  status: number;
  text: string;
  /** The host and path that answered. It leaves out the query, where some vendors want the secret to be sent. */
  from: string;
}

async function readBody(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > LARGEST_ANSWER_BYTES) throw new RangeError('an answer that is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Sends one request to a vendor. It does not retry or follow redirects, and it refuses a very large answer. */
export async function callVendor(url: URL, init: RequestInit & { signal: AbortSignal }): Promise<Answer> {
  const from = url.host + url.pathname;
  try {
    const response = await fetch(url, { ...init, redirect: 'manual' });
    return { status: response.status, text: await readBody(response), from };
  } catch (error) {
    if (init.signal.aborted) throw new Error(`${from} did not answer in time`);
    if (error instanceof RangeError) throw new Error(`${from} gave ${error.message}`);
    const { cause } = error as { cause?: { code?: string } };
    throw new Error(`${from} could not be reached (${cause?.code ?? (error as Error).name})`);
  }
}

/** Calls a vendor with a JSON body. */
export const postJson = (url: URL, body: object, signal: AbortSignal) =>
  callVendor(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json; charset=utf-8' },
    body: JSON.stringify(body),
    signal,
  });

/** Parses JSON, and gives `undefined` for text that is not JSON. */
export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * Checks an answer against a schema. The body is read as JSON whatever its content type, unless the caller passes a
 * `body` that it has decoded itself. An error names the fields at fault, and never their values.
 */
export function readAnswer<T>(schema: z.ZodType<T>, answer: Answer, body: unknown = tryJson(answer.text)): T {
  const parsed = schema.safeParse(body);
  if (parsed.success) return parsed.data;
  const fields = parsed.error.issues.map(({ path }) => path.join('.') || 'the body').join(', ');
  throw new Error(`${answer.from} gave an answer we cannot read (status ${answer.status}; at fault: ${fields})`);
}
