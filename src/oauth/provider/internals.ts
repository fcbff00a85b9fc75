// Every import and patch of oidc-provider's internals is here. They are why package.json pins its version.
// Each provider has classes of its own, so nothing below touches another server in the same process.

import type { EventEmitter } from 'node:events';
import type { Context } from 'koa';
import type { AccessToken, Client, ClientCredentials, JWK, KoaContextWithOIDC, Provider, Session } from 'oidc-provider';
import initializeKeystore from 'oidc-provider/lib/helpers/initialize_keystore.js';
import instance from 'oidc-provider/lib/helpers/weak_cache.js';
import { oauthState, type RawParams } from '../state.ts';

type Oidc = KoaContextWithOIDC['oidc'];

/** The first key signs, and all are published. */
export function replaceKeys(provider: Provider, keys: JWK[]): void {
  initializeKeystore.call(provider, { keys });
}

export const supportedGrantTypes = (provider: Provider) => [...instance(provider).configuration.grantTypes];

/** Lets `instead` answer for one of oidc-provider's own grants, whenever it gives a promise. */
export function divertGrant(
  provider: Provider,
  name: string,
  instead: (ctx: KoaContextWithOIDC) => Promise<void> | undefined,
): void {
  const { grantTypeHandlers } = instance(provider);
  const own = grantTypeHandlers.get(name);
  grantTypeHandlers.set(name, (ctx) => instead(ctx) ?? own?.(ctx));
}

/** A bare `response_type=token` as Spring had it, and any implicit flow to any registered address, for those who list it. */
export function allowImplicit(provider: Provider): void {
  const { configuration } = instance(provider);
  configuration.responseTypes.push('token');
  configuration.grantTypes.add('implicit');
  type Schema = { prototype: { invalidate(message: string, code?: string): void } };
  const { prototype } = (provider.Client as unknown as { Schema: Schema }).Schema;
  const { invalidate } = prototype;
  prototype.invalidate = function (message, code) {
    if (code !== 'implicit-force-https' && code !== 'implicit-forbid-localhost') invalidate.call(this, message, code);
  };
}

/** Runs `build` as if `scopes` were those that exist, and gives the function that puts them and its clients in force. */
export function prepareClients(provider: Provider, scopes: string[], build: () => Client[]): () => void {
  const state = instance(provider);
  const known = state.configuration.scopes;
  const before = [...known];
  const know = (names: string[]) => {
    known.clear();
    for (const name of names) known.add(name);
  };
  know(scopes);
  try {
    const clients = new Map(build().map((client) => [client.clientId, client]));
    return () => {
      know(scopes);
      state.staticClients = clients;
    };
  } finally {
    know(before);
  }
}

/** Throws oidc-provider's InvalidClientMetadata. */
export function buildClient(provider: Provider, metadata: object): Client {
  return new (provider.Client as unknown as new (metadata: object) => Client)(metadata);
}

type UriTest = (client: Client, uri: string) => boolean;

/** Allows more redirects than those that oidc-provider does. */
export function allowMoreRedirects(provider: Provider, redirect: UriTest, postLogout: UriTest): void {
  const { prototype } = provider.Client;
  for (const [name, allowsToo] of [
    ['redirectUriAllowed', redirect],
    ['postLogoutRedirectUriAllowed', postLogout],
  ] as const) {
    const allows = prototype[name];
    prototype[name] = function (this: Client, uri: string) {
      return allows.call(this, uri) || allowsToo(this, uri);
    };
  }
}

/** The key under which an account's claims may hold more, which pass whatever the scope, and replace no other. */
export const UNSCOPED_CLAIMS = Symbol('claims that belong to no scope');

export function passUnscopedClaims(provider: Provider): void {
  type Claims = { available: { [UNSCOPED_CLAIMS]?: object }; result(): Promise<object> };
  const { prototype } = (provider as unknown as { Claims: { prototype: Claims } }).Claims;
  const { result } = prototype;
  prototype.result = async function (this: Claims) {
    return { ...this.available[UNSCOPED_CLAIMS], ...(await result.call(this)) };
  };
}

/** Lets `adjust` check and change each request's parameters before oidc-provider acts on them. */
export function interceptParams(
  provider: Provider,
  adjust: (ctx: KoaContextWithOIDC, params: RawParams) => void,
): void {
  type Holder = Oidc & { ctx: KoaContextWithOIDC; adjustedParams?: RawParams };
  Object.defineProperty(provider.OIDCContext.prototype, 'params', {
    get(this: Holder) {
      // Its error handler for authorization requests fails on a request that was refused before it had any.
      return this.adjustedParams ?? {};
    },
    set(this: Holder, params: RawParams) {
      adjust(this.ctx, params);
      this.adjustedParams = params;
    },
  });
}

/** Has oidc-provider take what `instead` gives, if anything, for the body of a request. */
export function supplyBodies(provider: Provider, instead: (ctx: KoaContextWithOIDC) => object | undefined): void {
  type Holder = Oidc & { ctx: KoaContextWithOIDC; suppliedBody?: object };
  Object.defineProperty(provider.OIDCContext.prototype, 'body', {
    get(this: Holder) {
      return this.suppliedBody;
    },
    set(this: Holder, read: object) {
      this.suppliedBody = instead(this.ctx) ?? read;
    },
  });
}

