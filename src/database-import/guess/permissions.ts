import type { Column, OldTable } from '../old-database.ts';
import type { Guessing } from './guessing.ts';
import { columnNamed, idOf, isCalled, permissionOf, plainestFirst, referenceTo } from './names.ts';
import { startSelect } from './select.ts';

/** One way in which roles may have permissions. */
interface PermissionWay {
  /** The table whose rows each refer to a role, such as `sys_role_menu`, and its column for the role. */
  table: OldTable;
  role: Column;
  /** The table that names the permissions. It is `table` itself, or one that `join` leads to, such as `sys_menu`. */
  target: OldTable;
  join?: { own: Column; theirs: Column };
  /** The target's column for the permission, if one plainly is that. */
  permission: Column | undefined;
}

/** The ways that lead from a table which refers to roles. It names the permissions itself only if it joins no other. */
function waysFrom(tables: OldTable[], roles: OldTable, table: OldTable, role: Column): PermissionWay[] {
  const targets = tables.filter((target) => target !== table && target !== roles && isCalled(target, 'permission'));
  const joinedWays: PermissionWay[] = [];

  for (const target of targets) {
    const own = referenceTo(table, target, 'permission');
    const theirs = idOf(target);
    if (!own || !theirs || own === role) continue;
    joinedWays.push({ table, role, target, join: { own, theirs }, permission: permissionOf(target) });
  }
  if (joinedWays.length > 0) return joinedWays;

  const permission = columnNamed(table, /^(perms?|permissions?|authority|(perm|permission)(code|key))$/);
  return permission ? [{ table, role, target: table, permission }] : [];
}

function findWays({ tables }: Guessing, roles: OldTable, users: OldTable): PermissionWay[] {
  return plainestFirst(tables).flatMap((table) => {
    if (table === roles || table === users || referenceTo(table, users, 'user')) return [];
    const role = referenceTo(table, roles, 'role');
    return role ? waysFrom(tables, roles, table, role) : [];
  });
}

function noteUnreadTargets({ draft }: Guessing, ways: PermissionWay[], chosen: PermissionWay | undefined): void {
  const unread = ways.filter(({ target }) => target !== chosen?.target && target !== chosen?.table);
  // Those that could have been chosen too are named first.
  const ordered = [...unread.filter((way) => way.permission), ...unread.filter((way) => !way.permission)];

  const permissionByTarget = new Map(ordered.map(({ target, permission }) => [target, permission]));
  for (const [target, permission] of permissionByTarget) {
    const reason = permission ? '' : ', since no column of it is plainly a permission';
    draft.leftOut.push(`Roles also refer to ${target.name}, which is left out${reason}`);
  }
}

/** Adds the section `permissions` to the draft, if a table gives permissions to roles. */
export async function guessPermissions(guessing: Guessing, roles: OldTable, users: OldTable): Promise<void> {
  const ways = findWays(guessing, roles, users);
  const chosen = ways.find(({ permission }) => permission);
  noteUnreadTargets(guessing, ways, chosen);
  if (!chosen) return;

  const { table, role, target, join, permission } = chosen;
  const select = startSelect(guessing, 'permissions', table);
  if (join) select.join(target, join);
  select.add('role_id', role);
  select.add('permission', permission, target);
  await select.addStates(table);
  if (join) await select.addStates(target);
  select.finish();
}
