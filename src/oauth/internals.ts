// Every patch of oidc-provider is here: all that overrides, wraps or reaches into something that is not its public
// interface. The patches are why package.json pins its version. Each says why it is needed, and has tests in
// test/oauth/provider-internals.test.js that fail if the library changes what the patch relies on.
//
// Each provider has classes of its own, so no patch touches another server in the same process.

import type { EventEmitter } from 'node:events';
import type { Context } from 'koa';
import type {
  AccessToken,
  Client,
  ClientCredentials,
  IdToken,
  interactionPolicy,
  JWK,
  KoaContextWithOIDC,
  Provider,
  Session,
} from 'oidc-provider';
import initializeKeystore from 'oidc-provider/lib/helpers/initialize_keystore.js';
import privateStateOf from 'oidc-provider/lib/helpers/weak_cache.js';
import type { Client as ClientEntry } from '../config/client.ts';
import type { RawParams } from './state.ts';

/** `ctx.oidc`, with its link back to the request. */
type OidcContext = KoaContextWithOIDC['oidc'] & { ctx: KoaContextWithOIDC };

// Keys and grant types

/**
 * Puts other signing keys in force. The first signs, and all are published.
 * Why: oidc-provider takes its keys once, when it is made, and ours rotate while the server runs.
 */
export function replaceKeys(provider: Provider, keys: JWK[]): void {
  initializeKeystore.call(provider, { keys });
}

/**
 * The grant types that the provider has, both its own and those that were registered.
 * Why: it tells them only in its discovery document, and we check hooks and clients against them before serving.
 */
export function supportedGrantTypes(provider: Provider): string[] {
  return [...privateStateOf(provider).configuration.grantTypes];
}

/**
 * Lets `instead` answer for one of oidc-provider's own grant types, whenever it gives a promise.
 * Why: the old server's refresh tokens come as `refresh_token` too, and `registerGrantType` cannot fall back on the
 * handler that it replaces.
 */
export function divertGrant(
  provider: Provider,
  grantType: string,
  instead: (ctx: KoaContextWithOIDC) => Promise<void> | undefined,
): void {
  const { grantTypeHandlers } = privateStateOf(provider);
  const builtIn = grantTypeHandlers.get(grantType);
  grantTypeHandlers.set(grantType, (ctx) => instead(ctx) ?? builtIn?.(ctx));
}

/** oidc-provider's codes for its rules that an implicit client's redirects use https, and not localhost. */
const IMPLICIT_REDIRECT_RULES = new Set<string | undefined>(['implicit-force-https', 'implicit-forbid-localhost']);

/**
 * Allows a bare `response_type=token`, and any implicit flow to any registered address, for the clients that list them.
 * Why: Spring allowed both and old apps use them, but oidc-provider has no setting for either.
 */
export function allowImplicit(provider: Provider): void {
  const { configuration } = privateStateOf(provider);
  configuration.responseTypes.push('token');
  configuration.grantTypes.add('implicit');

  type Schema = { prototype: { invalidate(message: string, code?: string): void } };
  const { prototype } = (provider.Client as unknown as { Schema: Schema }).Schema;
  const { invalidate } = prototype;
  prototype.invalidate = function (message, code) {
    if (!IMPLICIT_REDIRECT_RULES.has(code)) invalidate.call(this, message, code);
  };
}

// Clients

const ENTRY = Symbol('the entry in clients.json');

/** Our own record of one of oidc-provider's clients: its entry in clients.json, or what stands in for that. */
export function entryOf(client: Client): ClientEntry {
  return (client as Client & { [ENTRY]: ClientEntry })[ENTRY];
}

interface OwnClientParts {
  entry: ClientEntry;
  /** Gives something truthy, or a promise of that, if the secret is the client's. */
  compareSecret(sent: string): unknown;
}

/**
 * Makes one of oidc-provider's clients, which carries our entry and has its secret compared by us. For bad metadata it
 * throws oidc-provider's InvalidClientMetadata.
 * Why: oidc-provider would check a listed client only at its first request, and knows neither hashed nor previous secrets.
 */
export function buildClient(provider: Provider, metadata: object, { entry, compareSecret }: OwnClientParts): Client {
  const ProviderClient = provider.Client as unknown as new (metadata: object) => Client;
  return Object.defineProperties(new ProviderClient(metadata), {
    [ENTRY]: { value: entry },
    compareClientSecret: { value: compareSecret },
  });
}

