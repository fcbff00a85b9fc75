import type { SigningKeys } from '../../src/database.ts';
import type { Sql } from './connection.ts';
import { inserted } from './faults.ts';

/** The signing keys in SQL. A key's number is the primary key, so two nodes cannot both add the same one. */
export function createSigningKeys(sql: Sql): SigningKeys {
  return {
    async list() {
      const rows = await sql.read((db) => db('signing_keys').orderBy('generation'));
      return rows.map(({ generation, sealed, active_from }) => ({
        generation,
        sealed,
        activeFrom: Number(active_from),
      }));
    },

    async removeBefore(generation) {
      await sql.write((db) => db('signing_keys').where('generation', '<', generation).delete());
    },

    add: ({ generation, sealed, activeFrom }) =>
      sql.write((db) => inserted(db('signing_keys').insert({ generation, sealed, active_from: activeFrom }))),
  };
}
