import { z } from 'zod';
import { roleToJson } from '../accounts/json.ts';
import type { RoleCatalog } from '../accounts/roles.ts';
import { jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { tenantFor } from './administrator.ts';
import { inTenant, type Route } from './route.ts';

const fields = { title: z.string().nullable(), permissions: z.array(z.string()) };
const role = z.object({ tenant_id: jsonId, name: z.string(), ...fields });
const changes = z.strictObject({ ...fields, tenant_id: bodyId }).partial();

export const roleRoutes = (route: Route, catalog: RoleCatalog) => [
  route('get', '/api/roles', {
    summary: "List a tenant's roles",
    query: inTenant,
    answer: z.object({ items: z.array(role) }),
    run: async ({ admin, query }) => ({
      items: (await catalog.list(tenantFor(admin, query.tenant_id))).map(roleToJson),
    }),
  }),
  route('post', '/api/roles', {
    summary: 'Create a role',
    json: changes.extend({ name: z.string() }),
    answer: role,
    status: 201,
    async run({ admin, body: { tenant_id, name, ...input } }) {
      return roleToJson(await catalog.add(tenantFor(admin, tenant_id), name, input, admin));
    },
  }),
  route('get', '/api/roles/:name', {
    summary: 'Show a role',
    query: inTenant,
    answer: role,
    run: async ({ admin, query, path: { name = '' } }) =>
      roleToJson(await catalog.find(tenantFor(admin, query.tenant_id), name)),
  }),
  ...(['put', 'patch'] as const).map((method) =>
    route(method, '/api/roles/:name', {
      summary: `${method === 'put' ? 'Create or change' : 'Change'} a role. Those who lose a permission lose their access tokens`,
      query: inTenant,
      json: changes,
      answer: role,
      async run({ admin, query, path: { name = '' }, body: { tenant_id, ...input }, assertAsShown }) {
        const tenantId = tenantFor(admin, query.tenant_id ?? tenant_id);
        if (method === 'put') return roleToJson(await catalog.set(tenantId, name, input, admin));
        const found = await catalog.find(tenantId, name);
        assertAsShown(roleToJson(found));
        return roleToJson(await catalog.change(found, input, admin));
      },
    }),
  ),
  route('delete', '/api/roles/:name', {
    summary: 'Remove a role. Its users keep its name as a plain authority',
    query: inTenant,
    run: ({ admin, query, path: { name = '' } }) => catalog.remove(tenantFor(admin, query.tenant_id), name, admin),
  }),
];