/**
 * Gives an entry to each client that did not come from `buildClient`, when `entryOf` first asks for it.
 * Why: oidc-provider makes the clients that registered themselves, and has no hook for that moment.
 */
export function deriveOtherEntries(provider: Provider, derive: (client: Client) => ClientEntry): void {
  Object.defineProperty(provider.Client.prototype, ENTRY, {
    get(this: Client) {
      const entry = derive(this);
      Object.defineProperty(this, ENTRY, { value: entry });
      return entry;
    },
  });
}

/**
 * Runs `build` as if `scopes` were those that exist, and gives the function that puts the scopes and the clients in force.
 * Why: oidc-provider takes its clients and scopes once, when it is made, and clients.json is read again when it changes.
 */
export function prepareClients(provider: Provider, scopes: string[], build: () => Client[]): () => void {
  const state = privateStateOf(provider);
  const knownScopes = state.configuration.scopes;

  // The set is changed in place, since oidc-provider keeps references to it.
  function setKnownScopes(names: string[]): void {
    knownScopes.clear();
    for (const name of names) knownScopes.add(name);
  }

  const scopesInForce = [...knownScopes];
  setKnownScopes(scopes);
  try {
    const clients = new Map(build().map((client) => [client.clientId, client]));
    return () => {
      setKnownScopes(scopes);
      state.staticClients = clients;
    };
  } finally {
    setKnownScopes(scopesInForce);
  }
}

type RedirectTest = (client: Client, uri: string) => boolean;

/**
 * Allows the redirects that pass these tests, beside those that oidc-provider allows.
 * Why: it lets only native clients vary a loopback port, and has no setting for the matching.
 */
export function allowMoreRedirects(
  provider: Provider,
  tests: { redirect: RedirectTest; postLogout: RedirectTest },
): void {
  const { prototype } = provider.Client;
  const { redirectUriAllowed, postLogoutRedirectUriAllowed } = prototype;

  prototype.redirectUriAllowed = function (this: Client, uri) {
    return redirectUriAllowed.call(this, uri) || tests.redirect(this, uri);
  };
  prototype.postLogoutRedirectUriAllowed = function (this: Client, uri) {
    return postLogoutRedirectUriAllowed.call(this, uri) || tests.postLogout(this, uri);
  };
}

// Requests

/**
 * Lets `adjust` check and change each request's parameters before oidc-provider acts on them.
 * Why: it has no hook between reading the parameters and using them.
 */
export function interceptParams(
  provider: Provider,
  adjust: (ctx: KoaContextWithOIDC, params: RawParams) => void,
): void {
  type Patched = OidcContext & { adjustedParams?: RawParams };
  Object.defineProperty(provider.OIDCContext.prototype, 'params', {
    get(this: Patched) {
      // Never `undefined`: the error handler for authorization requests fails on a request that `adjust` has refused.
      return this.adjustedParams ?? {};
    },
    set(this: Patched, params: RawParams) {
      adjust(this.ctx, params);
      this.adjustedParams = params;
    },
  });
}

/**
 * Has oidc-provider take a request's body for empty. `interceptParams` or `supplyBodies` then gives it what was sent.
 * Why: a body can be read only once, and oidc-provider prints a warning if it finds that another layer has done so.
 */
export function hideBody(ctx: Context): void {
  ctx.req.headers['content-type'] = undefined;
}

/**
 * Has oidc-provider take what `instead` gives, if anything, for the body of a request.
 * Why: a registration's metadata is no list of parameters, so `interceptParams` cannot hand it over after `hideBody`.
 */
export function supplyBodies(provider: Provider, instead: (ctx: KoaContextWithOIDC) => object | undefined): void {
  type Patched = OidcContext & { suppliedBody?: object };
  Object.defineProperty(provider.OIDCContext.prototype, 'body', {
    get(this: Patched) {
      return this.suppliedBody;
    },
    set(this: Patched, read: object) {
      this.suppliedBody = instead(this.ctx) ?? read;
    },
  });
}

/**
 * Calls `check` as soon as oidc-provider has found the request's client. What `check` throws ends the request.
 * Why: there is no hook between finding the client and running one of oidc-provider's own grant handlers.
 */
export function whenClientIsKnown(ctx: KoaContextWithOIDC, check: () => unknown): void {
  (ctx.oidc as unknown as EventEmitter).once('assign.client', check);
}

