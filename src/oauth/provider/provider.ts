// Makes the oidc-provider instance: its configuration, and the patches that every server needs.

import {
  type AdapterFactory,
  type Configuration,
  errors,
  type KoaContextWithOIDC,
  Provider,
  type UnknownObject,
} from 'oidc-provider';
import type { Consents } from '../../accounts/directory.ts';
import type { Organization } from '../../accounts/organization.ts';
import { ttlUntil } from '../../accounts/sign-in-records.ts';
import { MFA } from '../../accounts/status.ts';
import { isPublic } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Settings } from '../../config/settings.ts';
import { STANDARD_SCOPES } from '../../config/values.ts';
import { isRefusal } from '../../errors.ts';
import { addressOf } from '../../http/callers.ts';
import { basePathOf } from '../../http/edge.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import type { AnonymousLimit } from '../../limits/anonymous.ts';
import { storeKey } from '../../state/keys.ts';
import type { Store } from '../../state/store.ts';
import type { Vault } from '../../state/vault.ts';
import { epoch } from '../../values/time.ts';
import { allowsOrigin } from '../clients/cors.ts';
import { clientOf, entryOf, LISTED } from '../clients/entries.ts';
import { isListedAddress, restrictMetadata } from '../clients/metadata.ts';
import { isLooseLogoutRedirect, isLooseRedirect } from '../clients/redirects.ts';
import type { Resources } from '../clients/resources.ts';
import type { SelfRegisteredClients } from '../clients/self-registered.ts';
import { resolveTenantNames, tenantOf } from '../clients/tenant.ts';
import * as internals from '../internals.ts';
import { oauthState } from '../state.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import type { KeyRing } from '../tokens/key-ring.ts';
import {
  DEVICE_CODE_TTL,
  getsRefreshToken,
  ID_TOKEN_TTL,
  INTERACTION_TTL,
  type Lifetimes,
  PENDING_GRANT_TTL,
  rotatesRefreshToken,
} from '../tokens/lifetimes.ts';
import type { Revocation } from '../tokens/revocation.ts';
import { assertFitsHeader } from '../tokens/size.ts';
import { adjustParams } from './adjust-params.ts';
import { CLAIMS_BY_SCOPE, type Claims } from './claims.ts';
import { features } from './features.ts';
import { createFindAccount } from './find-account.ts';
import type { FormState } from './form-state.ts';
import { interactionPath, isPageRoute, ROUTES } from './paths.ts';
import { createLoadGrant, createPolicy } from './policy.ts';
import type { Screens } from './screens.ts';

interface Parts {
  issuer: string;
  mfa: Settings['mfa'];
  adapter: AdapterFactory;
  store: Store;
  vault: Vault;
  keys: KeyRing;
  clients: ClientList;
  currentUsers: CurrentUsers;
  organization: Organization;
  consents: Consents;
  lifetimes: Lifetimes;
  families: TokenFamilies;
  revocation: Revocation;
  claims: Claims;
  resources: Resources;
  selfRegistered: SelfRegisteredClients;
  formState: FormState;
  anonymousLimit: AnonymousLimit;
  screens: Screens;
  cookieName(purpose: string): string;
}

/** Makes the provider, which is also the Koa app. It has no clients yet, and none of our own grant types. */
export function createProvider(parts: Parts): Provider {
  const provider = new Provider(parts.issuer, {
    ...protocolOptions(parts),
    ...clientOptions(parts),
    ...browserOptions(parts),
    ...tokenOptions(parts),
    adapter: parts.adapter,
    features: features(parts),
    extraParams: extraParams(parts),
    findAccount: createFindAccount(parts.currentUsers, parts.resources, parts.claims.toAccount),
  });
  applyPatches(provider, parts);
  return provider;
}

/** What the discovery document offers. */
function protocolOptions({ keys, screens }: Parts): Configuration {
  return {
    jwks: { keys: keys.jwks() },
    routes: ROUTES,
    responseTypes: ['code', 'id_token', 'code id_token', 'none'],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'],
    scopes: STANDARD_SCOPES,
    claims: CLAIMS_BY_SCOPE,
    acrValues: [MFA],
    // Many relying parties read the profile from the ID token and never call userinfo.
    conformIdTokenClaims: false,
    discovery: {
      ui_locales_supported: screens.languages,
      prompt_values_supported: ['none', 'login', 'consent', 'select_account', 'create'],
    },
  };
}

/** What clients may do, and what we will do for them. */
function clientOptions({ issuer, clients }: Parts): Configuration {
  return {
    clientBasedCORS: (ctx, _origin, client) => allowsOrigin(ctx, entryOf(client), issuer),

    pkce: {
      required: (_ctx, client) => client.clientAuthMethod === 'none' || entryOf(client).self_registered === true,
    },

    fetch(url, options) {
      // The operator's own addresses are often internal, which oidc-provider's dispatcher would block.
      const isOperators = isListedAddress(clients, String(url));
      const init = isOperators ? { ...options, dispatcher: undefined } : options;
      return fetch(url, init as RequestInit);
    },

    extraClientMetadata: {
      properties: [LISTED.key],
      // This sees the metadata of every client. What lacks our mark is a stranger's.
      validator(_ctx, key, value, metadata) {
        if (value === LISTED.value) delete metadata[key];
        else restrictMetadata(metadata, clients);
      },
    },
  };
}

