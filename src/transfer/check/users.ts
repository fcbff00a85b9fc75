import type { Role } from '../../accounts/directory.ts';
import {
  fitPicture,
  parseAuthorities,
  parseEmail,
  parseLdapEntryId,
  parseNickname,
  parseOpenId,
  parseUsername,
} from '../../accounts/fields.ts';
import { hasDirectory } from '../../accounts/ldap-entry.ts';
import type { Passwords } from '../../accounts/passwords.ts';
import type { Identity, UserFields } from '../../accounts/user.ts';
import type { Settings } from '../../config/settings.ts';
import { isRefusal } from '../../errors.ts';
import { emailKey } from '../../values/email.ts';
import { type Id, isId } from '../../values/id.ts';
import { parseMobile } from '../../values/mobile.ts';
import { usernameKey } from '../../values/username.ts';
import type { CellReader } from '../cell-reader.ts';
import { departmentIdOf } from '../departments.ts';
import type { ExportedFactor } from '../factors.ts';
import type { Field } from '../map/columns.ts';
import type { Run } from '../run.ts';
import { asDigits, asId, asList, asText, asUnrounded, badCell } from './cells.ts';
import { createHashReader } from './hashes.ts';
import { asAncestors, asAttributes, asFactors, asIdentities, asRoles } from './json-cells.ts';

export interface UserLine extends Omit<UserFields, 'stamp'> {
  kind: 'user';
  line: number;
  id?: Id;
  /** What the source knows them by: its id for them, else their name. */
  key: string;
  /** The fields that the table has columns for. An update touches no other. */
  given: Set<string>;
  roleIds: string[];
  factors: ExportedFactor[];
  /** The department's id in the source. */
  deptKey?: string;
  tenantExternalId?: string;
  tenantRoles?: Omit<Role, 'tenantId'>[];
  tenantId: Id;
  tenantName?: string;
  tenantEnabled?: boolean;
  /** From the top of the tree down to the user's own department. */
  deptPath: { id: Id; name?: string }[];
  createdAt?: number;
  /** How far the count of new ids had come where the row was exported. */
  lastUserId?: number;
  identities: Identity[];
}

export interface DeletedLine {
  kind: 'deleted';
  tenantId: Id;
  /** Its username and id. */
  names: string[];
  key: string;
}

export interface ReadOptions {
  dropInvalid?: string[];
  /** The username whose password will be tried, which shows whether a salt is used as we use it. */
  verify?: string;
  /** The `{id}` of hashes that have none. */
  passwordId?: string;
}

/** A time with no zone could be hours off, and is left out. */
const asTime = (value: unknown) => (/^\d{4}-.*T.*Z$/.test(String(value)) && Date.parse(String(value))) || undefined;

function asCount(value: unknown, column: string): number {
  const count = Number(asId(value, column));
  if (count < 2 ** 52) return count;
  throw badCell(`${column} is too large to count on from`);
}

const asEmail = (value: unknown, column: string) => parseEmail(asText(value, column));
const asNickname = (value: unknown, column: string) => parseNickname(asText(value, column));
const asLdapEntryId = (value: unknown, column: string) => parseLdapEntryId(asText(value, column));
const asAuthorities = (value: unknown, column: string) => parseAuthorities(asList(value, column));

/** The fields of a user that each field of a table has a say in. */
const SETS: Partial<Record<Field, string[]>> = {
  password: ['passwordHash'],
  email_verified: ['emailVerified'],
  dept_id: ['deptId'],
  role_ids: ['authorities'],
  external_id: ['externalId'],
  disabled: ['enabled'],
  account_non_locked: ['locked'],
  expires_at: ['accountExpired'],
  account_expired: ['accountExpired'],
  account_non_expired: ['accountExpired'],
  password_expired: ['passwordExpired'],
  credentials_non_expired: ['passwordExpired'],
};

export const userKey = (tenantId: Id, id: string | undefined, username: string) =>
  id === undefined ? `name ${tenantId} ${usernameKey(username)}` : `id ${id}`;

interface Parts {
  settings: Settings;
  passwords: Passwords;
  tenantIdOf(key: string | undefined): Id;
  note: Run['note'];
}

