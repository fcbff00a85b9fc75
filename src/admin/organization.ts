import { z } from 'zod';
import { departmentToJson, tenantToJson } from '../accounts/json.ts';
import type { Organization } from '../accounts/organization.ts';
import { jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { assertUnconfined, confineTenant, tenantFor } from './administrator.ts';
import { toTree } from './department-tree.ts';
import type { Route } from './route.ts';
import { tenantQuery } from './schemas.ts';

const tenant = z.object({ id: jsonId, name: z.string(), enabled: z.boolean(), external_id: z.string().nullable() });
const department = z.object({ id: jsonId, tenant_id: jsonId, parent_id: jsonId.nullable(), name: z.string() });

/** The operations on tenants. A confined administrator may only see and rename their own. */
export const tenantRoutes = (route: Route, organization: Organization) => [
  route('GET /api/tenants', {
    name: 'listTenants',
    summary: 'List tenants',
    answer: z.object({ items: z.array(tenant) }),
    async run({ admin: { confinedTo } }) {
      if (confinedTo !== undefined) {
        const own = await organization.tenant(confinedTo);
        return { items: [tenantToJson(own)] };
      }
      const tenants = await organization.listTenants();
      return { items: tenants.map(tenantToJson) };
    },
  }),
  route('POST /api/tenants', {
    name: 'createTenant',
    summary: 'Create a tenant',
    json: z.strictObject({ id: bodyId, name: z.string(), external_id: z.string().nullish() }),
    answer: tenant,
    status: 201,
    async run({ admin, body }) {
      assertUnconfined(admin, 'create a tenant');
      return tenantToJson(await organization.addTenant(body.id, body.name, admin, body.external_id));
    },
  }),
  route('GET /api/tenants/:id', {
    name: 'getTenant',
    summary: 'Show a tenant',
    answer: tenant,
    async run({ admin, id }) {
      const found = await organization.tenant(confineTenant(admin, id));
      return tenantToJson(found);
    },
  }),
  route('PATCH /api/tenants/:id', {
    name: 'changeTenant',
    summary: 'Rename, disable or enable a tenant. Disabling it stops its users, its clients and their tokens',
    json: z.strictObject({ name: z.string(), enabled: z.boolean(), external_id: z.string().nullable() }).partial(),
    answer: tenant,
    async run({ admin, id, body: { external_id: externalId, ...body }, assertAsShown }) {
      if (body.enabled !== undefined) assertUnconfined(admin, 'disable or enable a tenant');
      if (externalId !== undefined) assertUnconfined(admin, 'choose an id');
      const found = await organization.tenant(confineTenant(admin, id));
      assertAsShown(tenantToJson(found));
      const changed = await organization.changeTenant(found.id, { ...body, externalId }, admin, found);
      return tenantToJson(changed);
    },
  }),
];

/** The operations on a tenant's departments. */
export const departmentRoutes = (route: Route, organization: Organization) => [
  route('GET /api/departments', {
    name: 'listDepartments',
    summary: "A tenant's departments, as a tree",
    query: tenantQuery,
    answer: z.object({
      items: z.array(department.extend({ children: z.array(z.unknown()).describe('Of this same shape') })),
    }),
    async run({ admin, query }) {
      const departments = await organization.listDepartments(tenantFor(admin, query.tenant_id));
      return { items: toTree(departments) };
    },
  }),
  route('POST /api/departments', {
    name: 'createDepartment',
    summary: 'Create a department',
    json: z.strictObject({ id: bodyId, name: z.string(), parent_id: bodyId.nullish(), tenant_id: bodyId.optional() }),
    answer: department,
    status: 201,
    async run({ admin, body: { id, name, parent_id = null, tenant_id } }) {
      const tenantId = tenantFor(admin, tenant_id);
      const added = await organization.addDepartment({ id, name, parentId: parent_id, tenantId }, admin);
      return departmentToJson(added);
    },
  }),
  route('PATCH /api/departments/:id', {
    name: 'changeDepartment',
    summary: 'Rename or move a department',
    query: tenantQuery,
    json: z.strictObject({ name: z.string(), parent_id: bodyId.nullable() }).partial(),
    answer: department,
    async run({ admin, id, query, body: { name, parent_id }, assertAsShown }) {
      const found = await organization.department(tenantFor(admin, query.tenant_id), id);
      assertAsShown(departmentToJson(found));
      const changes = { name, parentId: parent_id };
      const changed = await organization.changeDepartment(found.tenantId, id, changes, admin, found);
      return departmentToJson(changed);
    },
  }),
  route('DELETE /api/departments/:id', {
    name: 'removeDepartment',
    summary: 'Remove a department that has no users and no children',
    query: tenantQuery,
    run: ({ admin, id, query }) => organization.removeDepartment(tenantFor(admin, query.tenant_id), id, admin),
  }),
];
