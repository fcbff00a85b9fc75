// What an export says about each user. A row also describes the user's tenant and department, so that one file is enough.

import { pathTo } from '../accounts/department-tree.ts';
import type { Department, Directory, Factor, Role, Tenant } from '../accounts/directory.ts';
import { userToJson } from '../accounts/json.ts';
import type { Identity, ListedUser } from '../accounts/user.ts';
import { pagesOfUsers } from '../accounts/user-pages.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { exportFactor } from './factors.ts';

/** The columns of an export, in their order. */
// biome-ignore format: one name a line would hide the order
export const EXPORT_COLUMNS = [
  'id', 'tenant_id', 'dept_id', 'username', 'password', 'mobile', 'email', 'nickname', 'authorities',
  'enabled', 'locked', 'account_expired', 'password_expired', 'identities', 'created_at',
  'tenant_name', 'tenant_enabled', 'dept_name', 'dept_ancestors', 'last_user_id',
  'external_id', 'attributes', 'tenant_external_id', 'tenant_roles', 'email_verified', 'picture', 'factors',
  'ldap_entry_id',
] as const;

/** The parts of Menshen that an export works with. */
export interface ExportParts {
  directory: Directory;
  vault: Vault;
}

/** What is read once for the whole export. */
interface Organization {
  tenantsById: Map<Id, Tenant>;
  departmentsBySlot: Map<string, Department>;
  lastUserId: Awaited<ReturnType<Directory['users']['lastId']>>;
  /** The roles of the tenants that have had no row yet. */
  unwrittenRoles: Map<Id, Omit<Role, 'tenantId'>[]>;
}

const slotOf = (tenantId: Id, departmentId: Id) => `${tenantId} ${departmentId}`;

async function readOrganization(directory: Directory, onlyTenant: Id | undefined): Promise<Organization> {
  const tenants = await directory.tenants.list();
  const departments = await directory.departments.list(onlyTenant);
  const lastUserId = await directory.users.lastId();

  const unwrittenRoles: Organization['unwrittenRoles'] = new Map();
  for (const { tenantId, name, title, permissions } of await directory.roles.list(onlyTenant)) {
    const roles = unwrittenRoles.get(tenantId) ?? [];
    roles.push({ name, title, permissions });
    unwrittenRoles.set(tenantId, roles);
  }

  return {
    tenantsById: new Map(tenants.map((tenant) => [tenant.id, tenant])),
    departmentsBySlot: new Map(
      departments.map((department) => [slotOf(department.tenantId, department.id), department]),
    ),
    lastUserId,
    unwrittenRoles,
  };
}

/** Only the row of a tenant's first user has the tenant's roles, since those may have thousands of permissions. */
function takeRoles({ unwrittenRoles }: Organization, tenantId: Id) {
  const roles = unwrittenRoles.get(tenantId);
  unwrittenRoles.delete(tenantId);
  return roles;
}

function toRow(
  user: ListedUser,
  { identities, factors }: { identities: Identity[]; factors: Factor[] },
  organization: Organization,
  vault: Vault,
): unknown[] {
  const findDepartment = (id: Id) => organization.departmentsBySlot.get(slotOf(user.tenantId, id));
  const deptPath = pathTo(user.deptId, findDepartment).map(({ id, name }) => ({ id, name }));

  const values = {
    ...userToJson(user),
    password: user.passwordHash,
    attributes: Object.keys(user.attributes).length > 0 ? JSON.stringify(user.attributes) : null,
    factors: user.hasFactor ? factors.map((factor) => exportFactor(factor, vault)) : null,
    identities: identities.map(({ providerId, openId, unionId }) => ({
      provider_id: providerId,
      open_id: openId,
      union_id: unionId,
    })),
    tenant_name: organization.tenantsById.get(user.tenantId)?.name,
    tenant_enabled: user.tenantEnabled,
    tenant_external_id: user.tenantExternalId,
    tenant_roles: takeRoles(organization, user.tenantId),
    dept_name: deptPath.at(-1)?.name,
    dept_ancestors: deptPath.slice(0, -1),
    // So that a database made from this file does not give out the ids of users who were removed.
    last_user_id: organization.lastUserId,
  };
  return EXPORT_COLUMNS.map((column) => values[column] ?? null);
}

/** Streams the rows of all users, or of one tenant's, a page at a time. A row has a value for each of `EXPORT_COLUMNS`. */
export async function* pagesOfRows({ directory, vault }: ExportParts, tenantId?: Id): AsyncGenerator<unknown[][]> {
  const organization = await readOrganization(directory, tenantId);

  for await (const users of pagesOfUsers(directory.users, { tenantId })) {
    const identitiesByUser = await directory.identities.listForAll(users.map(({ id }) => id));
    const usersWithFactor = users.filter(({ hasFactor }) => hasFactor);
    const factorsOfPage = await directory.factors.listFor(usersWithFactor.map(({ id }) => id));

    yield users.map((user) => {
      const identities = identitiesByUser.get(user.id) ?? [];
      const factors = user.hasFactor ? factorsOfPage.filter(({ userId }) => userId === user.id) : [];
      return toRow(user, { identities, factors }, organization, vault);
    });
  }
}
