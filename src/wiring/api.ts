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

/** Every route that a program calls. */
export function wireApi(backend: Backend, logic: SignInLogic, web: Web, protocol: Protocol) {
  const { settings, accounts, factors, signIns, organization, roleCatalog, limits, trail } = backend;
  const { users, tenants, identities } = backend.directory;
  const { captchas, codes, codeProof, tickets, register, authenticate, newPasswords, providers } = logic;
  const { issuer, clients, callers } = web;
  const { tokens, resources, bearer, assertPossession, mfaTokens, keys, clientAuthentication } = protocol;

  const route = createAccountRoute({
    bearer,
    assertPossession,
    mfaTokens,
    signIns,
    callers,
    settings,
  });
  const open = [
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
  const clientEditing = settings.admin.editClients
    ? createClientEditing({
        settings: settings.admin,
        open: () => readClientsFile(backend.home, protocol),
        audit: backend.audit,
        onSaved: protocol.loadClients,
      })
    : undefined;
  const warnings = async () => [
    ...clientWarnings(clients.all()),
    ...tenantWarnings(clients.all(), await organization.listTenants()),
    ...settingsWarnings(settings),
    ...(await logic.signUp.warnings()),
    ...(await inspectStores(backend).catch((error) =>
      error instanceof SetupError ? [error.message] : Promise.reject(error),
    )),
  ];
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
      clientEditing,
      trail,
      jobs: backend.database.jobs,
      deliveries: backend.deliveries,
      warnings,
    },
    open,
  );
  return { operations: [...open, ...admin] as ApiOperation[], admin, inTurn };
}
