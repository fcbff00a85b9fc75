// Which pages on other origins may call us (CORS). A client's origins are its `allowed_origins`, or else its redirects'.

import type { Context, Middleware, Next } from 'koa';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import { stateOf } from '../../http/state.ts';
import { matchesOrigin, originOf } from '../../values/origin.ts';
import { CLIENT_AUTHENTICATED, ROUTES } from '../provider/paths.ts';

/** The paths of our own routes that pages may call. */
const OWN_APIS =
  /^\/(user|code|passkey|authentication|account\/api|admin\/(api|openapi\.json)|oauth\/(check_token|token_key))(\/|$)/;

function originsOf(client: Client): string[] {
  return client.allowed_origins ?? client.redirect_uris.flatMap((uri) => originOf(uri) ?? []);
}

function matchesAny(patterns: string[], origin: string): boolean {
  // "null" is every sandboxed page's origin, and so nobody's.
  if (origin === 'null') return false;
  return patterns.some((pattern) => matchesOrigin(pattern, origin));
}

/** Whether the client lists an origin by more than the wildcard that stands for every origin. */
function namesOrigin(client: Client, origin: string): boolean {
  const patterns = originsOf(client).filter((pattern) => pattern !== '*');
  return matchesAny(patterns, origin);
}

/** Whether the request's page may call as this client. A page that is served from our own origin needs no listing. */
export function allowsOrigin(ctx: Context, client: Client, issuer: string): boolean {
  const origin = ctx.get('origin');
  const isOwnPage = origin === originOf(issuer) || ctx.get('sec-fetch-site') === 'same-origin';
  return isOwnPage || matchesAny(originsOf(client), origin);
}

function answerPreflight(ctx: Context): void {
  // Front ends send headers of their own with every request. None of them can do more than a program could.
  const asked = ctx.get('access-control-request-headers');
  ctx.vary('Access-Control-Request-Headers');
  ctx.set({
    'Access-Control-Allow-Methods': 'GET, POST, PUT, PATCH, DELETE',
    'Access-Control-Allow-Headers': asked || 'Authorization, Content-Type, DPoP, deviceId, TENANT-ID',
    'Access-Control-Max-Age': '3600',
  });
  ctx.status = 204;
}

/** Makes the layer that sets the CORS headers. Until a token or a secret shows whose request it is, any client's origin will do. */
export function cors(clients: ClientList, issuer: string): Middleware {
  /** Many front ends set `withCredentials` for every call. These routes take no session cookie, so it gives them nothing. */
  function allowCredentials(ctx: Context, origin: string): void {
    const isNamed = clients.all().some((client) => namesOrigin(client, origin));
    if (isNamed) ctx.set('Access-Control-Allow-Credentials', 'true');
  }

  function mayCall(path: string, origin: string): boolean {
    // A client that is about to register has no origins yet.
    if (path === ROUTES.registration) return true;
    return OWN_APIS.test(path) && clients.all().some((client) => matchesAny(originsOf(client), origin));
  }

  async function serveWithHeaders(ctx: Context, origin: string, next: Next): Promise<void> {
    ctx.vary('Origin');
    ctx.set({
      'Access-Control-Allow-Origin': origin,
      'Access-Control-Expose-Headers': 'Retry-After, WWW-Authenticate',
    });
    try {
      if (ctx.method === 'OPTIONS') answerPreflight(ctx);
      else await next();
    } finally {
      const { bearerClient } = stateOf(ctx);
      if (bearerClient && !allowsOrigin(ctx, bearerClient, issuer)) ctx.remove('Access-Control-Allow-Origin');
      allowCredentials(ctx, origin);
    }
  }

  return (ctx, next) => {
    const { origin } = ctx.req.headers;
    if (origin === undefined) return next();

    // Here oidc-provider holds each client to its own origins, unless it finds any CORS header already set.
    const isLeftToProvider = CLIENT_AUTHENTICATED.has(ctx.path) || ctx.path === ROUTES.userinfo;
    if (isLeftToProvider) return next().finally(() => allowCredentials(ctx, origin));

    return mayCall(ctx.path, origin) ? serveWithHeaders(ctx, origin, next) : next();
  };
}