/** What `check` throws ends the request. */
export function whenClientIsKnown(ctx: KoaContextWithOIDC, check: () => unknown): void {
  (ctx.oidc as unknown as EventEmitter).once('assign.client', check);
}

/** oidc-provider builds its URLs from the Host header, which the caller controls. Ours start at the issuer. */
export function anchorUrls(provider: Provider): void {
  provider.OIDCContext.prototype.urlFor = function (this: Oidc & { ctx: KoaContextWithOIDC }, name, options) {
    // A DPoP proof names the route that the client called, which may be another name for the token endpoint.
    const { request } = oauthState(this.ctx);
    return request && name === 'token' ? provider.issuer + request.calledAs : provider.urlFor(name, options);
  };
}

/** Has a model store more properties than it knows of. */
export function storeAlso(model: object, ...properties: string[]): void {
  const value = [...(model as { IN_PAYLOAD: string[] }).IN_PAYLOAD, ...properties];
  Object.defineProperty(model, 'IN_PAYLOAD', { value });
}

/** The adapter cannot tell a logout from a change of cookie: both destroy an id. */
export function beforeLogout(provider: Provider, end: (session: Session) => Promise<void>): void {
  const { prototype } = provider.Session;
  const { destroy } = prototype;
  prototype.destroy = async function (this: Session) {
    await end(this);
    await destroy.call(this);
  };
}

/** On the device pages oidc-provider's error handler touches a session that was never saved, and then fails on it. */
export function skipUnsavedSessions(provider: Provider): void {
  const { prototype } = provider.Session;
  const { persist } = prototype;
  prototype.persist = async function (this: Session) {
    return this.exp === undefined ? this.jti : persist.call(this);
  };
}

/** oidc-provider looks a `jti` up and then saves it, which lets a replay through when both come at once. */
export function detectReplays(
  provider: Provider,
  isNew: (issuer: string, jti: string, exp: number) => Promise<boolean>,
) {
  provider.ReplayDetection.unique = isNew;
}

export interface TokenPayload {
  jti: string;
  iat: number;
  exp: number;
}

/** Lets `check` refuse each ID token that has been signed. */
export function checkIdTokens(provider: Provider, check: (idToken: string) => void): void {
  const { prototype } = provider.IdToken;
  const { issue } = prototype;
  prototype.issue = async function (this: typeof prototype, options) {
    const idToken = await issue.call(this, options);
    check(idToken);
    return idToken;
  };
}

type Encode = (payload: TokenPayload) => Promise<string> | string;

/**
 * Calls `prepare` with each access token before it is stored. It may change the token, and may give an encoder of
 * another value than the token's random id. Such a token is stored under that value like any other.
 */
export function prepareAccessTokens(
  provider: Provider,
  prepare: (token: AccessToken | ClientCredentials) => Encode | undefined,
): void {
  type Saving = AccessToken & { getValueAndPayload(): Promise<{ value: string; payload: TokenPayload }> };
  for (const model of [provider.AccessToken, provider.ClientCredentials]) {
    const prototype = model.prototype as Saving;
    const { getValueAndPayload } = prototype;
    prototype.getValueAndPayload = function (this: Saving) {
      const encode = prepare(this);
      const saving = getValueAndPayload.call(this);
      if (!encode) return saving;
      return saving.then(async ({ payload }) => {
        this.jti = await encode(payload);
        return { value: this.jti, payload };
      });
    };
  }
}

type SendLogoutToken = (client: Client, accountId: string, sid: string | undefined) => Promise<void>;

/** Calls `instead` wherever oidc-provider would post a logout token, and gives the function that does post one. */
export function divertLogoutTokens(
  provider: Provider,
  instead: (clientId: string, accountId: string, sid: string | undefined) => Promise<void>,
): SendLogoutToken {
  const prototype = provider.Client.prototype as Client & {
    backchannelLogout(sub: string, sid?: string): Promise<void>;
  };
  const { backchannelLogout } = prototype;
  prototype.backchannelLogout = function (this: Client, accountId, sid) {
    return instead(this.clientId, accountId, sid);
  };
  return (client, accountId, sid) => backchannelLogout.call(client, accountId, sid);
}

/** The action and hidden inputs of the page that oidc-provider uses to post a form by itself. Both are escaped. */
export function selfPostingForm(html: unknown): { action: string; inputs: string } | undefined {
  if (typeof html !== 'string' || !html.includes('<title>Submitting Callback</title>')) return undefined;
  const [, action, inputs] = html.match(/<form method="post" action="([^"]*)">(.*?)<noscript>/s) ?? [];
  return action === undefined || inputs === undefined ? undefined : { action, inputs };
}

/** Keeps oidc-provider from reading a body that we have read. */
export function hideBody(ctx: Context): void {
  ctx.req.headers['content-type'] = undefined;
}
