import { z } from 'zod';
import { departmentToJson, tenantToJson } from '../accounts/json.ts';
import type { Organization } from '../accounts/organization.ts';
import { jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { assertUnconfined, tenantFor, within } from './administrator.ts';
import { toTree } from './department-tree.ts';
import { inTenant, type Route } from './route.ts';

const tenant = z.object({ id: jsonId, name: z.string(), enabled: z.boolean(), external_id: z.string().nullable() });
const department = z.object({ id: jsonId, tenant_id: jsonId, parent_id: jsonId.nullable(), name: z.string() });

export const tenantRoutes = (route: Route, organization: Organization) => [
  route('get', '/api/tenants', {
    summary: 'List tenants',
    answer: z.object({ items: z.array(tenant) }),
    async run({ admin: { confinedTo } }) {
      const tenants =
        confinedTo === undefined ? await organization.listTenants() : [await organization.tenant(confinedTo)];
      return { items: tenants.map(tenantToJson) };
    },
  }),
  route('post', '/api/tenants', {
    summary: 'Create a tenant',
    json: z.strictObject({ id: bodyId, name: z.string(), external_id: z.string().nullish() }),
    answer: tenant,
    status: 201,
    async run({ admin, body }) {
      assertUnconfined(admin, 'create a tenant');
      return tenantToJson(await organization.addTenant(body.id, body.name, admin, body.external_id));
    },
  }),
  route('get', '/api/tenants/:id', {
    summary: 'Show a tenant',
    answer: tenant,
    run: async ({ admin, id }) => tenantToJson(await organization.tenant(within(admin, id))),
  }),
  route('patch', '/api/tenants/:id', {
    summary: 'Rename, disable or enable a tenant. Disabling it stops its users, its clients and their tokens',
    json: z.strictObject({ name: z.string(), enabled: z.boolean(), external_id: z.string().nullable() }).partial(),
    answer: tenant,
    async run({ admin, id, body: { external_id: externalId, ...body }, assertAsShown }) {
      if (body.enabled !== undefined) assertUnconfined(admin, 'disable or enable a tenant');
      if (externalId !== undefined) assertUnconfined(admin, 'choose an id');
      const found = await organization.tenant(within(admin, id));
      assertAsShown(tenantToJson(found));
      return tenantToJson(await organization.changeTenant(found.id, { ...body, externalId }, admin, found));
    },
  }),
];

export const departmentRoutes = (route: Route, organization: Organization) => [
  route('get', '/api/departments', {
    summary: "A tenant's departments, as a tree",
    query: inTenant,
    answer: z.object({
      items: z.array(department.extend({ children: z.array(z.unknown()).describe('Of this same shape') })),
    }),
    run: async ({ admin, query }) => ({
      items: toTree(await organization.listDepartments(tenantFor(admin, query.tenant_id))),
    }),
  }),
  route('post', '/api/departments', {
    summary: 'Create a department',
    json: z.strictObject({ id: bodyId, name: z.string(), parent_id: bodyId.nullish(), tenant_id: bodyId.optional() }),
    answer: department,
    status: 201,
    async run({ admin, body: { id, name, parent_id = null, tenant_id } }) {
      return departmentToJson(
        await organization.addDepartment(
          { id, name, parentId: parent_id, tenantId: tenantFor(admin, tenant_id) },
          admin,
        ),
      );
    },
  }),
  route('patch', '/api/departments/:id', {
    summary: 'Rename or move a department',
    query: inTenant,
    json: z.strictObject({ name: z.string(), parent_id: bodyId.nullable() }).partial(),
    answer: department,
    async run({ admin, id, query, body: { name, parent_id }, assertAsShown }) {
      const found = await organization.department(tenantFor(admin, query.tenant_id), id);
      assertAsShown(departmentToJson(found));
      const changes = { name, parentId: parent_id };
      return departmentToJson(await organization.changeDepartment(found.tenantId, id, changes, admin, found));
    },
  }),
  route('delete', '/api/departments/:id', {
    summary: 'Remove a department that has no users and no children',
    query: inTenant,
    run: ({ admin, id, query }) => organization.removeDepartment(tenantFor(admin, query.tenant_id), id, admin),
  }),
];
