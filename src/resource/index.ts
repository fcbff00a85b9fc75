// Middleware for APIs that take Menshen's tokens. It imports nothing of the server, and neither framework.

import { type Call, type Check, createChecks } from './checks.ts';
import { type Answer, Denial, type Options } from './menshen-api.ts';

export type { State } from './checks.ts';
export type { Options } from './menshen-api.ts';
export type { MetadataOptions } from './metadata.ts';
export type { Auth } from './tokens.ts';

/** The options of `forKoa` and `forExpress`. */
export interface GuardOptions extends Options {
  /** Told why a request got a 503. By default, `console.error`. */
  onError?(error: unknown): void;
}

// What the middleware uses of each framework, declared here so that an API needs only its own framework's types.

interface KoaContext extends Pick<Call, 'method' | 'headers'> {
  path: string;
  originalUrl: string;
  query: unknown;
  request: object;
  state: object;
  status: number;
  body: unknown;
  set(headers: Record<string, string>): void;
}

interface ExpressRequest extends Pick<Call, 'method' | 'headers'> {
  path: string;
  baseUrl: string;
  query: unknown;
  body?: unknown;
}

interface ExpressResponse {
  locals: object;
  set(headers: Record<string, string>): unknown;
  status(status: number): { json(body: unknown): unknown };
}

/** Runs a check, and gives the answer to send in the handler's place, or nothing if the request may pass. */
async function answerOf(
  check: Check,
  call: Call,
  { onError = console.error }: GuardOptions,
): Promise<Answer | undefined> {
  try {
    return await check(call);
  } catch (error) {
    if (!(error instanceof Denial)) throw error;
    if (error.cause) onError(error.cause);
    return error;
  }
}

/** A request's target without its query, and without the scheme and host that a request to a proxy has. */
const pathOf = (target: string) => target.replace(/^\w+:\/\/[^/]*|[?#].*/gs, '');

function koaMiddleware(check: Check, options: GuardOptions) {
  return async <Context extends KoaContext>(ctx: Context, next: () => Promise<unknown>) => {
    const { body } = ctx.request as { body?: unknown };
    const call = {
      method: ctx.method,
      paths: [ctx.path, pathOf(ctx.originalUrl)],
      headers: ctx.headers,
      paramSources: [body, ctx.query],
      state: ctx.state,
    };

    const answer = await answerOf(check, call, options);
    if (!answer) return next();
    ctx.set(answer.headers);
    ctx.status = answer.status;
    ctx.body = answer.body;
  };
}

/** The middleware is generic so that it leaves the types of its route alone. */
function expressMiddleware(check: Check, options: GuardOptions) {
  return <Req extends ExpressRequest, Res extends ExpressResponse>(
    req: Req,
    res: Res,
    next: (error?: unknown) => void,
  ) => {
    const call = {
      method: req.method,
      paths: [req.path, req.baseUrl + req.path],
      headers: req.headers,
      paramSources: [req.body, req.query],
      state: res.locals,
    };

    answerOf(check, call, options)
      .then((answer) => {
        if (!answer) return next();
        res.set(answer.headers);
        res.status(answer.status).json(answer.body);
      })
      .catch(next);
  };
}

/** Makes the guards for a Koa API. The handler finds `auth` and `verifiedMobile` in `ctx.state`. */
export const forKoa = (options: GuardOptions) => createChecks(options, (check) => koaMiddleware(check, options));

/** Makes the guards for an Express API. The handler finds `auth` and `verifiedMobile` in `res.locals`. */
export const forExpress = (options: GuardOptions) =>
  createChecks(options, (check) => expressMiddleware(check, options));
