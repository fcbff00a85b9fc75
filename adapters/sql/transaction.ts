import type { Knex } from 'knex';
import type { Transact, Transaction } from '../../src/accounts/commit.ts';
import { STORE_DEADLINE_MS } from '../../src/state/watchdog.ts';
import { insertEvents } from './audit.ts';
import { type Sql, writeInTransaction } from './connection.ts';
import { createDirectory } from './directory.ts';
import { insertJobs } from './jobs.ts';

/** The directory, the audit trail and the outbox, all in one open transaction. */
export function transactionOf(sql: Sql, trx: Knex.Transaction): Transaction {
  const inTransaction = async <T>(work: (db: Knex) => PromiseLike<T>) => work(trx);
  return {
    directory: createDirectory({ ...sql, read: inTransaction, search: inTransaction, write: inTransaction }),
    addEvents: (records) => insertEvents(trx, records),
    addJobs: (jobs) => insertJobs(trx, jobs),
  };
}

/** Gives the function that runs a change in one transaction. A change that misses its deadline is rolled back. */
export function createTransact(sql: Sql): Transact {
  return function transact(work) {
    const deadline = performance.now() + STORE_DEADLINE_MS;
    return writeInTransaction(sql, async (trx) => {
      const result = await work(transactionOf(sql, trx));
      // Past the deadline, the caller has had a 503, and may have moved on. The change must not land behind their back.
      if (performance.now() >= deadline) throw new Error('the transaction has missed its deadline');
      return result;
    });
  };
}
