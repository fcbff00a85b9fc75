import type { Column, OldTable } from '../old-database.ts';
import type { Guessing } from './guessing.ts';
import {
  columnNamed,
  idOf,
  isCalled,
  nameOf,
  plainestFirst,
  referenceTo,
  roleCodeOf,
  tenantIdBesideUsers,
} from './names.ts';
import { guessPermissions } from './permissions.ts';
import { startSelect } from './select.ts';
import { addUserRoles, authorityOf, chooseUserRoles, isOfGroups } from './user-roles.ts';

/** A column of the users' own table that lists their roles, with the field to select it under. */
export interface RolesColumn {
  field: 'role_ids' | 'authorities';
  column: Column;
}

/** A table that refers to users, such as `sys_user_role`, is called like a table of roles and is none. */
function couldHaveRoles(table: OldTable, users: OldTable): boolean {
  if (table === users || !isCalled(table, 'role') || !idOf(table)) return false;
  return !referenceTo(table, users, 'user') && !columnNamed(table, /^username$/);
}

async function addRoles(guessing: Guessing, roles: OldTable, users: OldTable): Promise<void> {
  const select = startSelect(guessing, 'roles', roles);
  const code = roleCodeOf(roles);
  const name = nameOf(roles);

  select.add('id', idOf(roles));
  select.add('tenant_id', tenantIdBesideUsers(roles, users));
  select.add('name', code ?? name ?? idOf(roles));
  if (code) select.add('title', name);
  select.add('permissions', columnNamed(roles, /^(perms|permissions)$/));
  select.remark(
    "`name` is the authority that tokens carry. Where your code puts ROLE_ before it, or uses the role's id, do so here.",
  );
  await select.addStates(roles);
  select.finish();
}

/**
 * Finds how users have roles, and adds the sections `roles`, `permissions` and `userRoles` to the draft as far as they
 * apply. If users have their roles in a column of their own table, it gives that column.
 */
export async function guessRoles(guessing: Guessing, users: OldTable): Promise<RolesColumn | undefined> {
  const roleTables = plainestFirst(guessing.tables).filter((table) => couldHaveRoles(table, users));
  const userRoles = chooseUserRoles(guessing, users, roleTables);
  const roleIdsColumn = columnNamed(users, /^roleids?$/, /^roleidlist$/);

  // A table of roles is read only if something refers to it.
  let roles = userRoles?.roles;
  if (!roles && roleIdsColumn) roles = roleTables.find((table) => !isOfGroups(table)) ?? roleTables[0];

  if (roles) {
    await addRoles(guessing, roles, users);
    await guessPermissions(guessing, roles, users);
  }
  if (userRoles) await addUserRoles(guessing, userRoles);

  if (roles && roleIdsColumn) return { field: 'role_ids', column: roleIdsColumn };
  const authoritiesColumn = authorityOf(users);
  return authoritiesColumn?.kind === 'text' ? { field: 'authorities', column: authoritiesColumn } : undefined;
}
