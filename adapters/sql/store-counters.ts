import type { Knex } from 'knex';
import type { Store } from '../../src/state/store.ts';
import { changesRow, type Sql } from './connection.ts';
import { inserted } from './faults.ts';
import { expiryAfter, liveRows } from './store-rows.ts';

type Counters = Pick<Store, 'reserve' | 'release' | 'count' | 'endsIn' | 'resetCount'>;

const liveCounter = (db: Knex, id: string) => liveRows(db, 'state_counters', id);

/** The counter, if it is running and has room below `limit`. */
const counterWithRoom = (db: Knex, id: string, limit: number) =>
  liveCounter(db, id).whereBetween('total', [1, limit - 1]);

/** The counter, if it is back at zero or has expired. */
function endedCounter(db: Knex, id: string) {
  return db('state_counters')
    .where({ id })
    .where((ended) => ended.where('total', 0).orWhere('expires_at', '<=', Date.now()));
}

/** The counters of the SQL `Store`. */
export function createCounters(sql: Sql): Counters {
  /** Reads the counter, and writes only if it is still in that state. `firstRow` is the counter as it would start anew. */
  async function tryToReserve(id: string, limit: number, firstRow: object): Promise<'reserved' | 'full' | 'overtaken'> {
    const row = await sql.read((db) => db('state_counters').where({ id }).first('total', 'expires_at'));
    const isRunning = row?.total > 0 && Number(row.expires_at) > Date.now();
    if (isRunning && row.total >= limit) return 'full';

    let wasWritten: boolean;
    if (isRunning) wasWritten = await changesRow(sql, (db) => counterWithRoom(db, id, limit).increment('total'));
    else if (row) wasWritten = await changesRow(sql, (db) => endedCounter(db, id).update(firstRow));
    else wasWritten = await sql.write((db) => inserted(db('state_counters').insert(firstRow)));
    return wasWritten ? 'reserved' : 'overtaken';
  }

  return {
    async reserve(id, limit, ttl) {
      if (limit <= 0) return false;

      const firstRow = { id, total: 1, expires_at: expiryAfter(ttl) };
      // A try is overtaken only because another caller got in between, so someone always makes progress.
      while (true) {
        const outcome = await tryToReserve(id, limit, firstRow);
        if (outcome !== 'overtaken') return outcome === 'reserved';
      }
    },

    async release(id) {
      await sql.write((db) => liveCounter(db, id).where('total', '>', 0).decrement('total'));
    },

    async count(id) {
      const row = await sql.read((db) => liveCounter(db, id).first('total'));
      return row?.total ?? 0;
    },

    async endsIn(id) {
      const row = await sql.read((db) => liveCounter(db, id).first('expires_at'));
      const millisecondsLeft = Number(row?.expires_at ?? 0) - Date.now();
      return Math.max(Math.ceil(millisecondsLeft / 1000), 1);
    },

    async resetCount(id) {
      await sql.write((db) => db('state_counters').where({ id }).delete());
    },
  };
}
