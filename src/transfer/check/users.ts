import {
  fitPicture,
  parseAuthorities,
  parseEmail,
  parseLdapEntryId,
  parseNickname,
  parseOpenId,
  parseUsername,
} from '../../accounts/fields.ts';
import { hasLdap } from '../../accounts/ldap-entry.ts';
import type { Identity, UserFields } from '../../accounts/user.ts';
import { isRefusal } from '../../errors.ts';
import { emailKey } from '../../values/email.ts';
import { type Id, isId } from '../../values/id.ts';
import { parseMobile } from '../../values/mobile.ts';
import type { FieldPositions } from '../map/columns.ts';
import { type Field, providerIdOf } from '../map/fields.ts';
import { departmentIdOf, type TenantIds } from '../map/ids.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import { sourceKeyOf } from '../marks.ts';
import { dropsInvalid, type Run } from '../run.ts';
import {
  asDigits,
  asFlag,
  asFlagOrNine,
  asId,
  asKey,
  asList,
  asName,
  asText,
  asUnionId,
  asUnrounded,
  badCell,
} from './cells.ts';
import { checkPasswordHash } from './hashes.ts';
import { asAncestors, asAttributes, asFactors, asIdentities, asRoles } from './json-cells.ts';
import { endTimeOf, FAR_FUTURE, isDeleted, isEnabled, isLocked, requiredText, tenantOf } from './rows.ts';
import type { DeletedUserRow, UserRow } from './user-row.ts';

/** New ids are counted in JavaScript numbers, which must stay exact for a long way beyond the last id. */
const LAST_USER_ID_LIMIT = 2 ** 52;

const asEmail = (value: unknown, column: string) => parseEmail(asText(value, column));
const asNickname = (value: unknown, column: string) => parseNickname(asText(value, column));
const asOpenId = (value: unknown, column: string) => parseOpenId(asUnrounded(value, column));
const asLdapEntryId = (value: unknown, column: string) => parseLdapEntryId(asText(value, column));
const asAuthorities = (value: unknown, column: string) => parseAuthorities(asList(value, column));

/** A time with no zone could be hours off, and is left out. */
function asUtcTime(value: unknown): number | undefined {
  const text = String(value);
  if (!/^\d{4}-.*T.*Z$/.test(text)) return undefined;
  return Date.parse(text) || undefined;
}

function asLastUserId(value: unknown, column: string): number {
  const id = Number(asId(value, column));
  if (id < LAST_USER_ID_LIMIT) return id;
  throw badCell(`${column} is too large to count on from`);
}

/** The field of a user that a field of a table sets, where the two have different names. */
const USER_FIELD_SET_BY: Partial<Record<Field, keyof UserFields>> = {
  password: 'passwordHash',
  email_verified: 'emailVerified',
  dept_id: 'deptId',
  role_ids: 'authorities',
  external_id: 'externalId',
  disabled: 'enabled',
  account_non_locked: 'locked',
  expires_at: 'accountExpired',
  account_expired: 'accountExpired',
  account_non_expired: 'accountExpired',
  password_expired: 'passwordExpired',
  credentials_non_expired: 'passwordExpired',
};

/** So that the set is made once for a header, and not for each of its rows. */
const givenFieldsByHeader = new WeakMap<FieldPositions, Set<string>>();

function givenFieldsOf({ positions }: MappedRow): Set<string> {
  const cached = givenFieldsByHeader.get(positions);
  if (cached) return cached;

  const givenFields = new Set([...positions.keys()].map((field) => USER_FIELD_SET_BY[field] ?? field));
  givenFieldsByHeader.set(positions, givenFields);
  return givenFields;
}

/** A provider that the settings lack is taken to be WeChat, unless it is called `qq`. */
function isWechat({ parts }: Run, providerId: string): boolean {
  const type = parts.settings.providers[providerId]?.type;
  return type ? type.startsWith('wechat') : providerId !== 'qq';
}

