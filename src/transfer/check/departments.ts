import type { Id } from '../../values/id.ts';
import type { TenantIds } from '../map/ids.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import type { Run } from '../run.ts';
import { asKey, asName } from './cells.ts';
import { isDeleted, isInForce, requiredKey, tenantUnlessShared } from './rows.ts';

/** A department as the source has it. */
export interface DepartmentRow {
  /** The source's id for the department. */
  key: string;
  /** None if the table has no tenants. The department then goes to each tenant that has a user in it. */
  tenantId: Id | undefined;
  parentKey: string | undefined;
  name: string | undefined;
}

/** The source's departments, held in memory because a parent may come after its child. */
export interface DepartmentList {
  /** Checks one row of a table of departments, and adds it to the list unless it is deleted. */
  check(row: MappedRow): undefined;
  /** Whether the source has had any row for a department, if only a deleted one. */
  hasTable(): boolean;
  /** The tenant's own department with this key, or else the one that all tenants share. */
  find(tenantId: Id, key: string): DepartmentRow | undefined;
  all(): Iterable<DepartmentRow>;
}

const slotOf = (tenantId: Id | undefined, key: string) => `${tenantId ?? '*'} ${key}`;

/** Makes the `DepartmentList` of one import, which is empty at first. */
export function createDepartmentList({ report }: Run, tenantIds: TenantIds): DepartmentList {
  const departments = new Map<string, DepartmentRow>();
  let hasTable = false;

  function check(row: MappedRow): undefined {
    hasTable = true;
    const key = requiredKey(row, row.firstOf('dept_id', 'id'));
    if (isDeleted(row)) {
      report.note('A department is deleted, and left out', key);
      return;
    }
    if (!isInForce(row)) report.note('A department is disabled. Here that is no state, and its users can sign in', key);

    const tenantId = tenantUnlessShared(row, tenantIds);
    const name = row.cell(row.firstOf('dept_name', 'name'), asName);
    const parentKey = row.cell('parent_id', asKey);
    departments.set(slotOf(tenantId, key), { key, tenantId, parentKey, name });
  }

  return {
    check,
    hasTable: () => hasTable,
    find: (tenantId, key) => departments.get(slotOf(tenantId, key)) ?? departments.get(slotOf(undefined, key)),
    all: () => departments.values(),
  };
}
