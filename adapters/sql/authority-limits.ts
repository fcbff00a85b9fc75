// The limits on a user's authorities, checked in the transaction that has just written, so that they hold under races.

import type { Knex } from 'knex';
import {
  type AuthorityScale,
  createAuthorityScale,
  holdersTooLarge,
  MOST_AUTHORITIES_COMPARED,
  MOST_AUTHORITIES_OF_HOLDERS,
  tooManyAuthorities,
} from '../../src/accounts/authority-limits.ts';
import type { Overload } from '../../src/accounts/bulk.ts';
import type { Asker, HolderSurvey, Role } from '../../src/accounts/directory.ts';
import type { Id } from '../../src/values/id.ts';
import { chunksOf } from './chunks.ts';
import type { Sql } from './connection.ts';

/** How many holders' authorities are read in one query. Each holder may have thousands. */
const HOLDERS_AT_A_TIME = 20;
/** Up to this many holders are quickly read within the transaction. */
const FEW_HOLDERS = 2000;
/** As many rows as one query can count, well within its deadline. */
const ROWS_SURVEYED_AT_A_TIME = 50_000;

/** Ids start at 0. */
const BEFORE_ALL_IDS = '-1';

type RoleKey = Pick<Role, 'tenantId' | 'name'>;

/** A scale that knows the roles which these users hold. */
async function scaleFor(db: Knex, tenantId: Id, userIds: Id[]): Promise<AuthorityScale> {
  const heldNames = db('authorities').whereIn('user_id', userIds).select('authority');
  const rows: { name: string; permissions: string }[] = await db('roles')
    .where({ tenant_id: tenantId })
    .whereIn('name', heldNames)
    .select('name', 'permissions');
  return createAuthorityScale(rows.map(({ name, permissions }) => ({ name, permissions: JSON.parse(permissions) })));
}

async function ownAuthoritiesOf(sql: Sql, db: Knex, userIds: Id[]): Promise<Map<Id, string[]>> {
  const rows: { userId: Id; authority: string }[] = await db('authorities')
    .whereIn('user_id', userIds)
    .select(sql.id('user_id', 'userId'), 'authority');
  const ownOf = new Map<Id, string[]>(userIds.map((id) => [id, []]));
  for (const { userId, authority } of rows) ownOf.get(userId)?.push(authority);
  return ownOf;
}

/** Those of these users of one tenant whose authorities are past a limit. */
export async function findOverloads(sql: Sql, db: Knex, tenantId: Id, userIds: Id[]): Promise<Overload[]> {
  if (userIds.length === 0) return [];
  const scale = await scaleFor(db, tenantId, userIds);
  const ownOf = await ownAuthoritiesOf(sql, db, userIds);

  const overloads: Overload[] = [];
  for (const [userId, own] of ownOf) {
    const excess = scale.excessOf(own);
    if (excess) overloads.push({ userId, excess });
  }
  return overloads;
}

/** Refuses a change that has just given a user an authority, if that has put them past a limit. */
export async function assertUserFits(sql: Sql, db: Knex, tenantId: Id, userId: Id): Promise<void> {
  const [overload] = await findOverloads(sql, db, tenantId, [userId]);
  if (overload) throw tooManyAuthorities('the user', overload.excess, 'authorities');
}

const holdersOf = (db: Knex, role: RoleKey) =>
  db('authorities')
    .join('users', 'users.id', 'authorities.user_id')
    .where({ 'authorities.authority': role.name, 'users.tenant_id': role.tenantId });

/** Those of `holders` who have more than `count` authorities of their own. */
async function withMoreThan(sql: Sql, db: Knex, holders: Knex.QueryBuilder, count: number): Promise<Id[]> {
  const ownCount = db({ own: 'authorities' }).whereRaw('?? = ??', ['own.user_id', 'users.id']).count();
  const rows: { id: Id }[] = await holders.whereRaw('? > ?', [ownCount, count]).select(sql.id('users.id', 'id'));
  return rows.map(({ id }) => id);
}

/** Whether the role's name is held by few users, in all tenants together. */
export async function hasFewHolders(db: Knex, { name }: RoleKey): Promise<boolean> {
  const pastFew = await db('authorities').where({ authority: name }).offset(FEW_HOLDERS).first('authority');
  return pastFew === undefined;
}