/** The identities in an export's list, and those in columns such as `wx_openid`. */
function checkIdentities(run: Run, row: MappedRow, unionId: string | undefined): Identity[] {
  const identities = row.cell('identities', asIdentities) ?? [];

  for (const field of row.positions.keys()) {
    const providerId = providerIdOf(field);
    if (providerId === undefined) continue;

    const openId = row.cell(field, asOpenId);
    if (openId) identities.push({ providerId, openId, unionId: isWechat(run, providerId) ? unionId : undefined });
  }
  return identities;
}

function checkUsername(row: MappedRow): string {
  // A name in one of our own exports is a user's already, and may be older than today's rules for new names.
  const isOwnExport = row.has('dept_ancestors');
  return parseUsername(requiredText(row, 'username'), { existing: isOwnExport });
}

function checkDepartmentKey({ report }: Run, row: MappedRow, username: string): string | undefined {
  const listed = row.cell('dept_id', asKey)?.split(',') ?? [];
  const keys = listed.map((key) => key.trim()).filter(Boolean);
  if (keys.length > 1) report.note('A user has several departments, and keeps the first', username);
  return keys[0];
}

function checkDepartmentPath(row: MappedRow, deptId: Id | null): UserRow['deptPath'] {
  if (deptId === null) return [];
  const ancestors = row.cell('dept_ancestors', asAncestors) ?? [];
  return [...ancestors, { id: deptId, name: row.cell('dept_name', asName) }];
}

/** An invalid mobile or email is a problem, unless `--drop-invalid` says to leave it out. */
function checkContact(run: Run, row: MappedRow, field: 'mobile' | 'email', username: string): string | null {
  const { defaultRegion } = run.parts.settings.sms;
  const asMobile = (value: unknown, column: string) => parseMobile(asDigits(value, column), defaultRegion).number;

  try {
    return row.cell(field, field === 'mobile' ? asMobile : asEmail) ?? null;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (!dropsInvalid(run, field)) throw badCell(`${error.message}. To leave such out, add --drop-invalid ${field}`);
    run.report.note(`An invalid ${field} is left out`, username);
    return null;
  }
}

function checkLdapEntryId({ parts, report }: Run, row: MappedRow, tenantId: Id, username: string): string | null {
  const entryId = row.cell('ldap_entry_id', asLdapEntryId) ?? null;
  if (entryId !== null && !hasLdap(parts.settings, tenantId)) {
    report.note('A user has an ldap_entry_id, and cannot sign in until their tenant has a directory', username);
  }
  return entryId;
}

/** Whether the user's end date has passed. One that is still to come is lost, since Menshen has no such date. */
function checkEndDate({ report }: Run, row: MappedRow, username: string): boolean {
  const endTime = endTimeOf(row);
  if (endTime <= Date.now()) return true;
  if (endTime < FAR_FUTURE) {
    report.note('A user has an end date. Menshen has none: disable them when the day comes', username);
  }
  return false;
}

function checkPassword(run: Run, row: MappedRow): string | null {
  const asHash = (value: unknown, column: string) =>
    checkPasswordHash(run, { column, text: asText(value, column), salt: row.cell('salt', asText) });
  return row.cell('password', asHash) ?? null;
}

// Spring's UserDetails names these three states by their opposites, and tables follow either way.
const isAccountLocked = (row: MappedRow) => isLocked(row) || row.cell('account_non_locked', asFlag) === false;

const isAccountExpired = (row: MappedRow) =>
  row.cell('account_expired', asFlagOrNine) === true || row.cell('account_non_expired', asFlag) === false;

const isPasswordExpired = (row: MappedRow) =>
  row.cell('password_expired', asFlagOrNine) === true || row.cell('credentials_non_expired', asFlag) === false;

