import type { Department } from '../../accounts/directory.ts';
import { isRefusal } from '../../errors.ts';
import type { Id } from '../../values/id.ts';
import type { UserRow } from '../check/user-row.ts';
import type { Run } from '../run.ts';
import type { EntityWriter } from './entities.ts';

/** What an import sets of a department. */
export type DepartmentFields = Pick<Department, 'name' | 'parentId'>;

/** The name of a department for which the source gives none. */
export const defaultDepartmentName = (id: Id) => `Department ${id}`;

/** Writes one row of a table of departments. `key` is the source's id for the department. */
export function departmentWriter(
  { bulk, report }: Run,
  { tenantId, id, key }: { tenantId: Id; id: Id; key: string },
): EntityWriter<DepartmentFields> {
  const { departments, tenants } = bulk.directory;

  return {
    async add(fields) {
      report.counts.departments += await bulk.ensureDepartments(tenantId, [{ tenantId, id, ...fields }]);
    },

    async lockAndRead() {
      await tenants.lock(tenantId);
      return departments.find(tenantId, id);
    },

    async change(changes) {
      try {
        await departments.update(tenantId, id, changes);
      } catch (error) {
        if (!isRefusal(error, 'department_cycle')) throw error;
        report.note('A department was not moved, since its new parent lies below it here', key);
      }
    },
  };
}

/** Adds the departments that users' own rows describe and Menshen lacks. It changes none that exists. */
export async function addDepartmentsOfUsers({ bulk, report }: Run, tenantId: Id, rows: UserRow[]): Promise<void> {
  const departments = new Map<Id, Department>();

  for (const { deptPath } of rows) {
    let parentId: Id | null = null;
    for (const { id, name = defaultDepartmentName(id) } of deptPath) {
      if (!departments.has(id)) departments.set(id, { tenantId, id, name, parentId });
      parentId = id;
    }
  }
  report.counts.departments += await bulk.ensureDepartments(tenantId, [...departments.values()]);
}
