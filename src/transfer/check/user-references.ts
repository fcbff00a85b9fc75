// Checks the two tables whose rows each give something to one user: roles, or an identity at a provider.

import { parseOpenId } from '../../accounts/fields.ts';
import type { Identity } from '../../accounts/user.ts';
import { PROVIDER_ID } from '../../config/provider.ts';
import type { Id } from '../../values/id.ts';
import type { TenantIds } from '../map/ids.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import type { Run } from '../run.ts';
import { asList, asUnionId, badCell } from './cells.ts';
import { isDeleted, isLive, requiredText, tenantOf } from './rows.ts';

/** A row that refers to a user. */
export interface UserReference {
  line: number;
  tenantId: Id;
  /** A username, or the source's id for the user. */
  user: string;
  /** Which of the two `user` is. Spring Social's `userId` may be either. */
  userBy: 'id' | 'name' | 'either';
}

/** A row that links a user to an identity at a provider. */
export interface LinkRow extends UserReference {
  identity: Identity;
}

/** A row that gives roles to a user. */
export interface UserRoleRow extends UserReference {
  roles: string[];
  /** Whether `roles` are the source's ids for roles, or names. */
  rolesBy: 'id' | 'name';
}

function checkReference(row: MappedRow, tenantId: Id, idColumnHolds: 'id' | 'either'): UserReference {
  if (row.has('id')) return { line: row.line, tenantId, user: requiredText(row, 'id'), userBy: idColumnHolds };
  return { line: row.line, tenantId, user: requiredText(row, 'username'), userBy: 'name' };
}

function checkIdentity(row: MappedRow): Identity {
  const unionId = row.cell('unionid', asUnionId);
  const providerId = requiredText(row, 'provider_id');
  const openId = parseOpenId(requiredText(row, 'provider_user_id'));
  if (!PROVIDER_ID.test(providerId)) throw badCell('providerId must be 1 to 64 letters, digits, - or _');
  return { providerId, openId, unionId };
}

/** Checks one row of a table of links. A row that is deleted or out of force is counted and skipped. */
export function checkLink({ report }: Run, row: MappedRow, tenantIds: TenantIds): LinkRow | undefined {
  const tenantId = tenantOf(row, tenantIds);
  if (!isLive(row)) {
    report.counts.deleted++;
    if (!isDeleted(row)) report.providerIds.add(requiredText(row, 'provider_id'));
    return undefined;
  }

  const identity = checkIdentity(row);
  const reference = checkReference(row, tenantId, 'either');
  report.providerIds.add(identity.providerId);
  return { ...reference, identity };
}

/** Checks one row of a table of users' roles. A row that is deleted or out of force is counted and skipped. */
export function checkUserRole({ report, source }: Run, row: MappedRow, tenantIds: TenantIds): UserRoleRow | undefined {
  const tenantId = tenantOf(row, tenantIds);
  if (!isLive(row)) {
    report.counts.deleted++;
    return undefined;
  }

  const roleField = row.firstOf('authorities', 'role', 'role_name', 'role_id');
  if (roleField === 'role_id' && !source.isWhole) {
    throw badCell(
      "role_id means nothing without the table of roles: export each role's name as authority, or use menshen import",
    );
  }
  return {
    ...checkReference(row, tenantId, 'id'),
    roles: row.cell(roleField, asList) ?? [],
    rolesBy: roleField === 'role_id' ? 'id' : 'name',
  };
}
