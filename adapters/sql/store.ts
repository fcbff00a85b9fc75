// The `Store` in SQL, for installations without Redis. Entries, counters and sets each have a table. Every write is one
// conditional statement, which is atomic on all three databases with no lock of ours.

import type { Store } from '../../src/state/store.ts';
import type { Sql } from './connection.ts';
import { createCounters } from './store-counters.ts';
import { createEntries } from './store-entries.ts';
import { createSets } from './store-sets.ts';

/** Makes a `Store` that keeps its state in this database. */
export function createSqlStore(sql: Sql): Store {
  /** It has no deadline, since it reads the whole table. */
  async function deleteKind(table: string, kind: string): Promise<void> {
    const prefix = `${kind}:`;
    await sql.knex(table).whereRaw('SUBSTR(id, 1, ?) = ?', [prefix.length, prefix]).delete();
  }

  return {
    ...createEntries(sql),
    ...createCounters(sql),
    ...createSets(sql),

    async deleteKinds(kinds) {
      for (const table of ['state_entries', 'state_members']) {
        for (const kind of kinds) await deleteKind(table, kind);
      }
    },

    async ping() {
      await sql.read((db) => db.raw('SELECT 1'));
    },

    // The connection belongs to the database that made this store.
    close: async () => {},
  };
}
