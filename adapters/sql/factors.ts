import type { Knex } from 'knex';
import type { Factor, Factors } from '../../src/accounts/directory.ts';
import { changesRow, type Sql, writeInTransaction } from './connection.ts';
import { lockUser } from './user-lock.ts';

/** The row that stores a factor. */
export function factorRow({ userId, createdAt, ...sameName }: Factor) {
  return { ...sameName, user_id: userId, created_at: createdAt };
}

const factorsOf = (db: Knex, userId: string) => db('factors').where({ user_id: userId });

/** Whether the user has an authenticator or a passkey. */
async function hasFactor(db: Knex, userId: string): Promise<boolean> {
  const row = await factorsOf(db, userId).whereNot({ type: 'recovery' }).first('type');
  return row !== undefined;
}

/** Users' second factors in SQL. Adding and removing one user's factors take turns, by the lock on that user. */
export function createFactors(sql: Sql): Factors {
  async function select(filter: (query: Knex.QueryBuilder) => Knex.QueryBuilder): Promise<Factor[]> {
    const rows: Factor[] = await sql.read((db) =>
      filter(db('factors'))
        .select(sql.id('user_id', 'userId'), 'id', 'type', 'name', 'sealed', 'counter', 'created_at as createdAt')
        .orderBy(['created_at', 'id']),
    );
    return rows.map((row) => ({ ...row, counter: Number(row.counter), createdAt: Number(row.createdAt) }));
  }

  return {
    listFor: (userIds) => select((query) => query.whereIn('user_id', userIds)),
    findPasskeys: (id) => select((query) => query.where({ id, type: 'passkey' })),

    add: (user, factors, replacing = []) =>
      writeInTransaction(sql, async (trx) => {
        const stamp = await lockUser(trx, user.id);
        if (stamp !== user.stamp) return false;

        const hasFactorNow = await hasFactor(trx, user.id);
        if (hasFactorNow !== user.hasFactor) return false;

        await factorsOf(trx, user.id).whereIn('type', replacing).delete();
        await trx('factors').insert(factors.map(factorRow));
        return true;
      }),

    advance: ({ userId, id }, counter) =>
      changesRow(sql, (db) => factorsOf(db, userId).where({ id }).where('counter', '<', counter).update({ counter })),

    remove: (userId, id, { ifStamp } = {}) =>
      writeInTransaction(sql, async (trx) => {
        await lockUser(trx, userId, ifStamp);
        const rowCount = await factorsOf(trx, userId).where({ id }).delete();

        const hasOnlyRecoveryCodes = !(await hasFactor(trx, userId));
        if (hasOnlyRecoveryCodes) await factorsOf(trx, userId).delete();
        return rowCount > 0;
      }),

    removeAll: (userId) =>
      writeInTransaction(sql, async (trx) => {
        await lockUser(trx, userId);
        await factorsOf(trx, userId).delete();
      }),
  };
}
