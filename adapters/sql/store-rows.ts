// What the three tables of the SQL `Store` share. A row's `id` is its key, and an expired row stays until it is swept.

import type { Knex } from 'knex';

/** The `expires_at` of a row that is to last `ttl` seconds from now. */
export const expiryAfter = (ttl: number) => Date.now() + Math.ceil(ttl * 1000);

/** The query for a key's rows that have not expired. */
export function liveRows(db: Knex, table: string, id: string): Knex.QueryBuilder {
  return db(table).where({ id }).where('expires_at', '>', Date.now());
}
