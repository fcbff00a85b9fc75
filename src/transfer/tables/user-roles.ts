import type { Id } from '../../values/id.ts';
import { checkUserRole, type UserRoleRow } from '../check/user-references.ts';
import { type AssignmentClaim, decideAssignments } from '../decide/assignments.ts';
import { findReferencedUsers } from '../decide/referenced-users.ts';
import type { TenantIds } from '../map/ids.ts';
import type { Run } from '../run.ts';
import { writeAssignments } from '../write/assignments.ts';
import type { RoleImport } from './roles.ts';
import { groupByTenant, type TableStages } from './table-stages.ts';

/** Finds each row's user and roles. The rows whose user or role is missing are reported, and give no claim. */
async function toClaims(run: Run, roles: RoleImport, tenantId: Id, rows: UserRoleRow[]): Promise<AssignmentClaim[]> {
  const claims: AssignmentClaim[] = [];

  for (const { row, user } of await findReferencedUsers(run, tenantId, rows, 'role')) {
    const holder = { tenantId: user.tenantId, username: user.usernameKey };
    for (const value of row.roles) {
      const authority = await roles.resolveAuthority({ by: row.rolesBy, value }, holder);
      if (authority) claims.push({ userId: user.id, tenantId: user.tenantId, authority, line: row.line });
    }
  }
  return claims;
}

/** The stages for a table that says which user has which roles. */
export function userRoleStages(run: Run, tenantIds: TenantIds, roles: RoleImport): TableStages<UserRoleRow> {
  async function decideAndWrite(rows: UserRoleRow[]): Promise<void> {
    for (const [tenantId, rowsOfTenant] of groupByTenant(rows, (row) => row.tenantId)) {
      const claims = await toClaims(run, roles, tenantId, rowsOfTenant);
      const decisions = await decideAssignments(run, claims);
      await writeAssignments(run, decisions);
    }
  }

  return { check: (row) => checkUserRole(run, row, tenantIds), decideAndWrite };
}
