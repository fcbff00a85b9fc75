import type { Audit, Origin } from '../audit/event.ts';
import { invalidRequest, notFound } from '../errors.ts';
import { DEFAULT_TENANT, type Id, isId } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import type { Department, Departments, Tenant, Tenants } from './directory.ts';
import { parseName, parseTenantExternalId } from './fields.ts';
import type { Generations } from './generations.ts';

export type Organization = ReturnType<typeof createOrganization>;

const renamed = (name: string | undefined) => (name === undefined ? {} : { name: parseName(name) });

const externalIdOf = (typed: string | null | undefined) =>
  typeof typed === 'string' ? parseTenantExternalId(typed) : typed;

interface Parts {
  tenants: Tenants;
  departments: Departments;
  generations: Generations;
  audit: Audit;
}

/** What can be done to tenants and departments, for the API and the commands alike. */
export function createOrganization({ tenants, departments, generations, audit }: Parts) {
  async function tenant(id: Id): Promise<Tenant> {
    const found = await tenants.find(id);
    if (!found) throw notFound('tenant_unknown', `there is no tenant ${id}`);
    return found;
  }

  async function department(tenantId: Id, id: Id): Promise<Department> {
    const found = await departments.find(tenantId, id);
    if (!found) throw notFound('department_unknown', `there is no department ${id} in tenant ${tenantId}`);
    return found;
  }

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
      await tenants.insert(added);
      audit('tenant.created', origin, { tenantId: id, details: { name: added.name } });
      return added;
    },

    async changeTenant(
      id: Id,
      { name, enabled, externalId }: Partial<Omit<Tenant, 'id'>>,
      origin: Origin,
    ): Promise<Tenant> {
      if (id === DEFAULT_TENANT && enabled === false) {
        throw invalidRequest('tenant_required', 'tenant 1 cannot be disabled: nobody could enable it again');
      }
      const changes = { ...renamed(name), enabled, externalId: externalIdOf(externalId) };
      await tenant(id);
      await tenants.update(id, changes);
      if (enabled === false) await generations.advanceTenant(id);
      audit('tenant.changed', origin, { tenantId: id, details: changes });
      return tenant(id);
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
      await departments.insert(added, { isConfined: isConfined(origin) });
      audit('department.created', origin, { tenantId, details });
      return added;
    },

    async changeDepartment(
      tenantId: Id,
      id: Id,
      input: Partial<Pick<Department, 'parentId' | 'name'>>,
      origin: Origin,
    ) {
      const changes = { ...renamed(input.name), parentId: input.parentId };
      await department(tenantId, id);
      await assertPlace(tenantId, input.parentId);
      await departments.update(tenantId, id, changes);
      audit('department.changed', origin, { tenantId, details: { id, ...changes } });
      return department(tenantId, id);
    },

    async removeDepartment(tenantId: Id, id: Id, origin: Origin) {
      await department(tenantId, id);
      await departments.remove(tenantId, id);
      audit('department.removed', origin, { tenantId, details: { id } });
    },
  };
}