/**
 * Takes off the CORS headers that our own layer has set, for a request that goes on to oidc-provider after all.
 * Why: while any of them is set, oidc-provider does not hold the client to its own origins.
 */
export function leaveCorsToProvider(ctx: Context): void {
  for (const name of ctx.res.getHeaderNames()) {
    if (name.startsWith('access-control-')) ctx.remove(name);
  }
}

/**
 * Makes all of oidc-provider's URLs start at the issuer. `tokenPathOf` may give another path for the token endpoint.
 * Why: it builds them from the Host header, which the caller controls. And it holds a DPoP proof to the token endpoint's
 * URL, while the proof names the path that the client called, which may be another name for that endpoint.
 */
export function anchorUrls(provider: Provider, tokenPathOf: (ctx: KoaContextWithOIDC) => string | undefined): void {
  provider.OIDCContext.prototype.urlFor = function (this: OidcContext, route, options) {
    const tokenPath = route === 'token' ? tokenPathOf(this.ctx) : undefined;
    return tokenPath ? provider.issuer + tokenPath : provider.urlFor(route, options);
  };
}

/**
 * Has `isNew` say whether the id of a signed request, assertion or DPoP proof is seen for the first time.
 * Why: oidc-provider looks the id up and then saves it, which lets a replay through when both come at once.
 */
export function detectReplays(
  provider: Provider,
  isNew: (issuer: string, jti: string, exp: number) => Promise<boolean>,
): void {
  provider.ReplayDetection.unique = isNew;
}

// Authorization requests and pages

/**
 * Has an error of an authorization request shown on our own page, and not sent to the request's redirect. It also works
 * from a listener to `authorization.error`.
 * Why: oidc-provider decides that by the class of the error alone.
 */
export function forbidRedirect<Thrown extends Error>(error: Thrown): Thrown {
  return Object.assign(error, { allow_redirect: false });
}

type PolicyCheck = interactionPolicy.Check['check'];

/**
 * Lets `decide` say whether a native client's user is asked for consent again. It is given oidc-provider's own check.
 * Why: that check asks at every sign-in, even for scopes that the operator has approved, and has no setting.
 */
export function wrapNativeConsentCheck(
  policy: interactionPolicy.DefaultPolicy,
  decide: (ctx: KoaContextWithOIDC, builtIn: PolicyCheck) => ReturnType<PolicyCheck>,
): void {
  const native = policy.get('consent')?.checks.get('native_client_prompt');
  if (!native) return;
  const builtIn = native.check;
  native.check = (ctx) => decide(ctx, builtIn);
}

/** What oidc-provider remembers of a logout form or a device form that it has shown. `secret` is the form's CSRF token. */
export type PendingForm = { secret: string };

/**
 * The form that oidc-provider has just shown in a session, for `resumeForm`.
 * Why: it keeps that in one slot of the session, which a second tab overwrites.
 */
export function pendingFormOf(session: Session | undefined): PendingForm | undefined {
  return session?.state as PendingForm | undefined;
}

/** Puts a form back in the session's slot, and has the request pass oidc-provider's CSRF check for it. */
export function resumeForm(session: Session, params: RawParams, form: PendingForm): void {
  session.state = form;
  params.xsrf = String(form.secret);
}

/**
 * The action and the hidden inputs, both escaped, of the page with which oidc-provider has a browser post a form.
 * Why: that page is bare and in English, and has no hook, so we draw it again from our own templates.
 */
export function selfPostingForm(html: unknown): { action: string; inputs: string } | undefined {
  if (typeof html !== 'string' || !html.includes('<title>Submitting Callback</title>')) return undefined;

  const [, action, inputs] = html.match(/<form method="post" action="([^"]*)">(.*?)<noscript>/s) ?? [];
  if (action === undefined || inputs === undefined) return undefined;
  return { action, inputs };
}

// Sessions and grants

/**
 * Has a model, such as `provider.Session`, store more properties.
 * Why: a model drops every property that it does not know of, and our sessions and grants note the user's stamp.
 */
export function storeAlso(model: object, ...properties: string[]): void {
  const known = (model as { IN_PAYLOAD: string[] }).IN_PAYLOAD;
  Object.defineProperty(model, 'IN_PAYLOAD', { value: [...known, ...properties] });
}

/**
 * Calls `end` before a logout destroys a session.
 * Why: the adapter cannot tell a logout from a change of the session's cookie, since both destroy an id.
 */
