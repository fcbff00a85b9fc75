// What tables and columns are called in Spring projects. Where a name does not tell, a column's Chinese comment may.

import type { Column, OldTable } from '../old-database.ts';

/** A name in snake case. `SysUserRole`, `sys_user_role` and `SYS_USER_ROLE` all give `sys_user_role`. */
export const snakeCase = (name: string) => name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase();

const flatten = (name: string) => name.toLowerCase().replaceAll('_', '');

function firstNamed(columns: Column[], patterns: RegExp[]): Column | undefined {
  for (const pattern of patterns) {
    const column = columns.find(({ name }) => pattern.test(flatten(name)));
    if (column) return column;
  }
  return undefined;
}

/** The column whose name, in small letters and without underscores, fits a pattern. An earlier pattern goes first. */
export const columnNamed = (table: OldTable, ...patterns: RegExp[]) => firstNamed(table.columns, patterns);

const columnCommented = (table: OldTable, pattern: RegExp) =>
  table.columns.find(({ kind, comment }) => kind === 'text' && pattern.test(comment.trim()));

/** The words that projects use for each thing, as alternatives of a regular expression. */
const SYNONYMS = {
  user: 'user|admin|member|account|employee|staff|customer|operator|manager|person',
  role: 'role|authority|group',
  permission: 'menu|permission|perm|resource|authority|privilege|function|action|acl|api',
  department: 'dept|department|depart|org|organization|organisation|office',
  tenant: 'tenant',
};

/** A thing that a table's rows can be. */
export type Noun = keyof typeof SYNONYMS;

const singular = (word: string) => word.replace(/ies$/, 'y').replace(/(?<!s)s$/, '');

/** The words of a table's name, in the singular and without an empty ending. `sys_users_info` gives `sys` and `user`. */
export const wordsOf = (table: OldTable) =>
  snakeCase(table.name)
    .replace(/_(info|tbl?|table|entity)$/, '')
    .split('_')
    .map(singular);

/** The last word says what a row is, and those before it are prefixes. */
const lastWordOf = (table: OldTable) => wordsOf(table).at(-1) ?? '';

/** Puts the tables with the fewest words first. A plain `role_id` means `sys_role` rather than `sys_depart_role`. */
export const plainestFirst = (tables: OldTable[]) => tables.toSorted((a, b) => wordsOf(a).length - wordsOf(b).length);

const INCIDENTAL_WORD =
  /(^|_)(logs?|history|his|bak|backup|copy\d*|old|te?mp|\d{6,}|datasource|source|conf|config|mail|email|smtp|job|demo)(_|$)/;
/** Of workflow engines, schedulers and code generators. */
const LIBRARY_PREFIX = /^(act|qrtz|flw|xxl|gen)_/;

/** Whether a table is a log, a copy, a setting or a library's. Such a table may have the columns of the real thing. */
export function isIncidental(table: OldTable): boolean {
  const name = snakeCase(table.name);
  return INCIDENTAL_WORD.test(name) || LIBRARY_PREFIX.test(name);
}

/** Whether a table's name says that its rows are that thing. */
export const isCalled = (table: OldTable, noun: Noun) =>
  new RegExp(`^(sys)?(${SYNONYMS[noun]})$`).test(lastWordOf(table));

/** Whether a table has the columns of OAuth clients. */
export const hasClients = (table: OldTable) =>
  Boolean(columnNamed(table, /^clientid$/) && columnNamed(table, /granttypes?$/));

/** The column by which other tables refer to a row of this table. */
export function idOf(table: OldTable): Column | undefined {
  const keys = table.columns.filter(({ isKey }) => isKey);
  if (keys.length === 1) return keys[0];
  return columnNamed(table, /^id$/, new RegExp(`^${lastWordOf(table)}id$`));
}

/** What a column that refers to the table may be called, with the likeliest first. */
function namesOfReferenceTo(table: OldTable, noun: Noun): RegExp[] {
  const word = lastWordOf(table);
  const afterTable = new RegExp(`^(sys|fk)?(${word}|${flatten(table.name)})s?(id|uuid)$`);

  if (noun === 'department') return [afterTable, new RegExp(`^(${SYNONYMS.department})id$`)];
  if (noun !== 'user') return [afterTable, new RegExp(`^(${word})id$`)];

  const words = /admin|account/.test(word) ? `${word}|user` : word;
  return [afterTable, new RegExp(`^(${words})id$`), /^uid$/];
}

