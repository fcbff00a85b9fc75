import { levelsFrom, MOST_LEVELS } from '../accounts/department-tree.ts';
import type { Department } from '../accounts/directory.ts';
import { departmentToJson } from '../accounts/json.ts';
import type { Id } from '../values/id.ts';

/** A department as the API shows it, with the departments below it. */
export type Branch = ReturnType<typeof departmentToJson> & { children: Branch[] };

/**
 * One tenant's departments as the API shows them. An earlier release may have stored more levels than can be nested. The
 * departments past the limit are listed side by side below their ancestor at the last level, each with its true `parent_id`.
 */
export function toTree(departments: Department[]): Branch[] {
  const top: Branch[] = [];
  /** For each department, the list that takes its children. */
  const listBelow = new Map<Id | null, Branch[]>([[null, top]]);
  const topDepartments = departments.filter(({ parentId }) => parentId === null);

  let depth = 0;
  for (const level of levelsFrom(topDepartments, departments)) {
    depth++;
    for (const department of level) {
      const branch: Branch = { ...departmentToJson(department), children: [] };
      const siblings = listBelow.get(department.parentId) as Branch[];
      siblings.push(branch);
      listBelow.set(department.id, depth > MOST_LEVELS ? siblings : branch.children);
    }
  }
  return top;
}
