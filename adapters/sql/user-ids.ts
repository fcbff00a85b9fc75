// New ids count up from a billion: above the auto-increment ids that imports bring, below their snowflake ids, and
// within the 32 bits that many Java APIs give them. The count never falls, so a removed user's `sub` is not reused.

import type { Knex } from 'knex';
import type { Id } from '../../src/values/id.ts';

/** A chosen id below this moves the count past itself. One above it does not, or a snowflake id would take the count along. */
const END_OF_RANGE = 2_000_000_000;
/** A retired id that is at most this far ahead of the count could soon be reached. */
const WITHIN_REACH = 100_000_000;

const sequence = (db: Knex) => db('sequences').where({ name: 'users' });

/** The last id that the count has given out or passed. */
async function readCount(db: Knex): Promise<number> {
  const row = await sequence(db).first('last_id');
  return Number(row.last_id);
}

/** Where the count should go on from in another database: past this one's count, and past the retired ids within its reach. */
export async function lastUserId(db: Knex): Promise<number> {
  const count = await readCount(db);
  // A database that is being replaced by a backup may be older than this table.
  if (!(await db.schema.hasTable('retired_user_ids'))) return count;

  const reach = count + WITHIN_REACH;
  const retired = await db('retired_user_ids').where('id', '<', reach).orderBy('id', 'desc').first('id');
  return Math.max(count, Number(retired?.id ?? 0));
}

/** Makes new ids come after this one. It never lowers the count. */
export async function raiseLastUserId(db: Knex, lastId: number): Promise<void> {
  await sequence(db).where('last_id', '<', lastId).update({ last_id: lastId });
}

/** Moves the count past those of the chosen ids that lie in its range. */
export function skipUserIds(trx: Knex.Transaction, ids: Id[]): Promise<void> {
  const inRange = ids.map(Number).filter((id) => id < END_OF_RANGE);
  return raiseLastUserId(trx, Math.max(0, ...inRange));
}

/** The highest id between `after` and `upTo` that a user has or had, or that is `given`. It is 0 if there is none. */
async function highestUsed(trx: Knex.Transaction, after: number, upTo: number, given: Id[]): Promise<number> {
  const used = given.map(Number).filter((id) => id > after && id <= upTo);
  for (const table of ['users', 'retired_user_ids']) {
    const row = await trx(table).where('id', '>', after).where('id', '<=', upTo).orderBy('id', 'desc').first('id');
    if (row) used.push(Number(row.id));
  }
  return Math.max(0, ...used);
}

/** An id, at `start` or later, after which `amount` ids in a row are unused. Looking twice as far each time steps over long runs. */
async function findGap(trx: Knex.Transaction, start: number, amount: number, given: Id[]): Promise<number> {
  let last = start;
  for (let ahead = amount; ; ahead *= 2) {
    const used = await highestUsed(trx, last, last + ahead, given);
    if (used === 0) return last;
    last = used;
  }
}

/** Sets `amount` ids in a row aside, and gives the first. `given` are chosen ids that are about to be inserted with them. */
export async function reserveUserIds(trx: Knex.Transaction, amount: number, given: Id[] = []): Promise<number> {
  await sequence(trx).increment('last_id', amount);
  const count = await readCount(trx);
  const countBefore = count - amount;
  if (count < END_OF_RANGE) return countBefore + 1;

  // Beyond its range, chosen ids have not moved the count, so the next ones may be in use.
  const beforeGap = await findGap(trx, countBefore, amount, given);
  await raiseLastUserId(trx, beforeGap + amount);
  return beforeGap + 1;
}

/** Keeps the id of a user who is being removed from being given out again. An id that the count has passed is safe already. */
export async function retireUserId(trx: Knex.Transaction, id: Id): Promise<void> {
  const count = await readCount(trx);
  if (Number(id) > count) await trx('retired_user_ids').insert({ id }).onConflict('id').ignore();
}
