// Guesses a plan from the names, keys and comments of the old tables. It knows of no project in particular.
import type { ProviderSettings } from '../config/provider.ts';
import { SetupError } from '../errors.ts';
import { fieldOf as clientFieldOf } from '../spring/client-details.ts';
import { createColumns } from '../transfer/map/columns.ts';
import { guessRoles } from './guess-roles.ts';
import * as names from './names.ts';
import { type Column, firstColumnOf, type OldDatabase, type OldTable } from './old-database.ts';
import type { Draft, Section } from './plan.ts';
import { type Guessing, quoteFor, type Select, startSelect } from './select.ts';

const { columnNamed, idOf, isCalled, referenceTo, tenantIdOf } = names;

interface Options {
  providers: Record<string, ProviderSettings>;
  usersTable?: string;
  passwordId?: string;
}

const isClients = (table: OldTable) => Boolean(columnNamed(table, /^clientid$/) && columnNamed(table, /granttypes?$/));
const loginOf = (table: OldTable) =>
  names.usernameOf(table) ?? names.emailOf(table) ?? names.mobileOf(table) ?? columnNamed(table, /^name$/);

async function withRows({ old }: Guessing, tables: OldTable[]): Promise<OldTable[]> {
  const filled = [];
  for (const table of tables)
    if ((await firstColumnOf(old, `SELECT 1 FROM ${quoteFor(old.dialect)(table.name)} LIMIT 1`)).length > 0)
      filled.push(table);
  return filled.length > 0 ? filled : tables;
}

/** The first of several that fit, with a question about the others. */
async function chooseOne(
  guessing: Guessing,
  section: Section,
  candidates: OldTable[],
  remedy: string,
): Promise<OldTable | undefined> {
  const [first, ...others] = await withRows(guessing, candidates);
  if (first && others.length > 0) {
    const all = [first, ...others].map(({ name }) => name).join(', ');
    guessing.draft.questions.push(`${section}: Which of ${all} has them? The SELECT reads ${first.name}. ${remedy}`);
  }
  return first;
}

async function findUsers(guessing: Guessing, usersTable: string | undefined): Promise<OldTable | undefined> {
  if (usersTable) {
    const table = (await guessing.old.tables()).find(({ name }) => name.toLowerCase() === usersTable.toLowerCase());
    if (!table) throw new SetupError(`--users-table: there is no table "${usersTable}"`);
    return table;
  }
  const possible = guessing.tables.filter(
    (table) =>
      !isClients(table) && names.passwordOf(table) && loginOf(table) && !columnNamed(table, /^(jdbc)?url$|^host$/),
  );
  const likely = possible.filter(
    (table) => isCalled(table, 'user') || /用户|会员|员工|管理员|[账帐][号户]/.test(table.comment),
  );
  const remedy = 'For another, write the plan again with --users-table. To import several, see the guide.';
  return chooseOne(guessing, 'users', likely.length > 0 ? likely : possible, remedy);
}

async function addTenants(guessing: Guessing, users: OldTable): Promise<void> {
  const candidates = guessing.tables.filter((table) => isCalled(table, 'tenant') && !referenceTo(table, users, 'user'));
  const table = await chooseOne(guessing, 'tenants', candidates, 'Change it if that is wrong.');
  if (!table) return;
  const select = guessing.start('tenants', table);
  // Some have an id of their own beside the one that other tables use, and some give every table a tenant_id.
  const own = tenantIdOf(table);
  const isCode = own && own !== idOf(table) && own.kind === 'text' && tenantIdOf(users)?.kind === 'text';
  select.add('id', isCode ? own : (idOf(table) ?? own));
  select.add('name', names.nameOf(table));
  await select.addStates(table);
  select.finish();
}

/** Gives the users' column for their department. */
async function addDepartments(guessing: Guessing, users: OldTable): Promise<Column | undefined> {
  const candidates = guessing.tables.filter(
    (table) => isCalled(table, 'department') && idOf(table) && names.nameOf(table),
  );
  const table =
    candidates.find((one) => /dep/i.test(one.name) && referenceTo(users, one, 'department')) ??
    candidates.find((one) => referenceTo(users, one, 'department')) ??
    candidates[0];
  if (!table) return columnNamed(users, /^(dept|department)id$/);
  const select = guessing.start('departments', table);
  select.add('id', idOf(table));
  select.add('tenant_id', tenantIdOf(users) && tenantIdOf(table));
  select.add(
    'parent_id',
    columnNamed(table, /^(parent(dept|org)?(id)?|pid|superid|upid)$/) ??
      table.columns.find(({ references }) => references === table.name),
  );
  select.add('name', names.nameOf(table));
  await select.addStates(table);
  select.finish();
  const own = referenceTo(users, table, 'department');
  if (!own) guessing.draft.leftOut.push(`${users.name} has no column for ${table.name}, so no user has a department`);
  return own;
}

