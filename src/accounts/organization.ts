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

/** What can be done to tenants and departments: see `createOrganization`. */
export type Organization = ReturnType<typeof createOrganization>;

/** The change of name, if one is given. */
const nameChange = (name: string | undefined) => (name === undefined ? {} : { name: parseName(name) });

/** `undefined` leaves an external id as it is, and `null` takes it away. */
const parseExternalIdIfSet = (typed: string | null | undefined) =>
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
  /** Reads a tenant, or refuses with 404. */
  const tenant = (id: Id) => findTenant(tenants, id);

  /** Reads a department, or refuses with 404. */
  const department = (tenantId: Id, id: Id) => findDepartment(departments, tenantId, id);

  /** Refuses a tenant or department that a request refers to and that does not exist. That is a 400, and not a 404. */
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
    async tenantIdFor(name: string): Promise<string> {
      const trimmed = name.trim();
      if (isId(trimmed)) return name;

      const found = await tenants.findByExternalId(trimmed);
      return found?.id ?? name;
    },

    listTenants: tenants.list,
    listDepartments: departments.list,

    async addTenant(id: Id, name: string, origin: Origin, externalId?: string | null): Promise<Tenant> {
      const added = { id, name: parseName(name), enabled: true, externalId: parseExternalIdIfSet(externalId) ?? null };
      await commit(async ({ directory, audit }) => {
        await directory.tenants.insert(added);
        audit('tenant.created', origin, { tenantId: id, details: { name: added.name } });
      });
      return added;
    },

    /**
     * Changes a tenant. Disabling it ends its access tokens. `seen` is the tenant as the caller has read it: the change
     * is refused if one of the fields that it sets has changed since.
     */
    async changeTenant(
      id: Id,
      { name, enabled, externalId }: Partial<Omit<Tenant, 'id'>>,
      origin: Origin,
      seen?: Tenant,
    ): Promise<Tenant> {
      if (id === DEFAULT_TENANT && enabled === false) {
        throw invalidRequest('tenant_required', 'tenant 1 cannot be disabled: nobody could enable it again');
      }
      const changes = { ...nameChange(name), enabled, externalId: parseExternalIdIfSet(externalId) };
      const before = seen ?? (await tenant(id));

      return commit(async ({ directory, audit, owe }) => {
        await directory.tenants.lock(id);
        const current = await findTenant(directory.tenants, id);
        assertNotOvertaken(before, current, changes);

        await directory.tenants.update(id, changes);
        if (enabled === false) owe(endTenantAccess(id));
        audit('tenant.changed', origin, { tenantId: id, details: changes });
        return findTenant(directory.tenants, id);
      });
    },

    /** Ends, at start-up, the access tokens of tenants that were disabled with those left alive. */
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

    /** Renames or moves a department. `seen` is the department as the caller has read it, as for `changeTenant`. */
    async changeDepartment(
      tenantId: Id,
      id: Id,
      input: Partial<Pick<Department, 'parentId' | 'name'>>,
      origin: Origin,
      seen?: Department,
    ): Promise<Department> {
      const changes = { ...nameChange(input.name), parentId: input.parentId };
      const before = seen ?? (await department(tenantId, id));
      await assertPlace(tenantId, input.parentId);

      return commit(async ({ directory, audit }) => {
        await directory.tenants.lock(tenantId);
        const current = await findDepartment(directory.departments, tenantId, id);
        assertNotOvertaken(before, current, changes);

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
