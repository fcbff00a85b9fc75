// What the client key `spring_compat` changes in requests and answers. A client without that key meets none of this.

import type { Context, Middleware } from 'koa';
import type { KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Client } from '../config/client.ts';
import type { ClientList } from '../config/client-list.ts';
import { invalidRequest } from '../errors.ts';
import { readLooseBody } from '../http/body.ts';
import { toParams } from '../http/params.ts';
import { stateOf } from '../http/state.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import type { AnswerStep, RequestStep } from '../oauth/grants/request.ts';
import { ROUTES } from '../oauth/provider/paths.ts';
import type { ClientRequest, RawParams } from '../oauth/state.ts';
import type { TokenCheck } from '../oauth/tokens/check.ts';
import { tokenKey } from '../oauth/tokens/record.ts';
import { type StoreKey, storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';

const TAKES_TOKEN_IN_QUERY = new Set(['/user', '/user/me', ROUTES.userinfo]);

/** Makes the layer that lets a Spring client's token come as `?access_token=`, on the routes that say who its user is. */
export function tokenInQuery(tokens: TokenCheck): Middleware {
  async function moveToHeader(ctx: Context, token: string): Promise<void> {
    const live = await tokens.access(token);
    // A dead token is moved too, so that the route refuses it as dead and not as missing.
    if (live && !live.client.spring_compat) return;
    ctx.req.headers.authorization = `Bearer ${token}`;
  }

  return (ctx, next) => {
    if (!TAKES_TOKEN_IN_QUERY.has(ctx.request.path) || ctx.headers.authorization) return next();
    const token = ctx.query.access_token;
    if (typeof token !== 'string') return next();
    return moveToHeader(ctx, token).then(next);
  };
}

/**
 * The parameters of the query and the body together, as a servlet reads them. A servlet would take the first of two
 * values that differ. Here they are refused, except for `resource` and `audience`. Those may be repeated, and are taken
 * from the query if it has them, and else from the body.
 */
function servletParams(query: RawParams, body: RawParams): RawParams {
  const { resource, audience, ...others } = { ...body, ...query };
  const entries = Object.keys(others).map((name) => {
    const sent = [query[name], body[name]].flat().filter(Boolean);
    const distinct = [...new Set(sent)];
    return [name, distinct.length > 1 ? distinct : distinct[0]];
  });
  return { ...toParams(Object.fromEntries(entries)), resource, audience };
}

/**
 * Whether the body may be read before its client is known. oidc-provider refuses JSON, but would take it once we had
 * read it. So JSON is left unread where only the JSON itself could name the client.
 */
function mayReadBody(request: ClientRequest, ctx: Context): boolean {
  const isForm = ctx.is('urlencoded', 'multipart/form-data');
  const namesClientElsewhere = request.basic?.client || ctx.query.client_id;
  const wasRead = stateOf(ctx).body;
  return Boolean(isForm || namesClientElsewhere || wasRead);
}

/** Turns the token request of a Spring client into the standard request that it means. */
function standardize(request: ClientRequest, ctx: Context, client: Client, body: RawParams): void {
  const form = servletParams(ctx.query, body);
  // Front ends attach their token to every call, and may give their secret twice. Spring overlooks both.
  if (/^bearer\b/i.test(ctx.get('authorization'))) delete ctx.req.headers.authorization;
  if (request.basic) form.client_secret = undefined;
  // The pig platform calls the sms grant type `mobile`.
  if (form.grant_type === 'mobile' && !client.grant_types.includes('mobile')) form.grant_type = 'sms';
  request.form = form;
}

/** Makes the step that takes a Spring client's token request with parameters in the query, in JSON or as multipart. */
export function acceptSpringRequests(clients: ClientList): RequestStep {
  /** What can be told without reading the body. */
  function mayBeFromSpringClient({ basic }: ClientRequest): boolean {
    if (basic?.client) return basic.client.spring_compat;
    return clients.all().some((client) => client.spring_compat);
  }

  /** The client that the request names, which has not been authenticated yet. */
  function namedClient({ basic }: ClientRequest, ctx: Context, body: RawParams): Client | undefined {
    if (basic?.client) return basic.client;
    const [clientId] = [ctx.query.client_id ?? body.client_id].flat();
    return clients.get(String(clientId));
  }

  async function accept(request: ClientRequest, ctx: Context): Promise<void> {
    const body: RawParams = mayReadBody(request, ctx) ? { ...(await readLooseBody(ctx)) } : {};
    const client = namedClient(request, ctx, body);
    if (client?.spring_compat) return standardize(request, ctx, client, body);
    if (ctx.is('multipart/form-data')) throw invalidRequest('body_invalid', 'a multipart body needs spring_compat');
  }

  return (request, ctx) => {
    if (request.endpoint !== ROUTES.token) return undefined;
    // Any other client's multipart body is looked at too, so that the refusal can say what is missing.
    const isMultipart = ctx.req.headers['content-type']?.startsWith('multipart/');
    return mayBeFromSpringClient(request) || isMultipart ? accept(request, ctx) : undefined;
  };
}

/** Makes the step by which a Spring client's refresh ends the access token that it replaces, as on Spring. */
export function endReplacedTokens(store: Store): AnswerStep {
  async function replaceLatest(ctx: KoaContextWithOIDC, grantId: string): Promise<void> {
    const { access_token, expires_in } = ctx.body as { access_token: string; expires_in: number };
    const latestKey = storeKey('latest', grantId);
    const isRefresh = ctx.oidc.params?.grant_type === 'refresh_token';
    const replaced = isRefresh ? await store.get<{ key: StoreKey }>(latestKey) : undefined;

    const writes: Promise<unknown>[] = [store.set(latestKey, { key: tokenKey(access_token) }, expires_in)];
    if (replaced) writes.push(store.delete(replaced.key));
    await Promise.all(writes);
  }

  return (ctx) => {
    if (!clientOf(ctx).spring_compat) return undefined;
    const grantId = ctx.oidc.entities.AccessToken?.grantId;
    return grantId ? replaceLatest(ctx, grantId) : undefined;
  };
}

/** The `token_type` of a client's bearer tokens. Spring writes it in lower case. */
export const bearerTypeFor = (client: Client) => (client.spring_compat ? 'bearer' : 'Bearer');

/** Has oidc-provider's answers spell `token_type` as each client expects. */
export function lowerTokenType(provider: Provider): void {
  function respell(ctx: KoaContextWithOIDC, answer: { token_type?: unknown } | undefined) {
    if (answer?.token_type === 'Bearer') answer.token_type = bearerTypeFor(clientOf(ctx));
  }
  provider.on('grant.success', (ctx) => respell(ctx, ctx.body as object));
  provider.on('authorization.success', respell);
}
