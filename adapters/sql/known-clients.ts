import type { KnownClients } from '../../src/database.ts';
import type { Sql } from './connection.ts';

/** The history of client ids in SQL. */
export function createKnownClients(sql: Sql): KnownClients {
  return {
    async list() {
      const rows = await sql.read((db) =>
        db('known_clients').select('client_id as clientId', 'generation', 'fingerprint', 'removed'),
      );
      return rows.map((row) => ({ ...row, removed: Boolean(row.removed) }));
    },

    async save({ clientId, ...columns }) {
      await sql.write((db) =>
        db('known_clients')
          .insert({ client_id: clientId, ...columns })
          .onConflict('client_id')
          .merge(Object.keys(columns)),
      );
    },
  };
}
