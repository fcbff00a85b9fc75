import type { Router } from '@koa/router';
import type { Middleware } from 'koa';

/** A path up to its second slash: `/admin/` for `/admin/api/users`. A path with no second slash is given whole. */
function firstSegmentOf(path: string): string {
  const secondSlash = path.indexOf('/', 1);
  return secondSlash < 0 ? path : path.slice(0, secondSlash + 1);
}

/**
 * Makes the layer that runs the router's routes. The router would try its patterns one by one, for every request. This looks
 * a plain path up instead, and asks the router only about paths that begin like one of its patterns.
 */
export function dispatch(router: Router): Middleware {
  const askRouter = router.routes() as Middleware;
  /** By method and path. */
  const plainRoutes = new Map<string, Middleware>();
  const segmentsOfPatterns = new Set<string>();

  for (const route of router.stack) {
    const path = String(route.path);
    const handlers = route.stack as Middleware[];
    const isPlain = !/[:*]/.test(path) && handlers.length === 1;
    if (isPlain) {
      for (const method of route.methods) plainRoutes.set(`${method} ${path}`, handlers[0] as Middleware);
    } else {
      segmentsOfPatterns.add(firstSegmentOf(path));
    }
  }

  return (ctx, next) => {
    const { path } = ctx.request;
    const handle = plainRoutes.get(`${ctx.req.method} ${path}`);
    if (handle) {
      // The route's name in the log and the metrics, which the router would have set.
      ctx._matchedRoute = path;
      return handle(ctx, next);
    }
    return segmentsOfPatterns.has(firstSegmentOf(path)) ? askRouter(ctx, next) : next();
  };
}
