import { createUserSearch } from '../accounts/search.ts';
import { adminOperations } from '../admin/operations.ts';
import { createTurns } from '../admin/turns.ts';
import { factorRoutes } from '../api/account/factors.ts';
import { profileRoutes } from '../api/account/profile.ts';
import { createAccountRoute } from '../api/account/route.ts';
import { scanRoutes } from '../api/account/scans.ts';
import { signInRoutes } from '../api/account/sign-ins.ts';
import { createAccountCodeRules } from '../api/account-codes.ts';
import { codeOperations } from '../api/codes.ts';
import { healthOperations } from '../api/health.ts';
import { type ApiOperation, tokenOperations } from '../api/operations.ts';
import { passkeyOperations } from '../api/passkeys.ts';
import { resetOperation } from '../api/reset.ts';
import { settingsWarnings } from '../config/warnings.ts';
import { SetupError } from '../errors.ts';
import { createClientEditing } from '../oauth/clients/editing.ts';
import { readClientsFile } from '../oauth/clients/file.ts';
import { clientWarnings, tenantWarnings } from '../oauth/clients/warnings.ts';
import { springOperations } from '../spring/operations.ts';
import type { Backend } from './backend.ts';
import { inspectStores } from './inspection.ts';
import type { Protocol } from './protocol.ts';
import type { SignInLogic } from './sign-in.ts';
import type { Web } from './web.ts';

/** The operations that apps and APIs call: all but the admin API's. */
function appOperations(backend: Backend, logic: SignInLogic, web: Web, protocol: Protocol) {
  const { settings, signIns, organization } = backend;
  const { tenants, identities } = backend.directory;
  const { captchas, codes, codeProof, tickets, register, authenticate, newPasswords, providers } = logic;
  const { clients, callers } = web;
  const { tokens, resources, bearer, assertPossession, mfaTokens, keys, clientAuthentication } = protocol;

  const route = createAccountRoute({ bearer, assertPossession, mfaTokens, signIns, callers, settings });
  return [
    ...tokenOperations(bearer, register, protocol.revocation),
    ...codeOperations({
      captchas,
      codes,
      codeProof,
      tickets,
      organization,
      accountCodes: createAccountCodeRules({ settings: settings.account, clients, tenants, bearer }),
      callers,
      clientAuthentication,
    }),
    resetOperation({ authenticate, mfaTokens, newPasswords, organization, clients, callers, clientAuthentication }),
    ...profileRoutes(route, { own: logic.ownProfile, identities, providers }),
    ...signInRoutes(route, protocol.ownSignIns),
    ...(logic.scans ? scanRoutes(route, logic.scans) : []),
    ...factorRoutes(route, logic.ownFactors),
    ...passkeyOperations(settings.passkeys, logic.factorProof, mfaTokens),
    ...springOperations({ tokens, resources, bearer, keys, clientAuthentication }),
    ...healthOperations(backend.ping),
  ];
}

/** What lets the admin API and the console write clients.json, if the settings allow that. */
function wireClientEditing({ home, settings, audit }: Backend, protocol: Protocol) {
  if (!settings.admin.editClients) return undefined;
  return createClientEditing({
    settings: settings.admin,
    open: () => readClientsFile(home, protocol),
    audit,
    onSaved: protocol.loadClients,
  });
}

/** The warnings of `menshen check`, for the admin API. A fault of a store is listed among them, and not thrown. */
async function findWarnings(backend: Backend, { signUp }: SignInLogic, { clients }: Web): Promise<string[]> {
  const warnings = [
    ...clientWarnings(clients.all()),
    ...tenantWarnings(clients.all(), await backend.organization.listTenants()),
    ...settingsWarnings(backend.settings),
    ...(await signUp.warnings()),
  ];
  try {
    return [...warnings, ...(await inspectStores(backend))];
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    return [...warnings, error.message];
  }
}

/** Wires every route that a program calls. The admin API's operations are also given apart, for the console. */
export function wireApi(backend: Backend, logic: SignInLogic, web: Web, protocol: Protocol) {
  const { settings, accounts, factors, organization, roleCatalog, limits, trail } = backend;
  const { users, identities } = backend.directory;
  const { codes, providers } = logic;
  const { issuer, clients } = web;
  const { bearer } = protocol;

  const forApps = appOperations(backend, logic, web, protocol);
  const inTurn = createTurns();
  const admin = adminOperations(
    {
      issuer,
      bearer,
      inTurn,
      users,
      searchUsers: createUserSearch(users, settings.sms),
      identities,
      factors,
      ownSignIns: protocol.ownSignIns,
      workingWays: { providers: providers.all.map(({ id }) => id), ...codes.canSend },
      limits,
      accounts,
      organization,
      roleCatalog,
      clients,
      clientEditing: wireClientEditing(backend, protocol),
      trail,
      jobs: backend.database.jobs,
      deliveries: backend.deliveries,
      warnings: () => findWarnings(backend, logic, web),
    },
    forApps,
  );
  return { operations: [...forApps, ...admin] as ApiOperation[], admin, inTurn };
}
