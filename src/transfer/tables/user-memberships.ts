// A user belongs to a tenant, a department and roles. These must exist before the user is written, and what the source's
// tables say of them has a bearing on the user's row.

import type { UserRow } from '../check/user-row.ts';
import type { Run } from '../run.ts';
import type { DepartmentImport } from './departments.ts';
import { noteIfAdministrator, type RoleImport, type RoleReference } from './roles.ts';
import type { TenantImport } from './tenants.ts';

/** The imports of the tables that come before the users. */
export interface EarlierTables {
  tenants: TenantImport;
  departments: DepartmentImport;
  roles: RoleImport;
}

async function resolveTenant({ tenants, roles }: EarlierTables, row: UserRow): Promise<void> {
  const { tenantId } = row;
  await tenants.ensureExists(tenantId, {
    name: row.tenantName,
    enabled: row.tenantEnabled,
    externalId: row.tenantExternalId,
  });
  if (tenants.mustDisableUsers(tenantId)) row.enabled = false;

  for (const role of row.tenantRoles ?? []) await roles.importOnce({ tenantId, ...role });
}

async function resolveDepartment({ report }: Run, departments: DepartmentImport, row: UserRow): Promise<void> {
  // With no table of departments, the row's own `deptPath` is all that is known, and is written with the user.
  if (row.deptKey === undefined || !departments.hasTable()) return;

  row.deptId = await departments.importInto(row.tenantId, row.deptKey);
  row.deptPath = [];

  const meansNone = row.deptKey === '0';
  if (!row.deptId && !meansNone) {
    report.note("A user's department is deleted, missing or another tenant's, and left out", row.username);
  }
}

async function resolveRoles(roles: RoleImport, row: UserRow): Promise<void> {
  const references = [
    ...row.authorities.map((value): RoleReference => ({ by: 'name', value })),
    ...row.roleKeys.map((value): RoleReference => ({ by: 'id', value })),
  ];

  const authorities = new Set<string>();
  for (const reference of references) {
    const authority = await roles.resolveAuthority(reference, row);
    if (authority !== undefined) authorities.add(authority);
  }
  row.authorities = [...authorities].sort();
}

/** A file of users comes with no table of roles, so its authorities are taken as they are. */
function noteRolesInFile(run: Run, { roleKeys, authorities, username }: UserRow): void {
  if (roleKeys.length > 0) {
    run.report.note('role_ids means nothing without the table of roles, and is left out', username);
  }
  for (const authority of authorities) noteIfAdministrator(run, authority, username);
}

/** Writes the tenant, department and roles of a user if they are missing, and corrects the user's row to match them. */
export async function resolveMemberships(run: Run, tables: EarlierTables, row: UserRow): Promise<void> {
  await resolveTenant(tables, row);
  await resolveDepartment(run, tables.departments, row);

  if (run.source.isWhole) await resolveRoles(tables.roles, row);
  else noteRolesInFile(run, row);
}
