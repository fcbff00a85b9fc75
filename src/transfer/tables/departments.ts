import type { Id } from '../../values/id.ts';
import { createDepartmentList, type DepartmentRow } from '../check/departments.ts';
import { decideEntity, type Entity } from '../decide/entities.ts';
import { departmentIdOf } from '../map/ids.ts';
import { recordMarks } from '../marks.ts';
import type { Run } from '../run.ts';
import { type DepartmentFields, defaultDepartmentName, departmentWriter } from '../write/departments.ts';
import { writeEntity } from '../write/entities.ts';
import type { TableStages } from './table-stages.ts';
import type { TenantImport } from './tenants.ts';

/** The parents that tables give to a department at the top. */
const NO_PARENT = /^(0+|-1)$/;

/** The import of departments, and what the table of users needs of it. */
export interface DepartmentImport {
  stages: TableStages<never>;
  /** Whether the source has a table of departments. */
  hasTable(): boolean;
  /**
   * Imports the source's department with this key into a tenant, after those above it and only once. It gives the id, or
   * `null` if the source lacks the department or it was removed from Menshen.
   */
  importInto(tenantId: Id, key: string): Promise<Id | null>;
}

/** Makes the `DepartmentImport` of one run. */
export function openDepartmentImport(run: Run, tenants: TenantImport): DepartmentImport {
  const list = createDepartmentList(run, tenants.ids);
  /** What `importInto` has given, by tenant and key. */
  const outcomes = new Map<string, Id | null>();

  async function importParent(tenantId: Id, { key, parentKey }: DepartmentRow): Promise<Id | null> {
    if (parentKey === undefined) return null;

    const parentId = await importInto(tenantId, parentKey);
    if (!parentId && !NO_PARENT.test(parentKey)) {
      run.report.note("A department's parent is deleted, missing or below it, so it is at the top", key);
    }
    return parentId;
  }

  async function importDepartment(tenantId: Id, row: DepartmentRow): Promise<Id | null> {
    const { key } = row;
    const parentId = await importParent(tenantId, row);
    const id = departmentIdOf(key);
    if (id !== key) run.report.note("A department's id is no number, and it has a new one", `${key} is ${id}`);
    await tenants.ensureExists(tenantId);

    const department: Entity<DepartmentFields> = {
      mark: recordMarks.department(run.sourceId, tenantId, id),
      label: `department ${key}`,
      inSource: { name: row.name ?? defaultDepartmentName(id), parentId },
      inMenshen: await run.bulk.directory.departments.find(tenantId, id),
      defaults: { name: defaultDepartmentName(id), parentId: null },
    };
    const decision = await decideEntity(run, department);
    await writeEntity(run, department, decision, departmentWriter(run, { tenantId, id, key }));

    const existsNow = department.inMenshen !== undefined || decision.action === 'add';
    return existsNow ? id : null;
  }

  async function importInto(tenantId: Id, key: string): Promise<Id | null> {
    const slot = `${tenantId} ${key}`;
    const earlierOutcome = outcomes.get(slot);
    if (earlierOutcome !== undefined) return earlierOutcome;

    const row = list.find(tenantId, key);
    if (!row) return null;

    // While its parents are imported, the department counts as missing. That breaks a cycle of parents.
    outcomes.set(slot, null);
    const id = await importDepartment(tenantId, row);
    outcomes.set(slot, id);
    return id;
  }

  async function decideAndWriteRest(): Promise<void> {
    for (const { tenantId = run.options.tenantId, key } of list.all()) {
      if (!tenants.isDeleted(tenantId)) await importInto(tenantId, key);
    }
  }

  return { stages: { check: list.check, decideAndWriteRest }, hasTable: list.hasTable, importInto };
}
