import type { Middleware } from 'koa';
import { addressOf } from '../http/callers.ts';
import type { AnonymousLimit } from '../limits/anonymous.ts';
import type { ErrorPage } from './error-page.ts';

/**
 * The pages that store a session, or a redirect to a provider, for whoever opens them. Authorization requests and
 * captchas store something too, but count themselves.
 */
const STORES_FOR_ANYONE = /^\/(device|oauth\/logout|social\/[^/]+)\/?$/i;

/** Makes the layer that counts each visit to those pages against the limit on strangers, so that none can fill the store. */
export function limitAnonymousPages(anonymousLimit: AnonymousLimit, errorPage: ErrorPage): Middleware {
  return (ctx, next) => {
    if (!STORES_FOR_ANYONE.test(ctx.request.path)) return next();

    return errorPage.catcher(ctx, async () => {
      await anonymousLimit.spend({ address: addressOf(ctx) });
      await next();
    });
  };
}
