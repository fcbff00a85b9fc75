import { z } from 'zod';
import type { Accounts } from '../accounts/accounts.ts';
import type { Identities, Users } from '../accounts/directory.ts';
import type { WorkingWays } from '../accounts/identity-links.ts';
import type { Organization } from '../accounts/organization.ts';
import type { RoleCatalog } from '../accounts/roles.ts';
import type { SearchUsers } from '../accounts/search.ts';
import type { Trail } from '../audit/trail.ts';
import type { ClientList } from '../config/client-list.ts';
import type { SecondFactors } from '../factors/second-factors.ts';
import { openApiDocument } from '../http/openapi.ts';
import type { Operation } from '../http/operation.ts';
import type { Limits } from '../limits/index.ts';
import type { ClientEditing } from '../oauth/clients/editing.ts';
import type { ReadBearerToken } from '../oauth/tokens/bearer.ts';
import type { JobStorage } from '../outbox/storage.ts';
import { VERSION } from '../package-files.ts';
import type { OwnSignIns } from '../self-service/sign-ins.ts';
import type { Deliveries } from '../webhooks/deliveries.ts';
import { createAuthorize } from './administrator.ts';
import { auditRoute } from './audit.ts';
import { clientRoutes } from './clients.ts';
import { limitsRoute } from './limits.ts';
import { departmentRoutes, tenantRoutes } from './organization.ts';
import { overviewRoute } from './overview.ts';
import { roleRoutes } from './roles.ts';
import { createRoute } from './route.ts';
import type { InTurn } from './turns.ts';
import { userRoutes } from './users.ts';
import { webhookRoutes } from './webhooks.ts';

interface Parts {
  issuer: string;
  bearer: ReadBearerToken;
  inTurn: InTurn;
  users: Users;
  searchUsers: SearchUsers;
  identities: Identities;
  factors: SecondFactors;
  ownSignIns: OwnSignIns;
  workingWays: WorkingWays;
  limits: Limits;
  accounts: Accounts;
  organization: Organization;
  roleCatalog: RoleCatalog;
  clients: ClientList;
  clientEditing: ClientEditing | undefined;
  trail: Trail;
  jobs: JobStorage;
  deliveries: Deliveries;
  warnings(): Promise<string[]>;
}

/**
 * Lists all operations of the admin API. `others` are the rest of the API, which the OpenAPI document covers too.
 * The return type is left to the compiler, since the console learns each operation's name, arguments and answer from it.
 */
export function adminOperations(parts: Parts, others: Operation[]) {
  const route = createRoute({
    authorize: createAuthorize(parts.bearer),
    tenantIdFor: parts.organization.tenantIdFor,
    inTurn: parts.inTurn,
  });
  const operations = [
    ...userRoutes(route, parts),
    ...tenantRoutes(route, parts.organization),
    ...departmentRoutes(route, parts.organization),
    ...roleRoutes(route, parts.roleCatalog),
    auditRoute(route, parts.trail),
    overviewRoute(route, parts),
    ...webhookRoutes(route, parts.deliveries),
    ...clientRoutes(route, parts.clients, parts.clientEditing),
    limitsRoute(route, parts.limits),
  ];
  const documentRoute = route('GET /openapi.json', {
    name: 'getOpenApiDocument',
    summary: 'This document',
    answer: z.looseObject({}),
    async run(): Promise<Record<string, unknown>> {
      return openApiDocument(parts.issuer, VERSION, [...others, ...operations, documentRoute]);
    },
  });
  return [...operations, documentRoute];
}
