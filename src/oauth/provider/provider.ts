import { type AdapterFactory, errors, type KoaContextWithOIDC, Provider } from 'oidc-provider';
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
import type { Store } from '../../state/store.ts';
import type { Vault } from '../../state/vault.ts';
import { epoch } from '../../values/time.ts';
import { allowsOrigin } from '../clients/cors.ts';
import { clientOf, deriveOtherEntries, entryOf, LISTED } from '../clients/entries.ts';
import { LOOSE_MATCHES } from '../clients/redirects.ts';
import type { Resources } from '../clients/resources.ts';
import { isListedAddress, restrictMetadata, type SelfRegisteredClients } from '../clients/self-registered.ts';
import { resolveTenantNames, tenantOf } from '../clients/tenant.ts';
import { oauthState } from '../state.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import type { KeyRing } from '../tokens/key-ring.ts';
import * as time from '../tokens/lifetimes.ts';
import type { Revocation } from '../tokens/revocation.ts';
import { assertFitsHeader } from '../tokens/size.ts';
import { adjustParams } from './adjust-params.ts';
import { CLAIMS_BY_SCOPE, type Claims } from './claims.ts';
import { features } from './features.ts';
import { createFindAccount } from './find-account.ts';
import type { FormState } from './form-state.ts';
import * as internals from './internals.ts';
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
  lifetimes: time.Lifetimes;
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

/** Writes the request's tenant into its parameters, where it stays through the pages that follow. */
function settleTenant(ctx: KoaContextWithOIDC, parameter: string | undefined) {
  try {
    Object.assign(ctx.oidc.params ?? {}, { tenant_id: tenantOf(ctx, clientOf(ctx), parameter) });
  } catch (error) {
    throw isRefusal(error) ? new errors.InvalidRequest(error.message) : error;
  }
}

export function createProvider(parts: Parts): Provider {
  const { issuer, store, vault, clients, lifetimes, families, revocation, cookieName, screens } = parts;
  const { claims, resources, selfRegistered } = parts;
  const base = basePathOf(issuer);

  /** The one step that every grant takes just before it stores an access token. */
  function beforeIssuing(ctx: KoaContextWithOIDC, kind: string): Promise<void> | undefined {
    const client = clientOf(ctx);
    if (client.self_registered) return selfRegistered.noteUse(client).then(() => families.extendGrant(ctx));
    if (kind === 'AccessToken') return families.extendGrant(ctx);
    return client.tenant_id === undefined ? undefined : families.openForClient(ctx, client.tenant_id);
  }

  const provider = new Provider(issuer, {
    adapter: parts.adapter,
    jwks: { keys: parts.keys.jwks() },
    routes: ROUTES,
    features: features({ revocation, screens, resources, selfRegistered }),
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
    extraParams: {
      // The last check of an authorization request before it is stored, whichever route it came by.
      async tenant_id(ctx, parameter) {
        settleTenant(ctx, await resolveTenantNames(ctx, parts.organization, parameter));
        if (ctx.oidc.route === 'authorization' || isPublic(clientOf(ctx)))
          await parts.anonymousLimit.spend({ address: addressOf(ctx) });
      },
      // Set by `settleRequest` and `mapPrompts`.
      apis: null,
      screen: null,
      // Ours to set, whatever was sent: see `assertStillAllowed`.
      client_generation(ctx, _sent, client) {
        Object.assign(ctx.oidc.params ?? {}, { client_generation: String(clients.generationOf(client.clientId)) });
      },
    },
    clientBasedCORS: (ctx, _origin, client) => allowsOrigin(ctx, entryOf(client), issuer),
    // The operator's own addresses are often internal, which oidc-provider's dispatcher would block.
    fetch: (url, options) =>
      fetch(
        url,
        (isListedAddress(clients, String(url)) ? { ...options, dispatcher: undefined } : options) as RequestInit,
      ),
    extraClientMetadata: {
      properties: [LISTED.key],
      validator(_ctx, key, value, metadata) {
        if (value === LISTED.value) delete metadata[key];
        else restrictMetadata(metadata, clients);
      },
    },

    cookies: {
      keys: [vault.derive('cookies')],
      names: { session: cookieName('session'), interaction: cookieName('interaction'), resume: cookieName('resume') },
      long: { httpOnly: true, sameSite: 'lax', path: base || '/' },
    },
    interactions: {
      policy: createPolicy(parts.mfa),
      url: (_ctx, interaction) => base + interactionPath(interaction),
    },
    findAccount: createFindAccount(parts.currentUsers, resources, claims.toAccount),
    loadExistingGrant: createLoadGrant(parts.consents, families, clients),
    renderError(ctx, out, error) {
      // Java's HTTP client prefers HTML wherever it calls.
      if (isPageRoute(ctx.oidc.route)) screens.error(ctx, error);
      else ctx.body = out;
    },

    expiresWithSession: () => false,
    pkce: {
      required: (_ctx, client) => client.clientAuthMethod === 'none' || entryOf(client).self_registered === true,
    },
    issueRefreshToken: (_ctx, client) => time.getsRefreshToken(entryOf(client)),
    async rotateRefreshToken(ctx) {
      if (!time.rotatesRefreshToken(clientOf(ctx))) return false;
      // Before the old token is used up, so that a hook that fails costs the user nothing.
      await claims.ofAccessToken(
        ctx,
        (ctx.oidc.params?.scope as string | undefined) ?? ctx.oidc.entities.RefreshToken?.scope,
      );
      return true;
    },
    revokeGrantPolicy: () => true,
    extraTokenClaims: (ctx, { kind, scope }) =>
      beforeIssuing(ctx, kind)?.then(() => claims.ofAccessToken(ctx, scope)) ?? claims.ofAccessToken(ctx, scope),
    ttl: {
      AccessToken: (_ctx, _token, client) => lifetimes.access(entryOf(client)),
      ClientCredentials: (_ctx, _token, client) => lifetimes.access(entryOf(client)),
      RefreshToken: (_ctx, _token, client) => lifetimes.refresh(entryOf(client)),
      Session: (_ctx, session) => Math.max(lifetimes.sessionEnd(session) - epoch(), 1),
      DeviceCode: time.DEVICE_CODE_TTL,
      Grant: time.PENDING_GRANT_TTL,
      IdToken: time.ID_TOKEN_TTL,
      Interaction: time.INTERACTION_TTL,
    },
  });

  internals.anchorUrls(provider);
  internals.skipUnsavedSessions(provider);
  internals.interceptParams(provider, (ctx, params) => {
    adjustParams(ctx, params);
    parts.formState.restore(ctx, params);
  });
  internals.supplyBodies(provider, (ctx) => oauthState(ctx).metadata);
  internals.allowMoreRedirects(
    provider,
    (client, uri) => LOOSE_MATCHES.redirect(entryOf(client), uri),
    (client, uri) => LOOSE_MATCHES.postLogout(entryOf(client), uri),
  );
  internals.passUnscopedClaims(provider);
  internals.checkIdTokens(provider, (idToken) =>
    assertFitsHeader(idToken, 'ID token', 'take groups out of the scope, or fields out of id_token_claims'),
  );
  deriveOtherEntries(provider, selfRegistered.entryOf);
  internals.storeAlso(provider.Session, 'provenance');
  internals.storeAlso(provider.Grant, 'provenance', 'pending', 'openedAt');
  internals.beforeLogout(provider, revocation.onLogout);
  internals.detectReplays(provider, (by, jti, exp) =>
    store.add(`jti:${vault.fingerprint(by, jti)}`, {}, ttlUntil(exp)),
  );
  return provider;
}
