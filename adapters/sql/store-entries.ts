import type { Knex } from 'knex';
import { batched } from '../../src/state/batch.ts';
import type { Store } from '../../src/state/store.ts';
import { lastOfEach } from './chunks.ts';
import { changesRow, type Sql } from './connection.ts';
import { inserted } from './faults.ts';
import { expiryAfter, liveRows } from './store-rows.ts';

type Entries = Pick<Store, 'get' | 'getAll' | 'set' | 'add' | 'replace' | 'take' | 'consume' | 'delete'>;

interface EntryRow {
  id: string;
  /** JSON. */
  value: string;
  consumed_at: number | string | null;
}

function newRow(id: string, value: object, ttl: number) {
  return { id, value: JSON.stringify(value), consumed_at: null, expires_at: expiryAfter(ttl) };
}

const liveEntry = (db: Knex, id: string) => liveRows(db, 'state_entries', id);

const expiredEntry = (db: Knex, id: string) => db('state_entries').where({ id }).where('expires_at', '<=', Date.now());

/** The entries of the SQL `Store`. Reads, plain writes and deletes that come together share one statement. */
export function createEntries(sql: Sql): Entries {
  const readBatch = batched(async (ids: string[]) => {
    const rows: EntryRow[] = await sql.read((db) =>
      db('state_entries')
        .select('id', 'value', 'consumed_at')
        .whereIn('id', [...new Set(ids)])
        .where('expires_at', '>', Date.now()),
    );
    return new Map(rows.map((row) => [row.id, row]));
  });

  const writeBatch = batched(async (rows: ReturnType<typeof newRow>[]) => {
    const latest = lastOfEach(rows, (row) => row.id);
    // A fixed order keeps two nodes from deadlocking.
    latest.sort((a, b) => (a.id < b.id ? -1 : 1));
    await sql.write((db) =>
      db('state_entries').insert(latest).onConflict('id').merge(['value', 'consumed_at', 'expires_at']),
    );
  });

  // Signing a user out everywhere may delete thousands of entries at once.
  const deleteBatch = batched(async (ids: string[]) => {
    await sql.write((db) => db('state_entries').whereIn('id', ids).delete());
  });

  async function get(id: string) {
    const rows = await readBatch(id);
    const row = rows.get(id);
    if (!row) return undefined;

    const value = JSON.parse(row.value);
    return row.consumed_at === null ? value : { ...value, consumed: Number(row.consumed_at) };
  }

  return {
    get,
    getAll: (ids) => Promise.all(ids.map((id) => id && get(id))) as never,
    set: (id, value, ttl) => writeBatch(newRow(id, value, ttl)),
    delete: deleteBatch,

    async add(id, value, ttl) {
      const row = newRow(id, value, ttl);
      const replacedExpired = await changesRow(sql, (db) => expiredEntry(db, id).update(row));
      if (replacedExpired) return true;
      return sql.write((db) => inserted(db('state_entries').insert(row)));
    },

    replace: (id, value, ttl) => changesRow(sql, (db) => liveEntry(db, id).update(newRow(id, value, ttl))),

    async take(id) {
      const rows = await readBatch(id);
      const value = rows.get(id)?.value;
      if (value === undefined) return undefined;

      // Of many callers who have read this value, only one deletes it.
      const hasWon = await changesRow(sql, (db) => db('state_entries').where({ id, value }).delete());
      return hasWon ? JSON.parse(value) : undefined;
    },

    consume: (id) =>
      changesRow(sql, (db) => liveEntry(db, id).whereNull('consumed_at').update({ consumed_at: Date.now() })),
  };
}
