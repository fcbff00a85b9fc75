import { isRefusal } from '../errors.ts';
import { type Id, isId } from '../values/id.ts';
import { type CellReader, isInForce } from './cell-reader.ts';
import { bringIn } from './decide/merge.ts';
import { markOf, type Run } from './run.ts';
import type { TenantImport } from './tenants.ts';

interface Listed {
  key: string;
  /** None where the table has no tenants. It then goes to each tenant that has a user in it. */
  tenantId: Id | undefined;
  parentKey: string | undefined;
  name: string | undefined;
}

export type DepartmentImport = ReturnType<typeof openDepartments>;

/** Departments have no external id, so one that is no number gets a number that follows from it. */
export const departmentIdOf = (key: string): Id =>
  isId(key) ? key : String(Number.parseInt(markOf(key).slice(0, 12), 16));

export function openDepartments(run: Run, tenants: TenantImport) {
  const { departments } = run.bulk.directory;
  const listed = new Map<string, Listed>();
  const placed = new Map<string, Id | null | 'under way'>();
  let hasTable = false;

  /** Brings a department in after those above it, and gives its id, or null if the table lacks it. */
  async function place(tenantId: Id, key: string): Promise<Id | null> {
    const [slot, id] = [`${tenantId} ${key}`, departmentIdOf(key)];
    const done = placed.get(slot);
    if (done !== undefined) return done === 'under way' ? null : done;
    const row = listed.get(slot) ?? listed.get(`* ${key}`);
    if (!row) return null;

    placed.set(slot, 'under way');
    const { parentKey } = row;
    const parentId = parentKey === undefined ? null : await place(tenantId, parentKey);
    // Tables give the top a parent of 0 or -1.
    if (parentKey && !parentId && !/^(0+|-1)$/.test(parentKey))
      run.note("A department's parent is deleted, missing or below it, so it is at the top", key);
    if (id !== key) run.note("A department's id is no number, and it has a new one", `${key} is ${id}`);

    await tenants.ensure(tenantId);
    const blank = { name: `Department ${id}`, parentId: null as Id | null };
    const there = { name: row.name ?? blank.name, parentId };
    let isHere = await departments.find(tenantId, id);
    await bringIn(run, {
      mark: markOf('department', run.source, tenantId, id),
      label: `department ${key}`,
      there,
      here: isHere,
      blank,
      async lockAndRead() {
        await run.bulk.directory.tenants.lock(tenantId);
        return departments.find(tenantId, id);
      },
      async add() {
        isHere = { tenantId, id, ...there };
        run.counts.departments += await run.bulk.ensureDepartments(tenantId, [isHere]);
      },
      change: (changes) =>
        departments.update(tenantId, id, changes).catch((error) => {
          if (!isRefusal(error, 'department_cycle')) throw error;
          run.note('A department was not moved, since its new parent lies below it here', key);
        }),
    });
    placed.set(slot, isHere ? id : null);
    return isHere ? id : null;
  }

  return {
    place,
    hasTable: () => hasTable,

    read(cells: CellReader): void {
      hasTable = true;
      const field = cells.firstOf('dept_id', 'id');
      const key = cells.key(field);
      if (key === undefined) throw cells.missing(field);
      if (cells.isDeleted()) {
        run.note('A department is deleted, and left out', key);
        return;
      }
      if (!isInForce(cells))
        run.note('A department is disabled. Here that is no state, and its users can sign in', key);
      const tenantId = cells.fields.has('tenant_id') ? tenants.idOf(cells.key('tenant_id')) : undefined;
      const name = cells.name(cells.firstOf('dept_name', 'name'));
      listed.set(`${tenantId ?? '*'} ${key}`, { key, tenantId, parentKey: cells.key('parent_id'), name });
    },

    /** Once all are read, since a parent may come after its child. */
    async finish(): Promise<void> {
      for (const { tenantId = run.tenantId, key } of listed.values())
        if (!tenants.isDeleted(tenantId)) await place(tenantId, key);
    },
  };
}
