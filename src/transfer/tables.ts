import { ADMIN_AUTHORITY } from '../accounts/user.ts';
import type { Id } from '../values/id.ts';
import type { CellReader } from './cell-reader.ts';
import type { DeletedLine, UserLine } from './check/users.ts';
import { openDepartments } from './departments.ts';
import type { Table } from './map/columns.ts';
import { openRoles } from './roles.ts';
import type { Run } from './run.ts';
import type { TenantImport } from './tenants.ts';
import { createUserImport, noteDeleted } from './user-batch.ts';
import { importLinkBatch, importRoleBatch, readLink, readUserRole } from './user-tables.ts';

export interface TableImport {
  /** Throws a `Refusal` for a bad row. */
  read(cells: CellReader): unknown;
  /** Writes the rows that have been read since it was last called. */
  flush?(): Promise<void>;
  finish?(): Promise<void>;
}

/** For a table that may be large: rows wait for a flush, and are written a tenant at a time. */
function inBatches<Line extends { tenantId: Id }>(
  read: (cells: CellReader) => Line | undefined,
  write: (tenantId: Id, lines: Line[]) => Promise<void>,
): TableImport {
  const waiting = new Map<Id, Line[]>();
  return {
    read(cells) {
      const line = read(cells);
      if (line) waiting.get(line.tenantId)?.push(line) ?? waiting.set(line.tenantId, [line]);
    },
    async flush() {
      for (const [tenantId, lines] of waiting) await write(tenantId, lines);
      waiting.clear();
    },
  };
}

/** What is done with the rows of each kind of table. */
export function openTables(
  run: Run,
  tenants: TenantImport,
  readUser: (cells: CellReader) => UserLine | DeletedLine,
): Record<Table, TableImport> {
  const [departments, roles] = [openDepartments(run, tenants), openRoles(run, tenants)];
  const users = createUserImport(run);
  const tenantIn = (cells: CellReader) => tenants.idOf(cells.key('tenant_id'));

  /** Holds a user's row against the tables that came before. */
  async function settle(row: UserLine): Promise<void> {
    const { tenantId, deptKey, username } = row;
    await tenants.ensure(tenantId, {
      name: row.tenantName,
      enabled: row.tenantEnabled,
      externalId: row.tenantExternalId,
    });
    if (tenants.shutsOut(tenantId)) row.enabled = false;
    for (const role of row.tenantRoles ?? []) await roles.save({ tenantId, ...role });
    if (deptKey !== undefined && departments.hasTable()) {
      [row.deptId, row.deptPath] = [await departments.place(tenantId, deptKey), []];
      if (!row.deptId && deptKey !== '0')
        run.note("A user's department is deleted, missing or another tenant's, and left out", username);
    }
    if (!run.isWhole) {
      if (row.roleIds.length > 0)
        run.note('role_ids means nothing without the table of roles, and is left out', username);
      if (row.authorities.includes(ADMIN_AUTHORITY))
        run.note(`A user has ${ADMIN_AUTHORITY}, and so administers Menshen too`, username);
      return;
    }
    const authorities = new Set<string | undefined>();
    for (const name of row.authorities) authorities.add(await roles.authorityFor(tenantId, name, 'name', username));
    for (const id of row.roleIds) authorities.add(await roles.authorityFor(tenantId, id, 'id', username));
    row.authorities = [...authorities].filter((name) => name !== undefined).sort();
  }

  async function writeUsers(tenantId: Id, lines: (UserLine | DeletedLine)[]): Promise<void> {
    if (tenants.isDeleted(tenantId)) {
      run.counts.deleted += lines.length;
      return;
    }
    const rows = lines.filter((line) => line.kind === 'user');
    for (const row of rows) await settle(row);
    if (rows.length > 0) await users.write(tenantId, rows);
    await noteDeleted(
      run,
      lines.filter((line) => line.kind === 'deleted'),
    );
  }

  return {
    tenants,
    departments,
    // In a database, their permissions are still to come.
    roles: { read: roles.read, finish: run.isWhole ? undefined : roles.finish },
    permissions: { read: roles.readPermission, finish: roles.finish },
    users: { ...inBatches(readUser, writeUsers), finish: users.finish },
    userRoles: inBatches(
      (cells) => readUserRole(run, cells, tenantIn(cells)),
      (...batch) => importRoleBatch(run, roles, ...batch),
    ),
    links: inBatches(
      (cells) => readLink(run, cells, tenantIn(cells)),
      (...batch) => importLinkBatch(run, ...batch),
    ),
  };
}
