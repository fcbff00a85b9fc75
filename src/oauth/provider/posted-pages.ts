import type { Context, Middleware } from 'koa';
import { readBody } from '../../http/body.ts';
import { ROUTES } from './paths.ts';

/** A query with each of the plain values, and with a name repeated where it has a list of them. */
function toQuery(params: Record<string, unknown>): URLSearchParams {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(params)) {
    for (const value of [values].flat()) {
      if (typeof value !== 'object') query.append(name, String(value));
    }
  }
  return query;
}

/**
 * Makes the layer that redirects a POST to the authorization or logout endpoint to the same request as a GET.
 * OpenID Connect lets a client POST to both, but a browser leaves SameSite=Lax cookies out of a POST from another site. It
 * does send them after the redirect.
 */
export function redirectPostedPages(base: string): Middleware {
  async function redirectToGet(ctx: Context, path: string): Promise<void> {
    const body = (await readBody(ctx)) as Record<string, unknown>;
    // Neither route takes a secret, but a secret that is sent by mistake must not end up in a URL.
    const { client_secret, client_assertion, ...params } = body;

    ctx.status = 303;
    ctx.redirect(`${base}${path}?${toQuery({ ...ctx.query, ...params })}`);
  }

  return (ctx, next) => {
    const { path } = ctx.request;
    const isPage = path === ROUTES.authorization || path === ROUTES.end_session;
    return isPage && ctx.req.method === 'POST' ? redirectToGet(ctx, path) : next();
  };
}
