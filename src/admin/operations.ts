import { z } from 'zod';
import type { Accounts, WorkingWays } from '../accounts/accounts.ts';
import type { Identities, Users } from '../accounts/directory.ts';
import type { Organization } from '../accounts/organization.ts';
import type { RoleCatalog } from '../accounts/roles.ts';
import type { SearchUsers } from '../accounts/search.ts';
import { jsonId } from '../api/answers.ts';
import { eventToJson, type Trail } from '../audit/trail.ts';
import type { ClientList } from '../config/client-list.ts';
import type { SecondFactors } from '../factors/second-factors.ts';
import { openApiDocument } from '../http/openapi.ts';
import type { Operation } from '../http/operation.ts';
import type { Limits } from '../limits/index.ts';
import type { ClientEditing } from '../oauth/clients/editing.ts';
import type { Bearer } from '../oauth/tokens/bearer.ts';
import type { JobStorage } from '../outbox/storage.ts';
import { VERSION } from '../package-files.ts';
import type { OwnSignIns } from '../self-service/sign-ins.ts';
import { EVENT_TYPES } from '../values/event-types.ts';
import { idToJson } from '../values/id.ts';
import type { Deliveries } from '../webhooks/deliveries.ts';
import { assertUnconfined, createAuthorize, within } from './administrator.ts';
import { clientRoutes } from './clients.ts';
import { departmentRoutes, tenantRoutes } from './organization.ts';
import { overviewRoute } from './overview.ts';
import { roleRoutes } from './roles.ts';
import { type AdminOperation, createRoute, pageOf, paging, queryId, type Route, toPage } from './route.ts';
import type { InTurn } from './turns.ts';
import { userRoutes } from './users.ts';
import { webhookRoutes } from './webhooks.ts';

interface Parts {
  issuer: string;
  bearer: Bearer;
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

const time = z.iso.datetime({ offset: true }).transform(Date.parse).optional();
const text = z.string().nullable();

const auditRoute = (route: Route, trail: Trail) =>
  route('get', '/api/audit', {
    summary: 'Search the audit trail, newest first',
    query: z.strictObject({
      tenant_id: queryId,
      user_id: queryId,
      type: z.enum(EVENT_TYPES).optional(),
      since: time,
      until: time,
      ...paging,
    }),
    answer: pageOf(
      z.object({
        id: jsonId,
        time: z.string(),
        type: z.enum(EVENT_TYPES),
        tenant_id: jsonId.nullable(),
        user_id: jsonId.nullable(),
        actor: text,
        client_id: text,
        address: text,
        details: z.record(z.string(), z.unknown()),
      }),
    ),
    async run({ admin, query: { tenant_id, user_id, cursor, limit, ...rest } }) {
      const found = await trail.search({
        ...rest,
        tenantId: within(admin, tenant_id),
        userId: user_id,
        before: cursor,
        limit: limit + 1,
      });
      return toPage(found, limit, (record) => ({ id: idToJson(record.id), ...eventToJson(record) }));
    },
  });

const limitsRoute = (route: Route, limits: Limits) =>
  route('delete', '/api/limits', {
    summary: "Lift one address's limits, or with no address those on all callers together",
    query: z.strictObject({ address: z.string().optional() }),
    async run({ admin, query: { address } }) {
      assertUnconfined(admin, 'lift limits that all tenants share');
      await (address === undefined ? limits.liftTotals(admin) : limits.liftAddress(address, admin));
    },
  });

/** `others` are the rest of the API, which the OpenAPI document covers too. */
export function adminOperations(parts: Parts, others: Operation[]): AdminOperation[] {
  const route = createRoute(createAuthorize(parts.bearer), parts.organization.idFor, parts.inTurn);
  const operations: AdminOperation[] = [
    ...userRoutes(route, parts),
    ...tenantRoutes(route, parts.organization),
    ...departmentRoutes(route, parts.organization),
    ...roleRoutes(route, parts.roleCatalog),
    auditRoute(route, parts.trail),
    overviewRoute(route, parts),
    ...webhookRoutes(route, parts.deliveries),
    ...clientRoutes(route, parts.clients, parts.clientEditing),
    limitsRoute(route, parts.limits),
    route('get', '/openapi.json', {
      summary: 'This document',
      answer: z.looseObject({}),
      run: async () => openApiDocument(parts.issuer, VERSION, [...others, ...operations]),
    }),
  ];
  return operations;
}
