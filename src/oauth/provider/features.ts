import { decodeJwt } from 'jose';
import type {
  AccessToken,
  Client,
  ClientCredentials,
  Configuration,
  KoaContextWithOIDC,
  RefreshToken,
} from 'oidc-provider';
import { entryOf } from '../clients/entries.ts';
import type { Resources, Targets } from '../clients/resources.ts';
import type { SelfRegisteredClients } from '../clients/self-registered.ts';
import { settleScopeAndApis, settleScopeForConsent } from '../grants/scope.ts';
import { rawParams, sentTargets } from '../grants/sent-params.ts';
import { oauthState } from '../state.ts';
import { audClaim } from '../tokens/formats.ts';
import { mayInspect } from '../tokens/inspection.ts';
import { isGood } from '../tokens/record.ts';
import type { Revocation } from '../tokens/revocation.ts';
import type { Screens } from './screens.ts';

/** The scope as the client sent it. oidc-provider takes `offline_access` out of a request that lacks prompt=consent. */
function askedScope(ctx: KoaContextWithOIDC): string {
  const pushed = ctx.oidc.entities.PushedAuthorizationRequest?.request;
  const sent = pushed ? decodeJwt(pushed).scope : rawParams(ctx).scope;
  const asksOffline = typeof sent === 'string' && sent.split(' ').includes('offline_access');

  const remaining = String(ctx.oidc.params?.scope ?? '');
  return asksOffline ? `${remaining} offline_access` : remaining;
}

/** The APIs that a request names. If it was pushed, or has been through the pages, they are in our parameter `apis`. */
function askedTargets(ctx: KoaContextWithOIDC): Targets {
  const { params, entities, route } = ctx.oidc;
  const wasPushed = Boolean(entities.PushedAuthorizationRequest?.request);
  const isResumed = /resume|verification/.test(route);
  if (!wasPushed && !isResumed) return sentTargets(ctx);
  return { resource: JSON.parse(String(params?.apis ?? '[]')), audience: [] };
}

/**
 * Settles a request's scope and APIs, and writes them into its parameters. It runs in the one hook that oidc-provider
 * calls, on every route that takes a scope, before it drops unknown ones.
 */
function settleRequest(ctx: KoaContextWithOIDC, resources: Resources): undefined {
  const { params, route } = ctx.oidc;
  if (!params) return;

  const settle = route === 'token' ? settleScopeAndApis : settleScopeForConsent;
  params.scope = settle(ctx, resources, askedScope(ctx), askedTargets(ctx)) || undefined;
  params.apis = JSON.stringify(oauthState(ctx).audience?.granted);
}

/**
 * Says whether a client may see a token at introspection, by the verdict that the adapter got from the token check. If it
 * may, this also adds to the answer what oidc-provider would leave out.
 */
function allowIntrospection(
  ctx: KoaContextWithOIDC,
  caller: Client,
  token: AccessToken | ClientCredentials | RefreshToken,
): boolean {
  const { verdict } = oauthState(ctx);
  if (!isGood(verdict) || !mayInspect(entryOf(caller), verdict)) return false;
  if (token.kind === 'RefreshToken') return true;

  // `aud` is not stored with the token, since userinfo would then refuse the token.
  token.aud = audClaim(verdict.client, verdict.token.audience);
  // The business fields go straight into the answer, which spares oidc-provider a copy of them.
  Object.assign(ctx.body as object, token.extra);
  token.extra = undefined;
  return true;
}

interface Parts {
  revocation: Revocation;
  screens: Screens;
  resources: Resources;
  selfRegistered: SelfRegisteredClients;
}

/** The optional features of oidc-provider that are turned on, with their callbacks. */
export function features({ revocation, screens, resources, selfRegistered }: Parts): Configuration['features'] {
  return {
    ...selfRegistered.features,
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    backchannelLogout: { enabled: true },
    dPoP: { enabled: true },
    pushedAuthorizationRequests: { enabled: true },
    introspection: { enabled: true, allowedPolicy: allowIntrospection },
    revocation: { enabled: true, allowedPolicy: (ctx, _client, token) => revocation.beforeRevoking(ctx, token) },
    // This is on only for its hook: `adjustParams` takes `resource` away before oidc-provider sees it.
    resourceIndicators: { enabled: true, defaultResource: (ctx) => settleRequest(ctx, resources) },
    rpInitiatedLogout: {
      enabled: true,
      logoutSource: screens.confirmLogout,
      postLogoutSuccessSource: screens.loggedOut,
    },
    deviceFlow: {
      enabled: true,
      deviceInfo: () => ({}),
      userCodeInputSource: (ctx, _form, _out, error) => screens.enterDeviceCode(ctx, error),
      userCodeConfirmSource: (ctx, _form, _client, _info, userCode) => screens.confirmDevice(ctx, userCode),
      successSource: screens.deviceDone,
    },
  };
}
