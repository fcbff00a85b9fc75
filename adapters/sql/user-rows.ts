import type { Knex } from 'knex';
import { BULK_SIZE } from '../../src/accounts/bulk.ts';
import type { User, UserFields } from '../../src/accounts/user.ts';
import { emailKey } from '../../src/values/email.ts';
import { usernameKey } from '../../src/values/username.ts';
import type { Sql } from './connection.ts';

const COLUMNS = {
  deptId: 'dept_id',
  username: 'username',
  mobile: 'mobile',
  email: 'email',
  emailVerified: 'verified_email',
  nickname: 'nickname',
  picture: 'picture',
  language: 'language',
  passwordHash: 'password_hash',
  enabled: 'enabled',
  locked: 'locked',
  accountExpired: 'account_expired',
  passwordExpired: 'password_expired',
  stamp: 'stamp',
  externalId: 'external_id',
  ldapEntryId: 'ldap_entry_id',
  formerLdapEntryId: 'former_ldap_entry_id',
  ldapEmail: 'ldap_email',
  attributes: 'attributes',
  passwordSetAt: 'password_set_at',
  signedOutAt: 'signed_out_at',
} satisfies Record<Exclude<keyof UserFields, 'authorities'>, string>;

const FIELDS_AND_COLUMNS = Object.entries(COLUMNS);

export function toColumns(fields: Partial<UserFields>): Record<string, unknown> {
  const row: Record<string, unknown> = {};
  for (const [field, column] of FIELDS_AND_COLUMNS) {
    const value = fields[field as keyof typeof COLUMNS];
    if (value !== undefined) row[column] = value;
  }
  if (fields.username !== undefined) row.username_key = usernameKey(fields.username);
  if (fields.attributes)
    row.attributes = Object.keys(fields.attributes).length > 0 ? JSON.stringify(fields.attributes) : null;
  // Always written together, so that no race can leave one address with another's mark.
  if (fields.email !== undefined || fields.emailVerified !== undefined)
    row.verified_email = (fields.emailVerified && fields.email && emailKey(fields.email)) || null;
  return row;
}

export const authorityRows = (userId: string, authorities: string[]) =>
  authorities.map((authority) => ({ user_id: userId, authority }));

const OWN = 'FROM authorities WHERE authorities.user_id = users.id';
const OF_ROLES = `FROM authorities JOIN roles ON roles.tenant_id = users.tenant_id AND roles.name = authorities.authority
  WHERE authorities.user_id = users.id`;

/**
 * As JSON lists, so that a user with thousands of authorities is still one row. MySQL gives a row for each instead,
 * since it would cut such a list at a length that its settings choose.
 */
const LISTS = {
  sqlite: {
    authorities: `SELECT json_group_array(authority) ${OWN}`,
    permissions: `SELECT '[' || group_concat(roles.permissions) || ']' ${OF_ROLES}`,
  },
  postgres: {
    authorities: `SELECT json_agg(authority)::text ${OWN}`,
    permissions: `SELECT '[' || string_agg(roles.permissions, ',') || ']' ${OF_ROLES}`,
  },
};

/** The users in `from`, which must go by the name `users`. */
export function selectListedUsers(sql: Sql, from: Knex.QueryBuilder): Knex.QueryBuilder {
  const { deptId, ...plain } = COLUMNS;
  if (sql.dialect === 'mysql') from.leftJoin('authorities', 'authorities.user_id', 'users.id').select('authority');
  else from.select(sql.knex.raw(`(${LISTS[sql.dialect].authorities}) AS authorities`));
  return from
    .join('tenants', 'tenants.id', 'users.tenant_id')
    .select(
      sql.id('users.id', 'id'),
      sql.id('users.tenant_id', 'tenantId'),
      sql.id(`users.${deptId}`, 'deptId'),
      ...Object.entries(plain).map(([field, column]) => `users.${column} as ${field}`),
      'users.created_at as createdAt',
      'tenants.enabled as tenantEnabled',
      'tenants.external_id as tenantExternalId',
      'tenants.permission_losses as tenantLosses',
      sql.knex.raw('EXISTS (SELECT 1 FROM factors WHERE factors.user_id = users.id) AS ??', ['hasFactor']),
    );
}

/** The same, with the permissions of each authority that is a role. */
export function selectUsers(sql: Sql, from: Knex.QueryBuilder): Knex.QueryBuilder {
  const listed = selectListedUsers(sql, from);
  if (sql.dialect !== 'mysql') return listed.select(sql.knex.raw(`(${LISTS[sql.dialect].permissions}) AS permissions`));
  return listed
    .leftJoin('roles', { 'roles.tenant_id': 'users.tenant_id', 'roles.name': 'authorities.authority' })
    .select('roles.permissions');
}

type UserRow = Omit<User, 'authorities' | 'attributes' | 'permissions'> &
  Partial<Record<'authority' | 'authorities' | 'attributes' | 'permissions', string | null>>;

const timeOf = (value: number | string | null) => (value === null ? null : Number(value));
const distinct = (names: string[]) => (names.length > 1 ? [...new Set(names)].sort() : names);

export function toUsers(rows: UserRow[]): User[] {
  const users = new Map<string, User>();
  for (const row of rows) {
    const user: User = users.get(row.id) ?? {
      id: row.id,
      tenantId: row.tenantId,
      deptId: row.deptId,
      username: row.username,
      mobile: row.mobile,
      email: row.email,
      emailVerified: Boolean(row.emailVerified),
      nickname: row.nickname,
      picture: row.picture,
      language: row.language,
      passwordHash: row.passwordHash,
      stamp: row.stamp,
      enabled: Boolean(row.enabled),
      locked: Boolean(row.locked),
      accountExpired: Boolean(row.accountExpired),
      passwordExpired: Boolean(row.passwordExpired),
      tenantEnabled: Boolean(row.tenantEnabled),
      // MySQL gives it as text.
      hasFactor: Number(row.hasFactor) === 1,
      createdAt: Number(row.createdAt),
      externalId: row.externalId,
      ldapEntryId: row.ldapEntryId,
      formerLdapEntryId: row.formerLdapEntryId,
      ldapEmail: row.ldapEmail,
      tenantExternalId: row.tenantExternalId,
      tenantLosses: row.tenantLosses,
      attributes: row.attributes ? JSON.parse(row.attributes) : {},
      passwordSetAt: timeOf(row.passwordSetAt),
      signedOutAt: timeOf(row.signedOutAt),
      authorities: [],
      permissions: [],
    };
    if (row.authority) user.authorities.push(row.authority);
    if (row.authorities) user.authorities = JSON.parse(row.authorities);
    if (row.permissions) {
      for (const permission of JSON.parse(row.permissions).flat()) user.permissions.push(permission);
    }
    users.set(user.id, user);
  }
  for (const user of users.values()) {
    // A user comes once for each identity that was asked for.
    user.authorities = distinct(user.authorities);
    user.permissions = distinct(user.permissions);
  }
  return [...users.values()];
}

/** SQLite takes at most 500 rows in one of knex's inserts. */
export function* chunksOf<T>(items: T[]): Generator<T[]> {
  for (let from = 0; from < items.length; from += BULK_SIZE) yield items.slice(from, from + BULK_SIZE);
}
