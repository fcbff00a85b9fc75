import type { Sql } from './connection.ts';

const BATCH_SIZE = 500;

/** Deletes the rows whose `column` lies before `cutoff`, in batches that hold no lock for long. */
export async function deleteBefore(sql: Sql, table: string, column: string, cutoff: number): Promise<void> {
  while (true) {
    const old = await sql.read((db) =>
      db(table).where(column, '<', cutoff).orderBy(column).limit(BATCH_SIZE).pluck(column),
    );
    if (old.length === 0) return;

    await sql.write((db) => db(table).where(column, '<=', old.at(-1)).delete());
    if (old.length < BATCH_SIZE) return;
  }
}

/** Deletes the expired rows of the SQL `Store`, and the registered clients that have expired. */
export async function sweepState(sql: Sql): Promise<void> {
  for (const table of ['state_entries', 'state_counters', 'state_members', 'registered_clients']) {
    await deleteBefore(sql, table, 'expires_at', Date.now());
  }
}
