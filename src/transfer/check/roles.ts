import { parsePermissions, parseRoleName } from '../../accounts/roles.ts';
import { isRefusal } from '../../errors.ts';
import type { Id } from '../../values/id.ts';
import type { Field } from '../map/fields.ts';
import type { TenantIds } from '../map/ids.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import type { Run } from '../run.ts';
import { asKey, asList, asName, asText, badCell } from './cells.ts';
import { isLive, requiredKey, requiredText, tenantUnlessShared } from './rows.ts';

/** A role as the source has it. */
export interface SourceRole {
  /** None if the table has no tenants. The role then goes to each tenant that has a user with it. */
  tenantId: Id | undefined;
  name: string;
  title: string | null;
  permissions: Set<string>;
}

/** A role that the source has, or `left out` if the source has it as deleted or disabled. */
type ListedRole = SourceRole | 'left out';

/** The source's roles, held in memory because their permissions may come in further rows or in a table of their own. */
export interface RoleList {
  /** Checks one row of a table of roles, and adds it to the list. Several rows may be of one role. */
  checkRole(row: MappedRow): undefined;
  /** Checks one row of a table of permissions, and adds them to their role. */
  checkPermission(row: MappedRow): undefined;
  /** By the source's id for the role. */
  findByKey(key: string): ListedRole | undefined;
  /** The tenant's own role of this name, or else the one that all tenants share. */
  findByName(tenantId: Id | undefined, name: string): ListedRole | undefined;
  /** All that are not left out. */
  all(): SourceRole[];
}

const slotOf = (tenantId: Id | undefined, name: string) => `${tenantId ?? '*'} ${name}`;

function checkTitle(row: MappedRow, nameField: Field): string | null {
  const titleField = row.firstOf('title', 'role_name', 'name');
  if (titleField === nameField) return null;
  return row.cell(titleField, asName) || null;
}

/** An invalid permission is noted and left out, so that it does not stop the import. */
function addPermissions({ report }: Run, role: SourceRole, permissions: string[]): void {
  for (const permission of permissions) {
    try {
      for (const valid of parsePermissions([permission])) role.permissions.add(valid);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      report.note(`A permission is left out: ${error.message}`, permission);
    }
  }
}

/** Makes the `RoleList` of one import, which is empty at first. */
export function createRoleList(run: Run, tenantIds: TenantIds): RoleList {
  const { report } = run;
  const bySlot = new Map<string, ListedRole>();
  const byKey = new Map<string, ListedRole>();

  const findByName = (tenantId: Id | undefined, name: string) =>
    bySlot.get(slotOf(tenantId, name)) ?? bySlot.get(slotOf(undefined, name));

  function leaveOut(slot: string, key: string | undefined): void {
    if (key !== undefined) byKey.set(key, 'left out');
    // A live role of the same name stands.
    if (!bySlot.has(slot)) bySlot.set(slot, 'left out');
  }

  /** The role that an earlier row has listed under this name, which must have the same key. */
  function findEarlier(slot: string, key: string | undefined, name: string): SourceRole | undefined {
    const earlier = bySlot.get(slot);
    if (earlier === undefined || earlier === 'left out') return undefined;
    // Two roles would become one, and the users of each would get the other's permissions.
    if (key !== undefined && byKey.get(key) !== earlier) {
      throw badCell(`another role of this tenant has the name ${name}: give each its own`);
    }
    return earlier;
  }

  function checkRole(row: MappedRow): undefined {
    const nameField = row.firstOf('role', 'authorities', 'name', 'role_name');
    const key = row.cell(row.firstOf('role_id', 'id'), asKey);
    const tenantId = tenantUnlessShared(row, tenantIds);
    const label = row.cell(nameField, asText) ?? `id ${key}`;
    const slot = slotOf(tenantId, label.trim().normalize('NFC'));

    if (!isLive(row)) {
      leaveOut(slot, key);
      report.note('A role is deleted or disabled, and left out', label);
      return;
    }

    const name = parseRoleName(requiredText(row, nameField));
    const earlier = findEarlier(slot, key, name);
    const role = earlier ?? { tenantId, name, title: checkTitle(row, nameField), permissions: new Set() };
    bySlot.set(slot, role);
    if (key !== undefined) byKey.set(key, role);
    addPermissions(run, role, row.cell('permissions', asList) ?? []);
  }

  function checkPermission(row: MappedRow): undefined {
    const permissions = row.cell(row.firstOf('permissions', 'authorities'), asList) ?? [];
    const roleField = row.firstOf('role_id', 'role', 'role_name');
    const keyOrName = requiredKey(row, roleField);
    const role =
      roleField === 'role_id' ? byKey.get(keyOrName) : findByName(tenantUnlessShared(row, tenantIds), keyOrName);
    if (role === 'left out' || permissions.length === 0) return;

    if (!role) {
      report.note('A permission is of a role that does not exist, and left out', `${permissions} of ${keyOrName}`);
      return;
    }
    if (!isLive(row)) {
      report.note('A permission is deleted or disabled, and left out', `${permissions} of ${role.name}`);
      return;
    }
    addPermissions(run, role, permissions);
  }

  return {
    checkRole,
    checkPermission,
    findByKey: (key) => byKey.get(key),
    findByName,
    all: () => [...bySlot.values()].filter((role) => role !== 'left out'),
  };
}
