import type { Client } from '../config/client.ts';
import { clientsFile } from '../config/home.ts';
import { createClientAuthentication } from '../oauth/clients/authentication.ts';
import { buildClients } from '../oauth/clients/entries.ts';
import { createRecordClients } from '../oauth/clients/history.ts';
import { createResources } from '../oauth/clients/resources.ts';
import { createClientSecrets } from '../oauth/clients/secrets.ts';
import { createSelfRegisteredClients } from '../oauth/clients/self-registered.ts';
import { clientWarnings } from '../oauth/clients/warnings.ts';
import { clientCredentials } from '../oauth/direct/client-credentials.ts';
import { introspection } from '../oauth/direct/introspection.ts';
import { directAnswers } from '../oauth/direct/request.ts';
import { createMfaTokens } from '../oauth/grants/mfa-tokens.ts';
import { registerGrantHandlers } from '../oauth/grants/register.ts';
import { allowImplicit, replaceKeys } from '../oauth/internals.ts';
import { createAdapter } from '../oauth/provider/adapter.ts';
import { finishAnswers } from '../oauth/provider/answers.ts';
import { createClaims } from '../oauth/provider/claims.ts';
import { createFormState } from '../oauth/provider/form-state.ts';
import { sendLogouts } from '../oauth/provider/logout.ts';
import { ROUTES } from '../oauth/provider/paths.ts';
import { createProvider } from '../oauth/provider/provider.ts';
import { logRefusedRequests } from '../oauth/provider/refusal-log.ts';
import { createBearer } from '../oauth/tokens/bearer.ts';
import { createBusinessFields } from '../oauth/tokens/business-fields.ts';
import { createTokenCheck } from '../oauth/tokens/check.ts';
import { createTokenFamilies } from '../oauth/tokens/families.ts';
import { useTokenFormats } from '../oauth/tokens/formats.ts';
import { openKeyRing } from '../oauth/tokens/key-ring.ts';
import { createLifetimes } from '../oauth/tokens/lifetimes.ts';
import { createRevocation } from '../oauth/tokens/revocation.ts';
import { createScreens } from '../pages/screens.ts';
import { createOwnSignIns } from '../self-service/sign-ins.ts';
import { springJwt } from '../spring/claims.ts';
import { bearerTypeFor, lowerTokenType } from '../spring/compat.ts';
import type { Backend } from './backend.ts';
import { userGrants } from './grants.ts';
import { wireOldTokens } from './old-tokens.ts';
import type { SignInLogic } from './sign-in.ts';
import type { Web } from './web.ts';

/** oidc-provider with our grant handlers, keys and clients, and the checks that our own routes share with it. */
export type Protocol = Awaited<ReturnType<typeof wireProtocol>>;

