// The shape of a tenant's departments: a tree with a bounded number of levels. A department at the top is at level 1.

import { conflict, invalidRequest } from '../errors.ts';
import type { Id } from '../values/id.ts';
import type { Department } from './directory.ts';

/** How deep departments may nest. Answers and pages nest as they do, and a far deeper tree would overflow the stack. */
export const MOST_LEVELS = 100;

/** Up to how many departments a tenant's administrator may add. They are listed, and read at a move, all at once. */
export const MOST_DEPARTMENTS = 10_000;

/** The refusal of a department past `MOST_DEPARTMENTS`. */
export const tooManyDepartments = () =>
  invalidRequest(
    'too_many_departments',
    `past ${MOST_DEPARTMENTS} departments, only an administrator of tenant 1 may add more`,
  );

type Place = Pick<Department, 'id' | 'parentId'>;

/** The refusal of a place where this department, or one below it, would lie deeper than `MOST_LEVELS`. */
export const tooDeep = (id: Id) =>
  invalidRequest(
    'department_too_deep',
    `departments nest at most ${MOST_LEVELS} levels deep, and there department ${id} or one below it would pass that`,
    { field: 'parent_id' },
  );

/** The departments level by level: first `top`, then their children, and so on. It does not recurse. */
export function* levelsFrom<Node extends Place>(top: Node[], all: Node[]): Generator<Node[]> {
  const childrenOf = new Map<Id | null, Node[]>(all.map(({ id }) => [id, []]));
  for (const department of all) childrenOf.get(department.parentId)?.push(department);

  let level = top;
  while (level.length > 0) {
    yield level;
    level = level.flatMap(({ id }) => childrenOf.get(id) ?? []);
  }
}

/** The departments from the top of the tree down to this one. It does not recurse. */
export function pathTo<Node extends Place>(id: Id | null, find: (id: Id) => Node | undefined): Node[] {
  const path: Node[] = [];
  let department = id === null ? undefined : find(id);
  while (department) {
    path.push(department);
    department = department.parentId === null ? undefined : find(department.parentId);
  }
  return path.reverse();
}

/**
 * Refuses a move that would close a loop, or put the department or one below it too deep. A move that makes nothing
 * deeper passes, so that a tree which is already too deep can be mended. `all` are the tenant's departments.
 */
export function assertMayMove(all: Place[], id: Id, newParentId: Id): void {
  const byId = new Map(all.map((department) => [department.id, department]));
  const find = (wanted: Id) => byId.get(wanted);

  const newAncestors = pathTo(newParentId, find);
  if (newAncestors.some((ancestor) => ancestor.id === id)) {
    throw conflict('department_cycle', 'a department cannot lie below itself', 'parent_id');
  }

  const moved = find(id);
  if (!moved) return;
  const ancestors = pathTo(moved.parentId, find);
  if (newAncestors.length <= ancestors.length) return;

  const height = [...levelsFrom([moved], all)].length;
  if (newAncestors.length + height > MOST_LEVELS) throw tooDeep(id);
}
