import { z } from 'zod';
import { roleToJson } from '../accounts/json.ts';
import type { RoleCatalog } from '../accounts/roles.ts';
import { jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { tenantFor } from './administrator.ts';
import type { Route } from './route.ts';
import { tenantQuery } from './schemas.ts';

const fields = { title: z.string().nullable(), permissions: z.array(z.string()) };
const role = z.object({ tenant_id: jsonId, name: z.string(), ...fields });
const changes = z.strictObject({ ...fields, tenant_id: bodyId }).partial();

/** The operations on a tenant's roles. */
export const roleRoutes = (route: Route, catalog: RoleCatalog) => [
  route('GET /api/roles', {
    name: 'listRoles',
    summary: "List a tenant's roles",
    query: tenantQuery,
    answer: z.object({ items: z.array(role) }),
    async run({ admin, query }) {
      const roles = await catalog.list(tenantFor(admin, query.tenant_id));
      return { items: roles.map(roleToJson) };
    },
  }),
  route('POST /api/roles', {
    name: 'createRole',
    summary: 'Create a role',
    json: changes.extend({ name: z.string() }),
    answer: role,
    status: 201,
    async run({ admin, body: { tenant_id, name, ...input } }) {
      const tenantId = tenantFor(admin, tenant_id);
      return roleToJson(await catalog.add(tenantId, name, input, admin));
    },
  }),
  route('GET /api/roles/:name', {
    name: 'getRole',
    summary: 'Show a role',
    query: tenantQuery,
    answer: role,
    async run({ admin, query, path }) {
      const tenantId = tenantFor(admin, query.tenant_id);
      return roleToJson(await catalog.find(tenantId, path.name));
    },
  }),
  route('PUT /api/roles/:name', {
    name: 'setRole',
    summary: 'Create or change a role. Those who lose a permission lose their access tokens',
    query: tenantQuery,
    json: changes,
    answer: role,
    async run({ admin, query, path, body: { tenant_id, ...input } }) {
      const tenantId = tenantFor(admin, query.tenant_id ?? tenant_id);
      return roleToJson(await catalog.set(tenantId, path.name, input, admin));
    },
  }),
  route('PATCH /api/roles/:name', {
    name: 'changeRole',
    summary: 'Change a role. Those who lose a permission lose their access tokens',
    query: tenantQuery,
    json: changes,
    answer: role,
    async run({ admin, query, path, body: { tenant_id, ...input }, assertAsShown }) {
      const tenantId = tenantFor(admin, query.tenant_id ?? tenant_id);
      const found = await catalog.find(tenantId, path.name);
      assertAsShown(roleToJson(found));
      return roleToJson(await catalog.change(found, input, admin));
    },
  }),
  route('DELETE /api/roles/:name', {
    name: 'removeRole',
    summary: 'Remove a role. Its users keep its name as a plain authority',
    query: tenantQuery,
    run: ({ admin, query, path }) => catalog.remove(tenantFor(admin, query.tenant_id), path.name, admin),
  }),
];
