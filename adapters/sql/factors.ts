import type { Knex } from 'knex';
import type { Factor, Factors } from '../../src/accounts/directory.ts';
import type { Sql } from './connection.ts';
import { lockUser } from './user-lock.ts';

export const factorRow = ({ userId, createdAt, ...same }: Factor) => ({
  ...same,
  user_id: userId,
  created_at: createdAt,
});

const hasFactor = async (db: Knex, user_id: string) =>
  Boolean(await db('factors').where({ user_id }).whereNot({ type: 'recovery' }).first('type'));

export function createFactors(sql: Sql): Factors {
  async function select(filter: (query: Knex.QueryBuilder) => Knex.QueryBuilder): Promise<Factor[]> {
    const rows: Factor[] = await sql.read((db) =>
      filter(db('factors'))
        .select(sql.id('user_id', 'userId'), 'id', 'type', 'name', 'sealed', 'counter', 'created_at as createdAt')
        .orderBy(['created_at', 'id']),
    );
    return rows.map((row) => ({ ...row, counter: Number(row.counter), createdAt: Number(row.createdAt) }));
  }

  /** Changes to one user's factors take turns. */
  const withUser = <T>(id: string, work: (trx: Knex.Transaction, stamp: string | undefined) => Promise<T>) =>
    sql.write((db) => db.transaction(async (trx) => work(trx, await lockUser(trx, id))));

  return {
    listFor: (userIds) => select((query) => query.whereIn('user_id', userIds)),
    findPasskeys: (id) => select((query) => query.where({ id, type: 'passkey' })),

    add: (user, factors, replacing = []) =>
      withUser(user.id, async (trx, stamp) => {
        if (stamp !== user.stamp || (await hasFactor(trx, user.id)) !== user.hasFactor) return false;
        await trx('factors').where({ user_id: user.id }).whereIn('type', replacing).delete();
        await trx('factors').insert(factors.map(factorRow));
        return true;
      }),

    advance: async ({ userId, id }, counter) =>
      (await sql.write((db) =>
        db('factors').where({ user_id: userId, id }).where('counter', '<', counter).update({ counter }),
      )) > 0,

    remove: (user_id, id, { ifStamp } = {}) =>
      sql.write((db) =>
        db.transaction(async (trx) => {
          await lockUser(trx, user_id, ifStamp);
          const removed = await trx('factors').where({ user_id, id }).delete();
          if (!(await hasFactor(trx, user_id))) await trx('factors').where({ user_id }).delete();
          return removed > 0;
        }),
      ),

    async removeAll(user_id) {
      await withUser(user_id, async (trx) => trx('factors').where({ user_id }).delete());
    },
  };
}
