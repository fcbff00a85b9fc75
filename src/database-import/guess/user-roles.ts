import type { Column, OldTable } from '../old-database.ts';
import type { Guessing } from './guessing.ts';
import { columnNamed, idOf, referenceTo, tenantIdOf, usernameOf, wordsOf } from './names.ts';
import { startSelect } from './select.ts';

/** A table with more columns than this is about something else than who has which authority. */
const MOST_COLUMNS_BESIDE_AUTHORITY = 8;

/** A table whose rows each refer to a user. */
interface TableOfUser {
  table: OldTable;
  user: Column;
  /** Whether `user` holds ids or names, as the field to select it under. */
  userField: 'user_id' | 'username';
}

/** One way in which users may have roles: a table that refers to a user and names a role. */
export interface UserRolesWay extends TableOfUser {
  role: Column;
  /** The table that `role` refers to. There is none if `role` holds the authority itself. */
  roles?: OldTable;
}

/** The column that holds the names of authorities or roles. */
export const authorityOf = (table: OldTable) =>
  columnNamed(table, /^(authority|authorityname|authorities|roles?|role(name|code|key))$/);

/** Whether a table that may have roles calls them something else, such as groups, which makes it the weaker guess. */
export const isOfGroups = ({ name }: OldTable) => !/role/i.test(name);

function asTableOfUser(table: OldTable, users: OldTable): TableOfUser | undefined {
  if (table === users) return undefined;
  const reference = referenceTo(table, users, 'user');

  // A table with a password beside its username has accounts of its own.
  const username = columnNamed(table, /^(username|loginname)$/);
  const hasOtherReference = reference !== undefined && reference !== username;
  if (username && !hasOtherReference && !columnNamed(table, /password|pwd/)) {
    return { table, user: username, userField: 'username' };
  }

  if (!reference) return undefined;
  const usersAreKeyedByName = idOf(users) === usernameOf(users);
  return { table, user: reference, userField: usersAreKeyedByName ? 'username' : 'user_id' };
}

function waysThroughTable(tablesOfUser: TableOfUser[], roles: OldTable): UserRolesWay[] {
  return tablesOfUser.flatMap((candidate) => {
    if (candidate.table === roles) return [];
    const role = referenceTo(candidate.table, roles, 'role');
    return role ? { ...candidate, role, roles } : [];
  });
}

function waysByAuthority(tablesOfUser: TableOfUser[]): UserRolesWay[] {
  return tablesOfUser.flatMap((candidate) => {
    if (candidate.table.columns.length > MOST_COLUMNS_BESIDE_AUTHORITY) return [];
    const role = authorityOf(candidate.table);
    return role ? { ...candidate, role } : [];
  });
}

/** All ways, with the likeliest first: through a table of roles, then by plain authorities, then through groups. */
function findWays({ tables }: Guessing, users: OldTable, roleTables: OldTable[]): UserRolesWay[] {
  // The narrowest go first, since a table that only joins two others has little else.
  const tablesOfUser = tables
    .flatMap((table) => asTableOfUser(table, users) ?? [])
    .toSorted((a, b) => a.table.columns.length - b.table.columns.length);
  const waysThrough = (chosen: OldTable[]) => chosen.flatMap((roles) => waysThroughTable(tablesOfUser, roles));

  const throughRoles = waysThrough(roleTables.filter((table) => !isOfGroups(table)));
  const throughGroups = waysThrough(roleTables.filter(isOfGroups));

  const joiningTables = new Set([...throughRoles, ...throughGroups].map(({ table }) => table));
  const byAuthority = waysByAuthority(tablesOfUser.filter(({ table }) => !joiningTables.has(table)));
  return [...throughRoles, ...byAuthority, ...throughGroups];
}

function mentionRival({ draft }: Guessing, chosen: UserRolesWay, rival: UserRolesWay): void {
  if (rival.table !== chosen.table) {
    draft.leftOut.push(`${rival.table.name} may also give users roles, and is left out`);
    return;
  }

  // The same table may refer to either of two tables of roles. That is a question only if the two are equally likely.
  if (!chosen.roles || !rival.roles || isOfGroups(rival.roles)) return;
  if (wordsOf(rival.roles).length !== wordsOf(chosen.roles).length) return;
  draft.questions.push(
    `roles: Does ${rival.table.name} refer to ${chosen.roles.name} or ${rival.roles.name}? The SELECT reads the first. Change it if that is wrong.`,
  );
}

/** Chooses the table that gives users their roles, and mentions the others that might. `roleTables` may have the roles. */
export function chooseUserRoles(guessing: Guessing, users: OldTable, roleTables: OldTable[]): UserRolesWay | undefined {
  const [chosen, ...rivals] = findWays(guessing, users, roleTables);
  if (!chosen) return undefined;

  for (const rival of rivals) mentionRival(guessing, chosen, rival);
  return chosen;
}

/** Adds the section `userRoles` to the draft. */
export async function addUserRoles(guessing: Guessing, way: UserRolesWay): Promise<void> {
  const select = startSelect(guessing, 'userRoles', way.table);
  select.add(way.userField, way.user);
  // A name is unique only within a tenant.
  if (way.userField === 'username') select.add('tenant_id', tenantIdOf(way.table));
  select.add(way.roles ? 'role_id' : 'authority', way.role);
  await select.addStates(way.table);
  select.finish();
}
