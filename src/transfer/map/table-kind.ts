import { columnKey } from '../read/row.ts';
import type { ColumnMapper } from './columns.ts';
import { belongsIn, type Field, type TableKind } from './fields.ts';

/** Tells from a file's header which kind of table the file holds. A database needs no guess, since its plan says so. */
export function guessTableKind(columns: string[], mapper: ColumnMapper): TableKind {
  const fields = columns.flatMap((column) => mapper.fieldOf(column) ?? []);
  const hasAnyOf = (...choices: Field[]) => choices.some((field) => fields.includes(field));
  // An alias can say more than its field does: `user_id` is an id of a user, and `authority` is a single one.
  const hasColumn = (key: string) => columns.some((column) => columnKey(column) === key);

  if (hasAnyOf('provider_user_id')) return 'links';

  const namesUser = hasAnyOf('username') || hasColumn('userid');
  if (namesUser) {
    const namesOneRole = hasAnyOf('role', 'role_id', 'role_name') || hasColumn('authority');
    const describesUser =
      hasAnyOf('enabled', 'disabled', 'locked') || fields.some((field) => !belongsIn('userRoles', field));
    return namesOneRole && !describesUser ? 'userRoles' : 'users';
  }

  if (hasAnyOf('permissions', 'role', 'role_name')) return 'roles';
  if (hasAnyOf('parent_id', 'dept_name')) return 'departments';
  if (hasAnyOf('tenant_name')) return 'tenants';
  if (hasAnyOf('name') && hasAnyOf('tenant_id', 'expires_at')) return 'tenants';
  return 'users';
}
