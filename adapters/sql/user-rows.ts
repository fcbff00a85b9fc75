// Between a `User` and its rows: the columns to write, the query that reads a whole user, and reading its result.

import type { Knex } from 'knex';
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

/** No attributes are stored as NULL. */
function attributesColumn(attributes: UserFields['attributes']): string | null {
  return Object.keys(attributes).length > 0 ? JSON.stringify(attributes) : null;
}

/** The column `verified_email` holds the key of a verified address, so that a unique index covers only those. */
function verifiedEmailColumn({ email, emailVerified }: Partial<UserFields>): string | null {
  if (!emailVerified || !email) return null;
  return emailKey(email) ?? null;
}

/** The columns of `users` that store these fields. Authorities have a table of their own. */
export function toColumns(fields: Partial<UserFields>): Record<string, unknown> {
  const row: Record<string, unknown> = {};
  for (const [field, column] of FIELDS_AND_COLUMNS) {
    const value = fields[field as keyof typeof COLUMNS];
    if (value !== undefined) row[column] = value;
  }

  if (fields.username !== undefined) row.username_key = usernameKey(fields.username);
  if (fields.attributes) row.attributes = attributesColumn(fields.attributes);
  // This is written with either field, so that no race can leave one address verified in another's place.
  const touchesEmail = fields.email !== undefined || fields.emailVerified !== undefined;
  if (touchesEmail) row.verified_email = verifiedEmailColumn(fields);
  return row;
}

/** The rows of the table `authorities` that give a user these authorities. */
export const authorityRows = (userId: string, authorities: string[]) =>
  authorities.map((authority) => ({ user_id: userId, authority }));

const FROM_OWN = 'FROM authorities WHERE authorities.user_id = users.id';
const FROM_ROLES = `FROM authorities JOIN roles ON roles.tenant_id = users.tenant_id AND roles.name = authorities.authority
  WHERE authorities.user_id = users.id`;

/**
 * The subqueries for a user's authorities and permissions as JSON lists, so that a user with thousands is still one
 * row. MySQL gives a row for each authority instead, since it would cut such a list at a length that its settings
 * choose.
 */
const LISTS = {
  sqlite: {
    authorities: `SELECT json_group_array(authority) ${FROM_OWN}`,
    permissions: `SELECT '[' || group_concat(roles.permissions) || ']' ${FROM_ROLES}`,
  },
  postgres: {
    authorities: `SELECT json_agg(authority)::text ${FROM_OWN}`,
    permissions: `SELECT '[' || string_agg(roles.permissions, ',') || ']' ${FROM_ROLES}`,
  },
};

/** Makes `from` select all that a `ListedUser` has. Its table of users must go by the name `users`. */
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

/** Makes `from` select all that a `User` has: a `ListedUser`, and the permissions of each authority that is a role. */
export function selectUsers(sql: Sql, from: Knex.QueryBuilder): Knex.QueryBuilder {
  const listed = selectListedUsers(sql, from);
  if (sql.dialect !== 'mysql') return listed.select(sql.knex.raw(`(${LISTS[sql.dialect].permissions}) AS permissions`));
  return listed
    .leftJoin('roles', { 'roles.tenant_id': 'users.tenant_id', 'roles.name': 'authorities.authority' })
    .select('roles.permissions');
}

/** A row of `selectUsers`. Its lists are JSON, and on MySQL it has one `authority` in place of `authorities`. */
type UserRow = Omit<User, 'authorities' | 'attributes' | 'permissions'> &
  Partial<Record<'authority' | 'authorities' | 'attributes' | 'permissions', string | null>>;

const timeOf = (value: number | string | null) => (value === null ? null : Number(value));

const sortedDistinct = (names: string[]) => (names.length > 1 ? [...new Set(names)].sort() : names);

/** The user in a row, as yet with no authorities or permissions. The drivers differ in how they give booleans and numbers. */
function toBareUser(row: UserRow): User {
  return {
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
}

function addAuthoritiesFrom(row: UserRow, user: User): void {
  if (row.authority) user.authorities.push(row.authority);
  if (row.authorities) user.authorities = JSON.parse(row.authorities);
  if (!row.permissions) return;

  // This is one role's list on MySQL, and a list of the roles' lists elsewhere.
  const permissions: string[] = JSON.parse(row.permissions).flat();
  for (const permission of permissions) user.permissions.push(permission);
}

/** Turns the rows of `selectUsers` or `selectListedUsers` into users. One user may have several rows. */
export function toUsers(rows: UserRow[]): User[] {
  const users = new Map<string, User>();
  for (const row of rows) {
    const user = users.get(row.id) ?? toBareUser(row);
    addAuthoritiesFrom(row, user);
    users.set(user.id, user);
  }

  for (const user of users.values()) {
    // Roles may share a permission, and a user's rows come once for each of their identities that was asked for.
    user.authorities = sortedDistinct(user.authorities);
    user.permissions = sortedDistinct(user.permissions);
  }
  return [...users.values()];
}

/** Reads the one user that `from` finds, if any. Its table of users must go by the name `users`. */
export async function readUser(sql: Sql, from: Knex.QueryBuilder): Promise<User | undefined> {
  const rows = await selectUsers(sql, from);
  const [user] = toUsers(rows);
  return user;
}