/** The users past `after` who have more than `count` authorities, on one page of that table, and where the page ends. */
async function surveyPage(sql: Sql, db: Knex, count: number, after: Id): Promise<{ userIds: Id[]; end?: Id }> {
  const rest = () => db('authorities').where('user_id', '>', after);
  const last = await rest().orderBy('user_id').offset(ROWS_SURVEYED_AT_A_TIME).first(sql.id('user_id', 'userId'));
  const page = last ? rest().where('user_id', '<=', last.userId) : rest();
  const rows: { userId: Id }[] = await page
    .groupBy('user_id')
    .havingRaw('COUNT(*) > ?', [count])
    .select(sql.id('user_id', 'userId'));
  return { userIds: rows.map(({ userId }) => userId), end: last?.userId };
}

/** Those of these users who hold the role. */
async function holdersAmong(sql: Sql, role: RoleKey, userIds: Id[]): Promise<Id[]> {
  const rows: { id: Id }[] = await sql.search((db) =>
    holdersOf(db, role).whereIn('authorities.user_id', userIds).select(sql.id('users.id', 'id')),
  );
  return rows.map(({ id }) => id);
}

/**
 * Finds the holders of a role who have so many authorities that they may be near a limit. `allRoles` are those of the
 * tenant as they are about to be. It pages along the table's key with no join, since PostgreSQL can choose a very slow
 * plan for one after an import.
 */
export async function surveyHolders(
  sql: Sql,
  role: RoleKey,
  allRoles: Pick<Role, 'name' | 'permissions'>[],
): Promise<HolderSurvey> {
  // Half of the safe count leaves room for other roles that grow before this one is written.
  const moreThan = Math.floor(createAuthorityScale(allRoles).safeCount() / 2);

  const userIds: Id[] = [];
  let next: Id | undefined = BEFORE_ALL_IDS;
  while (next !== undefined) {
    const after: Id = next;
    const page = await sql.search((db) => surveyPage(sql, db, moreThan, after));
    for (const ids of chunksOf(page.userIds)) {
      const holders = await holdersAmong(sql, role, ids);
      userIds.push(...holders);
    }
    next = page.end;
  }
  return { moreThan, userIds };
}

/** Refuses a role whose holders have too many authorities in all to be checked. It stops counting at the limit. */
async function assertHoldersCountable(db: Knex, role: Role): Promise<void> {
  const pastLimit = await holdersOf(db, role)
    .join({ own: 'authorities' }, 'own.user_id', 'users.id')
    .offset(MOST_AUTHORITIES_OF_HOLDERS)
    .first('users.enabled');
  if (pastLimit) throw holdersTooLarge(role);
}

/** A role that has just been given a permission. */
interface GrownRole {
  role: Role;
  /** All the roles of its tenant, itself included. */
  allRoles: Role[];
  asker: Asker;
  survey?: HolderSurvey;
}

/** Refuses a change that has just given a role a permission, if that has put one of its holders past a limit. */
export async function assertHoldersFit(sql: Sql, db: Knex, grown: GrownRole): Promise<void> {
  const { role, allRoles, survey } = grown;
  const { isConfined } = grown.asker;
  if (isConfined) await assertHoldersCountable(db, role);

  const scale = createAuthorityScale(allRoles);
  // A role may have 100,000 holders. Nearly all have too few authorities to reach a limit, and need not be read.
  const safeCount = scale.safeCount();
  const isSurveyed = survey !== undefined && survey.moreThan <= safeCount;
  const suspects = isSurveyed ? survey.userIds : await withMoreThan(sql, db, holdersOf(db, role), safeCount);

  let compared = 0;
  for (const userIds of chunksOf(suspects, HOLDERS_AT_A_TIME)) {
    const ownOf = await ownAuthoritiesOf(sql, db, userIds);
    for (const [userId, own] of ownOf) {
      const excess = scale.excessOf(own);
      if (excess) throw tooManyAuthorities(`with the role ${role.name}, user ${userId}`, excess, 'permissions');

      compared += scale.costOf(own);
      if (isConfined && compared > MOST_AUTHORITIES_COMPARED) throw holdersTooLarge(role);
    }
  }
}
