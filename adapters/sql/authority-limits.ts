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
import type { Asker, Role } from '../../src/accounts/directory.ts';
import type { Id } from '../../src/values/id.ts';
import type { Sql } from './connection.ts';

/** Each of them may have thousands of authorities. */
const HOLDERS_AT_A_TIME = 20;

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
  return [...ownOf].flatMap(([userId, own]) => {
    const excess = scale.excessOf(own);
    return excess ? [{ userId, excess }] : [];
  });
}

/** For a user who has just been given an authority. */
export async function assertUserFits(sql: Sql, db: Knex, tenantId: Id, userId: Id): Promise<void> {
  const [overload] = await findOverloads(sql, db, tenantId, [userId]);
  if (overload) throw tooManyAuthorities('the user', overload.excess, 'authorities');
}

const holdersOf = (db: Knex, role: Role) =>
  db('authorities')
    .join('users', 'users.id', 'authorities.user_id')
    .where({ 'authorities.authority': role.name, 'users.tenant_id': role.tenantId });

/** The holders of a role who have more than `count` authorities of their own. */
async function holdersWithMoreThan(sql: Sql, db: Knex, role: Role, count: number): Promise<Id[]> {
  const ownCount = db({ own: 'authorities' }).whereRaw('?? = ??', ['own.user_id', 'users.id']).count();
  const rows: { id: Id }[] = await holdersOf(db, role)
    .whereRaw('? > ?', [ownCount, count])
    .select(sql.id('users.id', 'id'));
  return rows.map(({ id }) => id);
}

/** It stops counting at the limit. */
async function assertHoldersCountable(db: Knex, role: Role): Promise<void> {
  const pastLimit = await holdersOf(db, role)
    .join({ own: 'authorities' }, 'own.user_id', 'users.id')
    .offset(MOST_AUTHORITIES_OF_HOLDERS)
    .first('users.enabled');
  if (pastLimit) throw holdersTooLarge(role);
}

/** For a role that has just been given a permission. `allRoles` are those of its tenant. */
export async function assertHoldersFit(
  sql: Sql,
  db: Knex,
  role: Role,
  allRoles: Role[],
  { isConfined }: Asker,
): Promise<void> {
  if (isConfined) await assertHoldersCountable(db, role);

  const scale = createAuthorityScale(allRoles);
  // A role may have 100,000 holders. Nearly all have too few authorities to reach a limit, and need not be read.
  const suspects = await holdersWithMoreThan(sql, db, role, scale.safeCount());

  let compared = 0;
  for (let from = 0; from < suspects.length; from += HOLDERS_AT_A_TIME) {
    const ownOf = await ownAuthoritiesOf(sql, db, suspects.slice(from, from + HOLDERS_AT_A_TIME));
    for (const [userId, own] of ownOf) {
      const excess = scale.excessOf(own);
      if (excess) throw tooManyAuthorities(`with the role ${role.name}, user ${userId}`, excess, 'permissions');

      compared += scale.costOf(own);
      if (isConfined && compared > MOST_AUTHORITIES_COMPARED) throw holdersTooLarge(role);
    }
  }
}