/** Wires the OAuth and OpenID Connect endpoints. They serve no client until `loadClients` has run. */
export async function wireProtocol(backend: Backend, logic: SignInLogic, web: Web) {
  const { home, settings, hooks, database, store, vault, signIns, generations, currentUsers, audit, log } = backend;
  const { users, tenants, consents } = backend.directory;
  const { issuer, clients, callers, failures } = web;

  // What our own routes share with oidc-provider.
  const keys = await openKeyRing(database.signingKeys, vault);
  const lifetimes = createLifetimes(settings);
  const resources = createResources(settings.resources);
  const { addresses: addressLimits, anonymous: anonymousLimit } = backend.limits;
  const selfRegistered = createSelfRegisteredClients({
    settings: settings.registration,
    registeredClients: database.registeredClients,
    clients,
    resources,
    lifetimes,
    addressLimits,
    anonymousLimit,
    vault,
    audit,
  });
  const mfaTokens = createMfaTokens(logic.pendingSignIns, logic.factorProof, clients);
  const formState = createFormState(vault);
  const tokens = createTokenCheck({
    mfa: settings.mfa,
    store,
    generations,
    losses: backend.losses,
    clients,
    selfRegistered,
    resources,
    currentUsers,
    tenants,
  });
  const families = createTokenFamilies({ users, tenants, signIns, generations, lifetimes });
  const revocation = createRevocation({ users, store, signIns, callers, audit });
  const businessFields = createBusinessFields(settings.tokens.staticClaims, hooks);
  const claims = createClaims(businessFields);
  const oldTokens = await wireOldTokens(backend, clients);
  const reuseGrace = settings.tokens.refreshReuseGrace;

  // oidc-provider, and then all that we add to it.
  const provider = createProvider({
    issuer,
    mfa: settings.mfa,
    adapter: createAdapter({
      store,
      vault,
      signIns,
      tokens,
      clients,
      selfRegistered,
      resources,
      lifetimes,
      reuseGrace,
      onReuse: revocation.onReuse,
    }),
    store,
    vault,
    keys,
    clients,
    currentUsers,
    organization: backend.organization,
    consents,
    lifetimes,
    families,
    revocation,
    claims,
    resources,
    selfRegistered,
    formState,
    anonymousLimit,
    screens: createScreens(web.views, web.errorPage, formState),
    cookieName: web.cookieName,
  });
  finishAnswers(provider, { failures, log });
  logRefusedRequests(provider, log);
  sendLogouts(provider, { logouts: backend.logouts, runner: backend.runner, clients, log });
  allowImplicit(provider);
  lowerTokenType(provider);
  useTokenFormats(provider, { keys, resources, adjustJwt: springJwt });
  registerGrantHandlers(
    {
      provider,
      clients,
      toAccount: claims.toAccount,
      resources,
      families,
      callers,
      authenticate: logic.authenticate,
      mfaTokens,
      newPasswords: logic.newPasswords,
      captchaMode: settings.captcha.grant,
      inPlaceOfRefresh: oldTokens?.findGrantHandler,
    },
    userGrants(backend, logic, mfaTokens),
  );

  // Client authentication, and the requests that are answered without oidc-provider.
  const secrets = createClientSecrets(backend.passwords);
  const clientAuthentication = createClientAuthentication(issuer, clients, secrets);
  const directRoutes = {
    [ROUTES.introspection]: introspection(issuer, tokens),
    [ROUTES.token]: clientCredentials({ store, clients, families, lifetimes, businessFields, bearerTypeFor }),
  };

  const recordClients = createRecordClients({ knownClients: database.knownClients, consents, vault });

  /** Throws unless the server can take these clients, and gives the function that puts them in force. */
  function checkClients(list: Client[], file = clientsFile(home)) {
    const envelopes = Object.keys(settings.envelopes);
    // A hook's grant type of this name is not ours, and a client must list it.
    const impliedGrants = hooks.grants?.mfa ? [] : ['mfa'];
    return buildClients({ provider, secrets, envelopes, scopes: resources.scopes, impliedGrants, file }, list);
  }

  /** Reads clients.json, puts it in force if it has changed, and says whether it had. */
  function loadClients(): Promise<boolean> {
    return clients.reload(async (list) => {
      const install = checkClients(list);
      const generations = await recordClients(list);
      for (const warning of clientWarnings(list, clients.all())) log.warn(warning);
      return { install, generations };
    });
  }

  /** Reads the signing keys, and hands them to oidc-provider if they have changed. */
  async function loadKeys(): Promise<void> {
    const hasChanged = await keys.refresh(lifetimes.signature(clients.all()));
    if (hasChanged) replaceKeys(provider, keys.jwks());
  }

  async function clientName(clientId: string): Promise<string> {
    const configured = clients.get(clientId)?.client_name;
    if (configured !== undefined) return configured;
    const registered = await selfRegistered.nameOf(clientId);
    return registered ?? clientId;
  }

  return {
    provider,
    keys,
    tokens,
    families,
    businessFields,
    resources,
    revocation,
    revokeOldTokens: oldTokens?.revocations,
    ownSignIns: createOwnSignIns({ accounts: backend.accounts, consents, signIns, clientName, audit }),
    mfaTokens,
    ...createBearer(issuer, tokens, resources, store),
    clientAuthentication,
    answerDirectly: directAnswers(directRoutes, clientAuthentication),
    checkClients,
    recordClients,
    loadClients,
    loadKeys,
  };
}