/** A foreign key with such a name is about the row, and does not say whom the row is for. */
const SIDE_REFERENCE = /creat|updat|modif|leader|owner|parent/i;

/** The column of `from` that refers to a row of `to`, which is a table of `noun`. Its name tells, or else its foreign key. */
export function referenceTo(from: OldTable, to: OldTable, noun: Noun): Column | undefined {
  const notKeyedElsewhere = from.columns.filter(({ references }) => !references || references === to.name);
  const named = firstNamed(notKeyedElsewhere, namesOfReferenceTo(to, noun));
  return named ?? from.columns.find(({ name, references }) => references === to.name && !SIDE_REFERENCE.test(name));
}

/** The column that has a user's password or its hash. */
export const passwordOf = (table: OldTable) =>
  columnNamed(table, /^(user|login|account|encrypted|hashed|u|f)?(password|passwd|pwd|pass)(hash|digest)?$/) ??
  columnCommented(table, /^(用户|登录)?密码/);

/** The column that has a username. A login name goes first, since `user_name` beside one is often a display name. */
export const usernameOf = (table: OldTable) =>
  columnNamed(
    table,
    /^(login(name|id|account|code)?|useraccount|account(name|no)?)$/,
    /^(f|u)?username$/,
    /^(uname|usercode|adminname|membername)$/,
  ) ?? columnCommented(table, /^(用户名|(用户|登录)?[账帐]号|登录名)/);

/** The column that has a user's mobile number. */
export const mobileOf = (table: OldTable) =>
  columnNamed(table, /^(user)?mobile(phone|no|number)?$/, /^(user|cell)?phone(no|num|number)?$/, /^tel(ephone)?$/) ??
  columnCommented(table, /^手机/);

/** The column that has a user's email address. */
export const emailOf = (table: OldTable) =>
  columnNamed(table, /^(user)?e?mail(address)?$/) ?? columnCommented(table, /^(电子)?邮箱/);

/** The column that has the name to show for a user. */
export const nicknameOf = (table: OldTable) =>
  columnNamed(table, /^nick(name)?$/, /^(display|real|true|full)name$/, /^name$/) ??
  columnCommented(table, /昵称|姓名/);

/** The column that says which tenant a row belongs to. */
export const tenantIdOf = (table: OldTable) => columnNamed(table, /^tenant(id|code)$/);

/** The same, but nothing if users have no tenants. All rows then belong to one tenant, whatever their column says. */
export const tenantIdBesideUsers = (table: OldTable, users: OldTable) =>
  tenantIdOf(users) ? tenantIdOf(table) : undefined;

/** The column that has the name by which code knows a role, such as `ROLE_CLERK`. */
export const roleCodeOf = (table: OldTable) =>
  columnNamed(table, /^role(code|key|sign|alias|value|tag|enname)$/, /^(code|authority|enname|sign|alias)$/) ??
  columnCommented(table, /角色(标识|编码|代码|权限字符)/);

/** The column that has the name by which people know a tenant, a department or a role. */
export const nameOf = (table: OldTable) =>
  columnNamed(
    table,
    new RegExp(`^(${lastWordOf(table)}|dept|depart|org|company)name$`),
    /^name$/,
    /^(role|title|(full|simple)name|label)$/,
  ) ?? columnCommented(table, /名称/);

/** The column that has the name by which code knows a permission, such as `order:edit`. */
export function permissionOf(table: OldTable): Column | undefined {
  const explicit =
    columnNamed(
      table,
      /^(perms?|permissions?|authority|authorities)$/,
      /^(perm|permission|auth|authority|resource|menu|btn|privilege)(code|key|sign|value|perm)$/,
    ) ?? columnCommented(table, /(权限|授权)(标识|字符|编码|代码|值)/);
  if (explicit) return explicit;

  // The plain `code` or `name` of a menu is a label, and no permission.
  if (/menu|resource|api/.test(lastWordOf(table))) return undefined;
  return columnNamed(table, /^(code|value|enname)$/, /^(permission)?name$/);
}
