import type { SigningKeys } from '../../src/database.ts';
import type { Sql } from './connection.ts';
import { inserted } from './faults.ts';

/** The signing keys in SQL. A key's serial number, in the column `generation`, is the primary key, so two nodes cannot both add the same one. */
export function createSigningKeys(sql: Sql): SigningKeys {
  return {
    async list() {
      const rows = await sql.read((db) => db('signing_keys').orderBy('generation'));
      return rows.map(({ generation, sealed, active_from }) => ({
        serial: generation,
        sealed,
        activeFrom: Number(active_from),
      }));
    },

    async removeBefore(serial) {
      await sql.write((db) => db('signing_keys').where('generation', '<', serial).delete());
    },

    add: ({ serial, sealed, activeFrom }) =>
      sql.write((db) => inserted(db('signing_keys').insert({ generation: serial, sealed, active_from: activeFrom }))),
  };
}
