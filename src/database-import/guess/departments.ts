import type { Column, OldTable } from '../old-database.ts';
import type { Guessing } from './guessing.ts';
import { columnNamed, idOf, isCalled, nameOf, referenceTo, tenantIdBesideUsers } from './names.ts';
import { startSelect } from './select.ts';

/** A table that users refer to goes first, and among those, one of departments before one of organizations. */
function findDepartmentsTable({ tables }: Guessing, users: OldTable): OldTable | undefined {
  const candidates = tables.filter((table) => isCalled(table, 'department') && idOf(table) && nameOf(table));
  const referredTo = candidates.filter((table) => referenceTo(users, table, 'department'));
  return referredTo.find(({ name }) => /dep/i.test(name)) ?? referredTo[0] ?? candidates[0];
}

const parentIdOf = (table: OldTable) =>
  columnNamed(table, /^(parent(dept|org)?(id)?|pid|superid|upid)$/) ??
  table.columns.find(({ references }) => references === table.name);

/** Adds the section `departments` to the draft, if a table has them. It gives the users' column for their department. */
export async function guessDepartments(guessing: Guessing, users: OldTable): Promise<Column | undefined> {
  const departments = findDepartmentsTable(guessing, users);
  if (!departments) return columnNamed(users, /^(dept|department)id$/);

  const select = startSelect(guessing, 'departments', departments);
  select.add('id', idOf(departments));
  select.add('tenant_id', tenantIdBesideUsers(departments, users));
  select.add('parent_id', parentIdOf(departments));
  select.add('name', nameOf(departments));
  await select.addStates(departments);
  select.finish();

  const departmentColumn = referenceTo(users, departments, 'department');
  if (!departmentColumn) {
    guessing.draft.leftOut.push(`${users.name} has no column for ${departments.name}, so no user has a department`);
  }
  return departmentColumn;
}