/** A key that is a valid id stays the user's id. Any other becomes their external id, unless the row has one of its own. */
function checkIds(row: MappedRow): { id?: Id; externalId: string | null; key: string | undefined } {
  const key = row.cell('id', asKey);
  const externalId = row.cell('external_id', asKey);
  if (key !== undefined && isId(key)) return { id: key, externalId: externalId ?? null, key };
  return { externalId: externalId ?? key ?? null, key: key ?? externalId };
}

function checkLiveUser(run: Run, row: MappedRow, tenantId: Id): UserRow {
  const unionId = row.cell('unionid', asUnionId);
  const identities = checkIdentities(run, row, unionId);
  const username = checkUsername(row);
  if (unionId && !identities.some((identity) => identity.unionId === unionId)) {
    run.report.note('A unionid has no WeChat openid beside it, and is left out', username);
  }

  const { id, externalId, key } = checkIds(row);
  const deptKey = checkDepartmentKey(run, row, username);
  const deptId = deptKey === undefined ? null : departmentIdOf(deptKey);
  if (row.has('tenant_id') && row.cell('tenant_id', asKey) === undefined) {
    run.report.note(`A user has no tenant, and goes to tenant ${tenantId}`, username);
  }

  const email = checkContact(run, row, 'email', username);
  const ldapEntryId = checkLdapEntryId(run, row, tenantId, username);
  const isPastEndDate = checkEndDate(run, row, username);

  return {
    kind: 'user',
    line: row.line,
    sourceKey: sourceKeyOf(tenantId, key, username),
    givenFields: givenFieldsOf(row),

    id,
    externalId,
    tenantId,
    username,
    ldapEntryId,
    identities,

    mobile: checkContact(run, row, 'mobile', username),
    email,
    emailVerified: row.cell('email_verified', asFlag) === true && emailKey(email ?? '') !== undefined,
    picture: fitPicture(row.cell('picture', asText)),
    nickname: row.cell('nickname', asNickname) ?? null,
    authorities: row.cell('authorities', asAuthorities) ?? [],
    attributes: row.cell('attributes', asAttributes) ?? {},
    factors: row.cell('factors', asFactors) ?? [],
    roleKeys: row.cell('role_ids', asList) ?? [],
    passwordHash: checkPassword(run, row),

    enabled: isEnabled(row),
    locked: isAccountLocked(row),
    accountExpired: isAccountExpired(row) || isPastEndDate,
    passwordExpired: isPasswordExpired(row),

    tenantExternalId: row.cell('tenant_external_id', asKey),
    tenantRoles: row.cell('tenant_roles', asRoles),
    createdAt: row.cell('created_at', asUtcTime),
    lastUserId: row.cell('last_user_id', asLastUserId),
    tenantName: row.cell('tenant_name', asName),
    tenantEnabled: row.cell('tenant_enabled', asFlag),

    deptKey,
    deptId,
    deptPath: checkDepartmentPath(row, deptId),

    // No table has these.
    language: null,
    formerLdapEntryId: null,
    ldapEmail: null,
    passwordSetAt: null,
    signedOutAt: null,
  };
}

/** A deleted row's key must be read as it was when the row was live, or the user would not be found. It is never refused. */
function asKeyOfDeleted(value: unknown, column: string): string {
  try {
    return asKey(value, column);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return String(value).trim();
  }
}

function identifyDeletedUser(row: MappedRow, tenantId: Id): DeletedUserRow {
  const username = row.cell('username', String) ?? '';
  const key = row.cell('id', asKeyOfDeleted) ?? row.cell('external_id', asKeyOfDeleted);
  return {
    kind: 'deleted',
    tenantId,
    sourceKey: sourceKeyOf(tenantId, key, username),
    references: key === undefined ? [username] : [username, key],
  };
}

/** Checks one row of a table of users. Whether the row clashes with another user is left to the decide stage. */
export function checkUser(run: Run, row: MappedRow, tenantIds: TenantIds): UserRow | DeletedUserRow {
  const tenantId = tenantOf(row, tenantIds);
  return isDeleted(row) ? identifyDeletedUser(row, tenantId) : checkLiveUser(run, row, tenantId);
}
