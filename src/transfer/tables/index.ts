// Each file in this folder puts the check, decide and write stages together for one kind of table.

import { createKnownPasswordCheck, type KnownPasswordCheck } from '../check/known-password.ts';
import type { TableKind } from '../map/fields.ts';
import type { TenantIds } from '../map/ids.ts';
import type { Run } from '../run.ts';
import { openDepartmentImport } from './departments.ts';
import { linkStages } from './links.ts';
import { openRoleImport } from './roles.ts';
import type { TableStages } from './table-stages.ts';
import { openTenantImport } from './tenants.ts';
import { userRoleStages } from './user-roles.ts';
import { userStages } from './users.ts';

/** The stages for each kind of table in one run, and what they gather for the end of the run. */
export interface Tables {
  stages: Record<TableKind, TableStages<unknown>>;
  tenantIds: TenantIds;
  knownPassword: KnownPasswordCheck;
}

/** Makes the `Tables` of one run. Each kind of table is handed the imports of the tables that its rows refer to. */
export async function openTables(run: Run): Promise<Tables> {
  const tenants = await openTenantImport(run);
  const departments = openDepartmentImport(run, tenants);
  const roles = openRoleImport(run, tenants);
  const knownPassword = createKnownPasswordCheck(run);

  const stages = {
    tenants: tenants.stages,
    departments: departments.stages,
    roles: roles.roleStages,
    permissions: roles.permissionStages,
    users: userStages(run, { tenants, departments, roles }, knownPassword),
    userRoles: userRoleStages(run, tenants.ids, roles),
    links: linkStages(run, tenants.ids),
  };
  return { stages, tenantIds: tenants.ids, knownPassword };
}
