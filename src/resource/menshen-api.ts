// How the middleware reaches Menshen, and the answers with which it refuses a request.

/** Which Menshen an API trusts, and which of its tokens the API takes. */
export interface Options {
  /** The `issuer` of Menshen's settings. */
  issuer: string;
  /** This API's name in its clients' `audience`. With it, JWTs are checked offline, and other APIs' tokens are refused. */
  audience?: string;
  /** The one tenant whose tokens this API takes. By default, any. */
  tenantId?: number | string | bigint;
  /** A client with `"introspect": true`. Needed for opaque tokens and for codes. */
  clientId?: string;
  clientSecret?: string;
  /** Where to reach Menshen, if not at `issuer`. */
  url?: string;
  /** How many seconds to wait for Menshen. By default, 5. */
  timeout?: number;
}

/** An answer that the middleware gives in the handler's place. */
export interface Answer {
  status: number;
  body: object;
  headers: Record<string, string>;
}

/** A refusal. A check throws it, and the middleware sends it as the answer. */
export class Denial extends Error implements Answer {
  readonly status: number;
  readonly body: { error?: string; error_description: string; reason?: string };
  readonly headers: Record<string, string>;

  constructor(status: number, body: Denial['body'], headers: Denial['headers'] = {}, cause?: unknown) {
    super(body.error_description, { cause });
    this.status = status;
    this.body = body;
    this.headers = headers;
  }
}

/** 503: Menshen gave no verdict. This is never a 401, which would make apps throw a good token away. */
export const unreachable = (cause: unknown) =>
  new Denial(
    503,
    { error: 'temporarily_unavailable', error_description: 'the authorization server is not available' },
    { 'Retry-After': '1' },
    cause,
  );

/** The URL of one of Menshen's routes. */
export const urlOf = ({ issuer, url = issuer }: Options, path: string) => new URL(url.replace(/\/$/, '') + path);

/** How many milliseconds to wait for Menshen. */
export const timeoutMs = ({ timeout = 5 }: Options) => Math.ceil(timeout * 1000);

function basicAuthorization({ clientId = '', clientSecret = '' }: Options): string {
  const credentials = `${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`;
  return `Basic ${btoa(credentials)}`;
}

/**
 * Posts a form to Menshen as this API's client, and gives the body of its yes (200) or its no (400). Any other outcome
 * says nothing of the API's caller, and is thrown as a 503. That includes a 401 for this API's own wrong secret.
 */
export async function askMenshen(options: Options, path: string, form: Record<string, string>) {
  try {
    const response = await fetch(urlOf(options, path), {
      method: 'POST',
      headers: { authorization: basicAuthorization(options) },
      body: new URLSearchParams(form),
      redirect: 'error',
      signal: AbortSignal.timeout(timeoutMs(options)),
    });
    const body = (await response.json()) as Record<string, unknown>;
    if (response.status === 200) return body;
    if (response.status === 400 && body.error) return body;
    throw new Error(`Menshen answered ${path} with ${response.status} ${body.reason ?? ''}`);
  } catch (error) {
    throw unreachable(error);
  }
}