async function addPassword(select: Select, users: OldTable, { passwordId }: Options): Promise<void> {
  const [password, salt] = [names.passwordOf(users), columnNamed(users, /salt$/)];
  select.add('password', password);
  const hashes = password ? await select.valuesOf(password, users, 1000) : [];
  const bare = hashes.find((hash) => hash?.trim() && !/^(\$2[aby]\$|\{[\w@.-]+\})/.test(hash));
  if (salt && (bare || hashes.some((hash) => /^\{(MD5|SHA-)/.test(hash ?? '')))) select.add('salt', salt);
  if (!bare || passwordId) return;
  const shape = /^[\da-f]+$/i.test(bare) ? `${bare.length} hex digits` : `${bare.length} characters`;
  select.ask(
    `How is ${users.name}.${password?.name} hashed? One has ${shape} and does not say${salt ? `, and there is a ${salt.name}` : ''}. Import with --password-id, such as MD5, SHA-1, noop or one of your passwordEncoders hook, and prove it with --verify.`,
  );
}

function addOpenIds(select: Select, users: OldTable, { providers }: Options): void {
  const columns = createColumns([], providers);
  for (const column of users.columns.filter(({ name }) => /open_?id$/i.test(name))) {
    const spelled = names.snake(column.name).replace(/_?open_?id$/, '');
    if (columns.isKnown(`${spelled}_openid`)) select.add(`${spelled}_openid`, column);
  }
  if (users.columns.some((column) => /open_?id$/i.test(column.name) && select.isUsed(column)))
    select.add('unionid', columnNamed(users, /^(wx|wechat|weixin)?unionid$/));
  select.remark(
    'A column named PROVIDERID_openid links the user at that provider, and one named attributes holds JSON for hooks.',
  );
}

async function addUsers(guessing: Guessing, users: OldTable, options: Options): Promise<void> {
  if (tenantIdOf(users)) await addTenants(guessing, users);
  const [department, ownRoles] = [await addDepartments(guessing, users), await guessRoles(guessing, users)];
  const select = guessing.start('users', users);
  const [id, login] = [idOf(users), loginOf(users)];
  if (!login) select.ask(`Which column of ${users.name} do people sign in with? Select it AS username.`);
  const nickname = names.nicknameOf(users) ?? columnNamed(users, /^username$/);
  select.add('id', id === login ? undefined : id);
  select.add('tenant_id', tenantIdOf(users));
  select.add('username', login);
  await addPassword(select, users, options);
  select.add('mobile', names.mobileOf(users));
  select.add('email', names.emailOf(users));
  select.add('nickname', nickname === login ? undefined : nickname);
  select.add('dept_id', department);
  if (ownRoles) select.add(...ownRoles);
  addOpenIds(select, users, options);
  await select.addStates(users);
  select.finish();
}

async function addLinks(guessing: Guessing, users: OldTable): Promise<void> {
  const found = guessing.tables.flatMap((table) => {
    const provider = columnNamed(
      table,
      /^provider(id|type|name)?$/,
      /^(source|platform|(identity|social|oauth|third|auth)type|type)$/,
    );
    const openId = columnNamed(
      table,
      /^provideruserid$/,
      /^(third|social)?(user)?openid$/,
      /^(identifier|(third|social)(user)?(uu)?id)$/,
    );
    const user = referenceTo(table, users, 'user') ?? columnNamed(table, /^(userid|username)$/);
    return table !== users && openId ? { table, provider, openId, user } : [];
  });
  const link = found.find(({ provider, user }) => provider?.kind === 'text' && user);
  for (const { table } of found.filter((one) => one !== link))
    guessing.draft.leftOut.push(`${table.name} may have links to providers, and is left out`);
  if (!link) return;
  const select = guessing.start('links', link.table);
  select.add('user_id', link.user);
  select.add('tenant_id', tenantIdOf(users) && tenantIdOf(link.table));
  select.add('provider_id', link.provider);
  select.add('provider_user_id', link.openId);
  select.remark('provider_id must be the key of a provider in the settings.');
  await select.addStates(link.table);
  select.finish();
}

async function addClients(guessing: Guessing, users: OldTable | undefined): Promise<void> {
  const table = await chooseOne(guessing, 'clients', guessing.tables.filter(isClients), 'Change it if that is wrong.');
  if (!table) return;
  const select = guessing.start('clients', table);
  await select.addStates(table);
  for (const column of table.columns) {
    const field = clientFieldOf(column.name);
    // Projects file every row under a tenant, and still let all tenants' users sign in to one client.
    if (field === 'tenant' && users)
      select.remark(`To keep each client to its own tenant's users, also select ${column.name} AS tenant_id.`);
    else if (field && !select.isUsed(column)) select.add(names.snake(column.name), column);
  }
  select.finish();
}

/** Such a table may shut a user out of a tenant, or take a permission from them. */
function noteOwnGrants({ tables, draft }: Guessing, users: OldTable): void {
  for (const table of tables.filter((one) => one !== users && referenceTo(one, users, 'user'))) {
    const noun = names.wordsOf(table).find((word) => /^(tenant|permission|menu)$/.test(word));
    if (noun && columnNamed(table, new RegExp(`^${noun}id$`)))
      draft.leftOut.push(`${table.name} joins users to ${noun}s, and is left out`);
  }
}

/** So that whoever imports by a written plan hears of it too. */
function remarkLeftOut({ sections, leftOut }: Draft): void {
  const said = Object.values(sections).flatMap(({ comments }) => comments);
  sections.users?.comments.push(...leftOut.filter((what) => !said.includes(what)));
}

export async function guessPlan(old: OldDatabase, options: Options): Promise<Draft> {
  const draft: Draft = { sections: {}, questions: [], leftOut: [] };
  const tables = (await old.tables()).filter((table) => !names.isIncidental(table));
  const guessing: Guessing = { old, tables, draft, start: (section, table) => startSelect(old, draft, section, table) };
  const users = await findUsers(guessing, options.usersTable);
  if (users) {
    await addUsers(guessing, users, options);
    await addLinks(guessing, users);
    noteOwnGrants(guessing, users);
    remarkLeftOut(draft);
  }
  await addClients(guessing, users);
  if (!users && !draft.sections.clients)
    draft.questions.push(
      'users: No table has both a name to sign in with and a password. Name it with --users-table, or write its SELECT.',
    );
  else if (!users) draft.leftOut.push('No table has users, so this imports clients alone');
  return draft;
}
