import type { Origin } from '../audit/event.ts';
import { invalidRequest, notFound } from '../errors.ts';
import { DEFAULT_TENANT, type Id, isId } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import type { Commit } from './commit.ts';
import type { Department, Departments, Tenant, Tenants } from './directory.ts';
import { endTenantAccess } from './endings.ts';
import { parseName, parseTenantExternalId } from './fields.ts';
import type { Generations } from './generations.ts';
import { assertNotOvertaken } from './preconditions.ts';

export type Organization = ReturnType<typeof createOrganization>;

const renamed = (name: string | undefined) => (name === undefined ? {} : { name: parseName(name) });

const externalIdOf = (typed: string | null | undefined) =>
  typeof typed === 'string' ? parseTenantExternalId(typed) : typed;

async function findTenant(tenants: Tenants, id: Id): Promise<Tenant> {
  const found = await tenants.find(id);
  if (!found) throw notFound('tenant_unknown', `there is no tenant ${id}`);
  return found;
}

async function findDepartment(departments: Departments, tenantId: Id, id: Id): Promise<Department> {
  const found = await departments.find(tenantId, id);
  if (!found) throw notFound('department_unknown', `there is no department ${id} in tenant ${tenantId}`);
  return found;
}

interface Parts {
  tenants: Tenants;
  departments: Departments;
  generations: Generations;
  commit: Commit;
}

/** What can be done to tenants and departments, for the API and the commands alike. */
export function createOrganization({ tenants, departments, generations, commit }: Parts) {
  const tenant = (id: Id) => findTenant(tenants, id);
  const department = (tenantId: Id, id: Id) => findDepartment(departments, tenantId, id);

  /** For a place that a request refers to, where its absence is a fault of the request. */
  async function assertPlace(tenantId: Id, deptId: Id | null | undefined) {
    if (!(await tenants.find(tenantId))) throw invalidRequest('tenant_unknown', `there is no tenant ${tenantId}`);
    if (deptId && !(await departments.find(tenantId, deptId))) {
      throw invalidRequest('department_unknown', `there is no department ${deptId} in tenant ${tenantId}`);
    }
  }

  return {
    tenant,
    department,
    assertPlace,
    /** The id of the tenant that has `name` for its external id. Any other name comes back as it is. */
    idFor: async (name: string): Promise<string> =>
      isId(name.trim()) ? name : ((await tenants.findByExternalId(name.trim()))?.id ?? name),
    listTenants: tenants.list,
    listDepartments: departments.list,

    async addTenant(id: Id, name: string, origin: Origin, externalId?: string | null): Promise<Tenant> {
      const added = { id, name: parseName(name), enabled: true, externalId: externalIdOf(externalId) ?? null };
      await commit(async ({ directory, audit }) => {
        await directory.tenants.insert(added);
        audit('tenant.created', origin, { tenantId: id, details: { name: added.name } });
      });
      return added;
    },

    /** `seen` is the tenant as the caller has read it. The change is refused if one of its fields has changed since. */
    async changeTenant(
      id: Id,
      { name, enabled, externalId }: Partial<Omit<Tenant, 'id'>>,
      origin: Origin,
      seen?: Tenant,
    ): Promise<Tenant> {
      if (id === DEFAULT_TENANT && enabled === false) {
        throw invalidRequest('tenant_required', 'tenant 1 cannot be disabled: nobody could enable it again');
      }
      const changes = { ...renamed(name), enabled, externalId: externalIdOf(externalId) };
      const before = seen ?? (await tenant(id));

      return commit(async ({ directory, audit, owe }) => {
        await directory.tenants.lock(id);
        assertNotOvertaken(before, await findTenant(directory.tenants, id), changes);
        await directory.tenants.update(id, changes);
        if (enabled === false) owe(endTenantAccess(id));
        audit('tenant.changed', origin, { tenantId: id, details: changes });
        return findTenant(directory.tenants, id);
      });
    },

    /** At start-up, for tenants that were disabled with their access tokens left alive. */
    async endAccessOfDisabledTenants() {
      const disabled = (await tenants.list()).filter(({ enabled }) => !enabled);
      await Promise.all(disabled.map(({ id }) => generations.ensureTenant(id)));
    },

    async addDepartment(input: Department, origin: Actor): Promise<Department> {
      const added = { ...input, name: parseName(input.name) };
      const { tenantId, ...details } = added;
      await assertPlace(tenantId, added.parentId);
      await commit(async ({ directory, audit }) => {
        await directory.departments.insert(added, { isConfined: isConfined(origin) });
        audit('department.created', origin, { tenantId, details });
      });
      return added;
    },

    /** `seen` is as for a tenant. */
    async changeDepartment(
      tenantId: Id,
      id: Id,
      input: Partial<Pick<Department, 'parentId' | 'name'>>,
      origin: Origin,
      seen?: Department,
    ): Promise<Department> {
      const changes = { ...renamed(input.name), parentId: input.parentId };
      const before = seen ?? (await department(tenantId, id));
      await assertPlace(tenantId, input.parentId);

      return commit(async ({ directory, audit }) => {
        await directory.tenants.lock(tenantId);
        assertNotOvertaken(before, await findDepartment(directory.departments, tenantId, id), changes);
        await directory.departments.update(tenantId, id, changes);
        audit('department.changed', origin, { tenantId, details: { id, ...changes } });
        return findDepartment(directory.departments, tenantId, id);
      });
    },

    removeDepartment: (tenantId: Id, id: Id, origin: Origin) =>
      commit(async ({ directory, audit }) => {
        await directory.tenants.lock(tenantId);
        await findDepartment(directory.departments, tenantId, id);
        await directory.departments.remove(tenantId, id);
        audit('department.removed', origin, { tenantId, details: { id } });
      }),
  };
}
