// The queries that may have to read many users.

import type { Knex } from 'knex';
import type { UserQuery, WholeNames } from '../../src/accounts/directory.ts';
import type { ListedUser } from '../../src/accounts/user.ts';
import { emailKey } from '../../src/values/email.ts';
import type { Id } from '../../src/values/id.ts';
import { usernameKey } from '../../src/values/username.ts';
import type { Dialect, Sql } from './connection.ts';
import { selectListedUsers, toUsers } from './user-rows.ts';

const MOST_NAMESAKES = 1000;

const SEARCHED_COLUMNS = ['username_key', 'mobile', 'email', 'nickname'];

const COLUMNS_IN_STATE: Record<NonNullable<UserQuery['state']>, Record<string, boolean>> = {
  enabled: { enabled: true, locked: false, account_expired: false, password_expired: false },
  disabled: { enabled: false },
  locked: { locked: true },
  account_expired: { account_expired: true },
  password_expired: { password_expired: true },
};

const LOWER_CASE_BEYOND_ASCII = /[^\P{Ll}a-z]/u;
const ASCII_PUNCTUATION = /[!-/:-@[-`{-~]/g;

/** A test of whether a column holds a text. `condition` has placeholders for the column and for `pattern`. */
interface TextTest {
  condition: string;
  pattern: string;
}

/** The class of a character in both of its cases: `[éÉ]`. An upper case of another length, such as that of ß, is left out. */
function bothCases(char: string): string {
  const upper = char.toUpperCase();
  return upper.length === char.length ? `[${char}${upper}]` : `[${char}]`;
}

/** The test for a lower-case text, anywhere in a column and in any case. */
function textTest(dialect: Dialect, text: string): TextTest {
  // LOWER knows only ASCII in SQLite, and in PostgreSQL with the locale C.
  const canUseLower = dialect === 'mysql' || !LOWER_CASE_BEYOND_ASCII.test(text);
  if (canUseLower) {
    const escaped = text.replace(/[!%_]/g, '!$&');
    return { condition: "LOWER(??) LIKE ? ESCAPE '!'", pattern: `%${escaped}%` };
  }

  if (dialect === 'sqlite') {
    // Brackets also take the special meaning from `*`, `?` and `[`.
    const spelledOut = text.replace(/[*?[\p{L}]/gu, bothCases);
    return { condition: '?? GLOB ?', pattern: `*${spelledOut}*` };
  }

  const escaped = text.replace(ASCII_PUNCTUATION, '\\$&');
  return { condition: '?? ~ ?', pattern: escaped.replace(/\p{L}/gu, bothCases) };
}

/** The digits of a number that is written in groups, such as `0138-0000 0000`, without its trunk prefix. */
function digitsOfGroupedNumber(text: string): string | undefined {
  const plain = text.normalize('NFKC');
  const isNumber = /^[\d\s()+-]+$/.test(plain);
  const isGrouped = /\d[\s()-]+\d/.test(plain);
  if (!isNumber || !isGrouped) return undefined;
  return plain.replace(/\D/g, '').replace(/^0+/, '');
}

function whereHoldsText(sql: Sql, query: Knex.QueryBuilder, typed: string): void {
  const text = usernameKey(typed);
  const { condition, pattern } = textTest(sql.dialect, text);
  const digits = digitsOfGroupedNumber(text);

  query.where((any) => {
    for (const column of SEARCHED_COLUMNS) any.orWhereRaw(condition, [column, pattern]);
    if (digits) any.orWhere('mobile', 'like', `%${digits}%`);
  });
}

/** The query for the rows of `users` that a search finds. */
function matchingUsers(sql: Sql, db: Knex, search: UserQuery): Knex.QueryBuilder {
  const { tenantId, deptId, authority, state, text, ids, after, upTo, limit } = search;
  const query = db('users').orderBy('id').limit(limit);
  if (tenantId !== undefined) query.where({ tenant_id: tenantId });
  if (deptId !== undefined) query.where({ dept_id: deptId });
  if (authority !== undefined) query.whereIn('id', db('authorities').where({ authority }).select('user_id'));
  if (state) query.where(COLUMNS_IN_STATE[state]);
  if (after !== undefined) query.where('id', '>', after);
  if (upTo !== undefined) query.where('id', '<=', upTo);
  if (ids) query.whereIn('id', ids);
  if (text) whereHoldsText(sql, query, text);
  return query;
}

/** Does `Users.search`. */
export async function searchUsers(sql: Sql, db: Knex, search: UserQuery): Promise<ListedUser[]> {
  const page = matchingUsers(sql, db, search).as('users');
  const rows = await selectListedUsers(sql, db.from(page)).orderBy('users.id');
  return toUsers(rows);
}

/** Does `Users.searchIds`. */
export async function searchIds(sql: Sql, db: Knex, search: UserQuery): Promise<Id[]> {
  const rows: { userId: Id }[] = await matchingUsers(sql, db, search).select(sql.id('id', 'userId'));
  return rows.map(({ userId }) => userId);
}

/** Does `Users.findNamesakes`. It names every tenant, since the index of usernames begins with the tenant. */
export async function findNamesakes(sql: Sql, db: Knex, username: string): Promise<ListedUser[]> {
  const namesakes = db('users')
    .whereIn('tenant_id', db('tenants').select('id'))
    .where({ username_key: usernameKey(username) })
    .limit(MOST_NAMESAKES)
    .as('users');
  const rows = await selectListedUsers(sql, db.from(namesakes));
  return toUsers(rows);
}

/** Does `Users.firstPastAuthorities`. */
export async function firstPastAuthorities(sql: Sql, db: Knex, ids: Id[], most: number): Promise<Id | undefined> {
  const row = await db('authorities')
    .whereIn('user_id', ids)
    .orderBy('user_id')
    .offset(most)
    .first(sql.id('user_id', 'userId'));
  return row?.userId;
}

/** Does `Users.idAt`. */
export async function idAt(sql: Sql, db: Knex, position: number): Promise<Id | undefined> {
  const row = await db('users').orderBy('users.id').offset(position).first(sql.id('id', 'id'));
  return row?.id;
}

/** Does `Users.idsByWholeName`, with a query for each index, since an OR would use none. Each index begins with the tenant. */
export async function idsByWholeName(sql: Sql, db: Knex, names: WholeNames, limit: number): Promise<Id[]> {
  const { tenantId, text, mobile } = names;
  const email = emailKey(text);
  const valuesByColumn = {
    username_key: [usernameKey(text)],
    mobile: mobile && [mobile],
    verified_email: email && [email],
    email: email && [email, text.trim()],
  };

  const ids = new Set<Id>();
  for (const [column, values] of Object.entries(valuesByColumn)) {
    if (!values) continue;

    const tenants = tenantId === undefined ? db('tenants').select('id') : [tenantId];
    const rows: { id: Id }[] = await db('users')
      .whereIn('tenant_id', tenants as string[])
      .whereIn(column, values)
      .limit(limit)
      .select(sql.id('id', 'id'));
    for (const { id } of rows) ids.add(id);
  }
  return [...ids];
}
