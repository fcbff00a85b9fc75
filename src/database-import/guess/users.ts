import { SetupError } from '../../errors.ts';
import { createColumnMapper } from '../../transfer/map/columns.ts';
import type { Column, OldTable } from '../old-database.ts';
import { chooseTable, type Guessing, type GuessOptions } from './guessing.ts';
import {
  columnNamed,
  emailOf,
  hasClients,
  idOf,
  isCalled,
  mobileOf,
  nicknameOf,
  passwordOf,
  snakeCase,
  tenantIdOf,
  usernameOf,
} from './names.ts';
import type { RolesColumn } from './roles.ts';
import { type SelectBuilder, startSelect } from './select.ts';

const HASHES_SAMPLED = 1000;
/** bcrypt, or any format with its `{id}` in front. */
const SAYS_ITS_FORMAT = /^(\$2[aby]\$|\{[\w@.-]+\})/;
const PLAIN_DIGEST = /^\{(MD5|SHA-)/;
/** "User", "member", "employee", "administrator" or "account". */
const COMMENT_OF_USERS = /用户|会员|员工|管理员|[账帐][号户]/;

/** The column that people sign in with. */
const loginOf = (table: OldTable) =>
  usernameOf(table) ?? emailOf(table) ?? mobileOf(table) ?? columnNamed(table, /^name$/);

function couldHaveUsers(table: OldTable): boolean {
  // A login and a password beside an address are the application's own, for another server.
  const hasAddress = columnNamed(table, /^(jdbc)?url$|^host$/);
  if (hasClients(table) || hasAddress) return false;
  return Boolean(passwordOf(table) && loginOf(table));
}

/** It is looked for among all tables, since the operator may name one that looks like a copy. */
async function findNamedTable({ old }: Guessing, wanted: string): Promise<OldTable> {
  const table = (await old.tables()).find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
  if (!table) throw new SetupError(`--users-table: there is no table "${wanted}"`);
  return table;
}

/** Finds the table of users: the one that `--users-table` names, or else one that has a login and a password. */
export async function findUsersTable(guessing: Guessing): Promise<OldTable | undefined> {
  const { usersTable } = guessing.options;
  if (usersTable) return findNamedTable(guessing, usersTable);

  const possible = guessing.tables.filter(couldHaveUsers);
  const likely = possible.filter((table) => isCalled(table, 'user') || COMMENT_OF_USERS.test(table.comment));
  const remedy = 'For another, write the plan again with --users-table. To import several, see the guide.';
  return chooseTable(guessing, 'users', likely.length > 0 ? likely : possible, remedy);
}

function howIsItHashed(password: string, bareHash: string, salt: Column | undefined): string {
  const shape = /^[\da-f]+$/i.test(bareHash) ? `${bareHash.length} hex digits` : `${bareHash.length} characters`;
  const andSalt = salt ? `, and there is a ${salt.name}` : '';
  return `How is ${password} hashed? One has ${shape} and does not say${andSalt}. Import with --password-id, such as MD5, SHA-1, noop or one of your passwordEncoders hook, and prove it with --verify.`;
}

/** Selects the password, and the salt if a hash may need it. It asks about hashes that do not say what they are. */
async function addPassword(select: SelectBuilder, users: OldTable, { passwordId }: GuessOptions): Promise<void> {
  const password = passwordOf(users);
  if (!password) return;
  select.add('password', password);

  const samples = await select.sampleValues(password, HASHES_SAMPLED);
  const hashes = samples.filter((hash) => hash !== null).filter((hash) => hash.trim());
  const bareHash = hashes.find((hash) => !SAYS_ITS_FORMAT.test(hash));

  const salt = columnNamed(users, /salt$/);
  const mayNeedSalt = bareHash !== undefined || hashes.some((hash) => PLAIN_DIGEST.test(hash));
  if (mayNeedSalt) select.add('salt', salt);

  if (bareHash && !passwordId) select.ask(howIsItHashed(`${users.name}.${password.name}`, bareHash, salt));
}

/** Selects the columns of openIds whose provider the import will be able to tell, and WeChat's unionid beside them. */
function addOpenIds(select: SelectBuilder, users: OldTable, { providers }: GuessOptions): void {
  const mapper = createColumnMapper([], providers);
  const openIdColumns = users.columns.filter(({ name }) => /open_?id$/i.test(name));

  for (const column of openIdColumns) {
    const prefix = snakeCase(column.name).replace(/_?open_?id$/, '');
    const field = `${prefix}_openid`;
    if (mapper.isKnown(field)) select.add(field, column);
  }
  if (openIdColumns.some(select.isUsed)) select.add('unionid', columnNamed(users, /^(wx|wechat|weixin)?unionid$/));

  select.remark(
    'A column named PROVIDERID_openid links the user at that provider, and one named attributes holds JSON for hooks.',
  );
}

/** Adds the section `users` to the draft. The guesses of departments and roles have found the users' columns for those. */
export async function guessUsers(
  guessing: Guessing,
  users: OldTable,
  { departmentColumn, rolesColumn }: { departmentColumn: Column | undefined; rolesColumn: RolesColumn | undefined },
): Promise<void> {
  const select = startSelect(guessing, 'users', users);
  const id = idOf(users);
  const login = loginOf(users);
  const nickname = nicknameOf(users) ?? columnNamed(users, /^username$/);
  if (!login) select.ask(`Which column of ${users.name} do people sign in with? Select it AS username.`);

  if (id !== login) select.add('id', id);
  select.add('tenant_id', tenantIdOf(users));
  select.add('username', login);
  await addPassword(select, users, guessing.options);
  select.add('mobile', mobileOf(users));
  select.add('email', emailOf(users));
  if (nickname !== login) select.add('nickname', nickname);
  select.add('dept_id', departmentColumn);
  if (rolesColumn) select.add(rolesColumn.field, rolesColumn.column);
  addOpenIds(select, users, guessing.options);
  await select.addStates(users);
  select.finish();
}