export function beforeLogout(provider: Provider, end: (session: Session) => Promise<void>): void {
  const { prototype } = provider.Session;
  const { destroy } = prototype;
  prototype.destroy = async function (this: Session) {
    await end(this);
    await destroy.call(this);
  };
}

/**
 * Has `persist` do nothing to a session that was never saved.
 * Why: on the device pages, oidc-provider's error handler touches such a session, and `persist` then throws.
 */
export function skipUnsavedSessions(provider: Provider): void {
  const { prototype } = provider.Session;
  const { persist } = prototype;
  prototype.persist = async function (this: Session) {
    const wasNeverSaved = this.exp === undefined;
    return wasNeverSaved ? this.jti : persist.call(this);
  };
}

type SendLogoutToken = (client: Client, accountId: string, sid: string | undefined) => Promise<void>;

/**
 * Calls `instead` wherever oidc-provider would post a logout token, and gives the function that does post one. If the app
 * refuses the token, that function's error has the app's `response`.
 * Why: oidc-provider tries once, during the request. We put each logout in the outbox, which tries again.
 */
export function divertLogoutTokens(
  provider: Provider,
  instead: (clientId: string, accountId: string, sid: string | undefined) => Promise<void>,
): SendLogoutToken {
  type Notified = Client & { backchannelLogout(accountId: string, sid?: string): Promise<void> };
  const prototype = provider.Client.prototype as Notified;
  const { backchannelLogout } = prototype;
  prototype.backchannelLogout = function (this: Client, accountId, sid) {
    return instead(this.clientId, accountId, sid);
  };
  return (client, accountId, sid) => backchannelLogout.call(client, accountId, sid);
}

// Tokens and claims

/** The key under which an account's claims may hold further claims, for `passUnscopedClaims`. */
export const UNSCOPED_CLAIMS = Symbol('claims that belong to no scope');

/**
 * Puts the claims under `UNSCOPED_CLAIMS` into ID tokens and userinfo whatever the scope. They replace no other claim.
 * Why: oidc-provider passes only the claims that were declared when it was made, and a hook may add any.
 */
export function passUnscopedClaims(provider: Provider): void {
  type Claims = { available: { [UNSCOPED_CLAIMS]?: object }; result(): Promise<object> };
  const { prototype } = (provider as unknown as { Claims: { prototype: Claims } }).Claims;
  const { result } = prototype;
  prototype.result = async function (this: Claims) {
    return { ...this.available[UNSCOPED_CLAIMS], ...(await result.call(this)) };
  };
}

/**
 * Says which scopes' claims an ID token is to have.
 * Why: our own grant handlers issue ID tokens, and the library's types and helpers leave this property out.
 */
export function setIdTokenScope(idToken: IdToken, scope: string): void {
  Object.assign(idToken, { scope });
}

/**
 * Lets `check` refuse each ID token that has been signed, by throwing.
 * Why: no hook sees a finished ID token, and one that is too long could not be sent back as a hint.
 */
export function checkIdTokens(provider: Provider, check: (idToken: string) => void): void {
  const { prototype } = provider.IdToken;
  const { issue } = prototype;
  prototype.issue = async function (this: IdToken, options) {
    const idToken = await issue.call(this, options);
    check(idToken);
    return idToken;
  };
}

/** The part of an access token's record that an encoder needs. */
export interface TokenPayload {
  jti: string;
  iat: number;
  exp: number;
}

type Encode = (payload: TokenPayload) => Promise<string> | string;

/**
 * Calls `prepare` with each access token before it is stored. `prepare` may change the token, and may give an encoder,
 * whose result is then the token's value in place of its random id. Such a token is stored under that value like any other.
 * Why: oidc-provider does not store its own JWT access tokens, so it can neither introspect nor revoke them.
 */
export function prepareAccessTokens(
  provider: Provider,
  prepare: (token: AccessToken | ClientCredentials) => Encode | undefined,
): void {
  type Saving = AccessToken & { getValueAndPayload(): Promise<{ value: string; payload: TokenPayload }> };
  for (const model of [provider.AccessToken, provider.ClientCredentials]) {
    const prototype = model.prototype as Saving;
    const { getValueAndPayload } = prototype;
    prototype.getValueAndPayload = async function (this: Saving) {
      const encode = prepare(this);
      const opaque = await getValueAndPayload.call(this);
      if (!encode) return opaque;

      // `save` stores the payload under `jti`.
      this.jti = await encode(opaque.payload);
      return { value: this.jti, payload: opaque.payload };
    };
  }
}