/** Gives the function that reads one row, or throws a `Refusal` that says what is wrong with it. */
export function createUserReader({ settings, passwords, tenantIdOf, note }: Parts, options: ReadOptions) {
  const asHash = createHashReader(passwords, options, note);
  const asMobile = (value: unknown, column: string) =>
    parseMobile(asDigits(value, column), settings.sms.defaultRegion).number;
  const givenBy = new WeakMap<object, Set<string>>();

  return function read(cells: CellReader): UserLine | DeletedLine {
    const { line, fields, cell, flag, name, needed } = cells;
    const tenantId = tenantIdOf(cells.key('tenant_id'));
    if (cells.isDeleted()) {
      const [username = '', id] = [cell('username', String), cell('id', String)?.trim() ?? cell('external_id', String)];
      return {
        kind: 'deleted',
        tenantId,
        names: id === undefined ? [username] : [username, id],
        key: userKey(tenantId, id, username),
      };
    }
    const unionId = cell('unionid', (value, column) => `wechat:${parseOpenId(asText(value, column))}`);

    const identities = cell('identities', asIdentities) ?? [];
    for (const field of fields.keys()) {
      const openId = field.startsWith('openid:')
        ? cell(field, (value, column) => parseOpenId(asUnrounded(value, column)))
        : undefined;
      const providerId = field.slice('openid:'.length);
      const isWechat = (settings.providers[providerId]?.type ?? (providerId === 'qq' ? 'qq' : 'wechat')).startsWith(
        'wechat',
      );
      if (openId) identities.push({ providerId, openId, unionId: isWechat ? unionId : undefined });
    }
    const username = parseUsername(needed('username'), { existing: fields.has('dept_ancestors') });
    if (unionId && !identities.some((one) => one.unionId === unionId))
      note('A unionid has no WeChat openid beside it, and is left out', username);

    function contact(field: 'mobile' | 'email') {
      try {
        return cell(field, field === 'mobile' ? asMobile : asEmail) ?? null;
      } catch (error) {
        if (!isRefusal(error)) throw error;
        if (!options.dropInvalid?.includes(field))
          throw badCell(`${error.message}. To leave such out, add --drop-invalid ${field}`);
        note(`An invalid ${field} is left out`, username);
        return null;
      }
    }
    const [id, externalId] = [cells.key('id'), cells.key('external_id')];
    const [deptKey, ...moreDepartments] =
      cells
        .key('dept_id')
        ?.split(',')
        .map((key) => key.trim())
        .filter(Boolean) ?? [];
    if (moreDepartments.length > 0) note('A user has several departments, and keeps the first', username);
    if (fields.has('tenant_id') && cells.key('tenant_id') === undefined)
      note(`A user has no tenant, and goes to tenant ${tenantId}`, username);
    const keepsId = id !== undefined && isId(id);
    const deptId = deptKey === undefined ? null : departmentIdOf(deptKey);
    const email = contact('email');
    const ldapEntryId = cell('ldap_entry_id', asLdapEntryId) ?? null;
    if (ldapEntryId !== null && !hasDirectory(settings, tenantId))
      note('A user has an ldap_entry_id, and cannot sign in until their tenant has a directory', username);
    const endsAt = cells.endsAt();
    if (endsAt > Date.now() && endsAt < Date.UTC(2099, 0))
      note('A user has an end date. Menshen has none: disable them when the day comes', username);
    if (!givenBy.has(fields)) givenBy.set(fields, new Set([...fields.keys()].flatMap((field) => SETS[field] ?? field)));
    return {
      kind: 'user',
      line,
      tenantId,
      language: null,
      formerLdapEntryId: null,
      ldapEmail: null,
      passwordSetAt: null,
      signedOutAt: null,
      id: keepsId ? id : undefined,
      externalId: externalId ?? (keepsId ? null : (id ?? null)),
      key: userKey(tenantId, id ?? externalId, username),
      given: givenBy.get(fields) as Set<string>,
      username,
      mobile: contact('mobile'),
      email,
      emailVerified: flag('email_verified') === true && emailKey(email ?? '') !== undefined,
      picture: fitPicture(cell('picture', asText)),
      nickname: cell('nickname', asNickname) ?? null,
      authorities: cell('authorities', asAuthorities) ?? [],
      ldapEntryId,
      attributes: cell('attributes', asAttributes) ?? {},
      factors: cell('factors', asFactors) ?? [],
      roleIds: cell('role_ids', asList) ?? [],
      deptKey,
      deptId,
      passwordHash:
        cell('password', (value, column) => asHash(asText(value, column), column, cell('salt', asText))) ?? null,
      enabled: cells.isEnabled(),
      locked: cells.isLocked() || flag('account_non_locked') === false,
      accountExpired:
        flag('account_expired', /^9$/) === true || flag('account_non_expired') === false || endsAt <= Date.now(),
      passwordExpired: flag('password_expired', /^9$/) === true || flag('credentials_non_expired') === false,
      tenantExternalId: cells.key('tenant_external_id'),
      tenantRoles: cell('tenant_roles', asRoles),
      createdAt: cell('created_at', asTime),
      lastUserId: cell('last_user_id', asCount),
      tenantName: name('tenant_name'),
      tenantEnabled: flag('tenant_enabled'),
      deptPath:
        deptId === null
          ? []
          : [...(cell('dept_ancestors', asAncestors) ?? []), { id: deptId, name: name('dept_name') }],
      identities,
    };
  };
}