/** Cookies, the way to the sign-in and consent pages, and the error page. */
function browserOptions({
  issuer,
  mfa,
  vault,
  clients,
  consents,
  families,
  screens,
  cookieName,
}: Parts): Configuration {
  const base = basePathOf(issuer);
  return {
    cookies: {
      keys: [vault.derive('cookies')],
      names: { session: cookieName('session'), interaction: cookieName('interaction'), resume: cookieName('resume') },
      long: { httpOnly: true, sameSite: 'lax', path: base || '/' },
    },
    interactions: {
      policy: createPolicy(mfa),
      url: (_ctx, interaction) => base + interactionPath(interaction),
    },
    loadExistingGrant: createLoadGrant(consents, families, clients),

    renderError(ctx, answer, error) {
      // Java's HTTP client prefers HTML wherever it calls, so the route decides, and not the Accept header.
      if (isPageRoute(ctx.oidc.route)) screens.error(ctx, error);
      else ctx.body = answer;
    },
  };
}

/** Which tokens are issued, with what in them, and for how long. */
function tokenOptions({ claims, families, lifetimes, selfRegistered }: Parts): Configuration {
  async function prepareToIssue(ctx: KoaContextWithOIDC, kind: string): Promise<void> {
    const client = clientOf(ctx);
    if (client.self_registered) await selfRegistered.noteUse(client);

    if (kind === 'AccessToken') await families.extendGrant(ctx);
    else if (client.tenant_id !== undefined) await families.openForClient(ctx, client.tenant_id);
  }

  return {
    expiresWithSession: () => false,
    revokeGrantPolicy: () => true,
    issueRefreshToken: (_ctx, client) => getsRefreshToken(entryOf(client)),

    async rotateRefreshToken(ctx) {
      if (!rotatesRefreshToken(clientOf(ctx))) return false;

      // This runs the `enhanceToken` hook before the old token is used up, so that a hook that fails costs the user nothing.
      const askedScope = ctx.oidc.params?.scope as string | undefined;
      await claims.ofAccessToken(ctx, askedScope ?? ctx.oidc.entities.RefreshToken?.scope);
      return true;
    },

    // This is the one callback that every grant type reaches just before it stores an access token.
    async extraTokenClaims(ctx, { kind, scope }) {
      await prepareToIssue(ctx, kind);
      return claims.ofAccessToken(ctx, scope);
    },

    ttl: {
      AccessToken: (_ctx, _token, client) => lifetimes.access(entryOf(client)),
      ClientCredentials: (_ctx, _token, client) => lifetimes.access(entryOf(client)),
      RefreshToken: (_ctx, _token, client) => lifetimes.refresh(entryOf(client)),
      Session: (_ctx, session) => Math.max(lifetimes.sessionEnd(session) - epoch(), 1),
      DeviceCode: DEVICE_CODE_TTL,
      Grant: PENDING_GRANT_TTL,
      IdToken: ID_TOKEN_TTL,
      Interaction: INTERACTION_TTL,
    },
  };
}

/** Our own parameters of an authorization request. They are stored with it, and so stay through the pages that follow. */
function extraParams({ clients, organization, anonymousLimit }: Parts): Configuration['extraParams'] {
  function setParams(ctx: KoaContextWithOIDC, values: UnknownObject): void {
    Object.assign(ctx.oidc.params ?? {}, values);
  }

  function settleTenant(ctx: KoaContextWithOIDC, parameter: string | undefined): void {
    try {
      setParams(ctx, { tenant_id: tenantOf(ctx, clientOf(ctx), parameter) });
    } catch (error) {
      throw isRefusal(error) ? new errors.InvalidRequest(error.message) : error;
    }
  }

  return {
    async tenant_id(ctx, parameter) {
      settleTenant(ctx, await resolveTenantNames(ctx, organization, parameter));

      // This is also the last check before the request is stored, whichever route it came by. So the limit on what
      // strangers can have us store is counted here.
      const isAnonymous = ctx.oidc.route === 'authorization' || isPublic(clientOf(ctx));
      if (isAnonymous) await anonymousLimit.spend({ address: addressOf(ctx) });
    },

    // Set by `settleRequest` in features.ts.
    apis: null,
    // Set by `mapPrompts` in adjust-params.ts.
    screen: null,

    // Ours to set, whatever was sent. `assertStillAllowed` reads it.
    client_generation(ctx, _sent, client) {
      setParams(ctx, { client_generation: String(clients.generationOf(client.clientId)) });
    },
  };
}

/** internals.ts gives the reason for each patch. */
function applyPatches(provider: Provider, { store, vault, formState, revocation, selfRegistered }: Parts): void {
  internals.anchorUrls(provider, (ctx) => oauthState(ctx).request?.calledAs);
  internals.interceptParams(provider, (ctx, params) => {
    adjustParams(ctx, params);
    formState.restore(ctx, params);
  });
  internals.supplyBodies(provider, (ctx) => oauthState(ctx).metadata);
  internals.detectReplays(provider, (issuer, jti, exp) =>
    store.add(storeKey('jti', vault.fingerprint(issuer, jti)), {}, ttlUntil(exp)),
  );

  internals.deriveOtherEntries(provider, selfRegistered.entryOf);
  internals.allowMoreRedirects(provider, {
    redirect: (client, uri) => isLooseRedirect(entryOf(client), uri),
    postLogout: (client, uri) => isLooseLogoutRedirect(entryOf(client), uri),
  });

  internals.storeAlso(provider.Session, 'provenance');
  internals.storeAlso(provider.Grant, 'provenance', 'pending', 'openedAt');
  internals.skipUnsavedSessions(provider);
  internals.beforeLogout(provider, revocation.onLogout);

  internals.passUnscopedClaims(provider);
  internals.checkIdTokens(provider, (idToken) =>
    assertFitsHeader(idToken, 'ID token', 'take groups out of the scope, or fields out of id_token_claims'),
  );
}
