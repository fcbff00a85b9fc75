import type { Context } from 'koa';
import { Refusal } from '../errors.ts';
import type { Logger } from '../log.ts';

/** The functions that turn whatever a route has thrown into an answer. */
export type Failures = ReturnType<typeof createFailures>;

/** What the caller is told of an error that is no refusal. The error's own message may hold a secret. */
function serverError(): Refusal {
  return new Refusal({
    status: 500,
    error: 'server_error',
    reason: 'server_error',
    description: 'something went wrong',
  });
}

/** Makes the functions that answer for an error, and log what the operator should know of. */
export function createFailures(log: Logger) {
  /** Logs an unexpected error or an outage. Other refusals are the caller's business. */
  function logFailure(ctx: Context, err: unknown): void {
    // The route's pattern, since a path or a query may hold a secret.
    const route = ctx._matchedRoute;
    if (!(err instanceof Refusal)) {
      log.error({ route, err, stack: (err as Error)?.stack }, 'a request failed');
    } else if (err.status === 503) {
      log.error({ route, reason: err.reason, err: err.cause }, err.message);
    }
  }

  /** Sets the status and the headers for an error, and gives the refusal to tell. The body is left to the caller. */
  function note(ctx: Context, err: unknown): Refusal {
    logFailure(ctx, err);

    const refusal = err instanceof Refusal ? err : serverError();
    ctx.status = refusal.status;
    if (refusal.retryAfter) ctx.set('Retry-After', String(refusal.retryAfter));
    return refusal;
  }

  /** Answers for an error in JSON. */
  function answer(ctx: Context, err: unknown): void {
    const { error, message, reason, details } = note(ctx, err);
    ctx.body = { error, error_description: message, reason, ...details };
  }

  return { note, answer };
}
