import type { Knex } from 'knex';
import type { RegisteredClients } from '../../src/database.ts';
import { DEFAULT_TENANT } from '../../src/values/id.ts';
import { type Sql, writeInTransaction } from './connection.ts';
import { lockTenant } from './tenant-lock.ts';

const liveClients = (db: Knex) => db('registered_clients').where('expires_at', '>', Date.now());

/** The clients that have registered themselves, in SQL. An expired one stays in the table until it is swept. */
export function createRegisteredClients(sql: Sql): RegisteredClients {
  return {
    async find(clientId) {
      const row = await sql.read((db) => liveClients(db).where({ client_id: clientId }).first('sealed'));
      return row?.sealed;
    },

    add: (clientId, sealed, expiresAt, most) =>
      writeInTransaction(sql, async (trx) => {
        // Registrations take turns at a row that always exists, so that the cap holds exactly.
        await lockTenant(trx, DEFAULT_TENANT);
        const [counted] = await liveClients(trx).count({ total: '*' });
        if (Number(counted?.total) >= most) return false;

        await trx('registered_clients').insert({ client_id: clientId, sealed, expires_at: expiresAt });
        return true;
      }),

    async keepUntil(clientId, expiresAt) {
      await sql.write((db) =>
        db('registered_clients').where({ client_id: clientId }).update({ expires_at: expiresAt }),
      );
    },
  };
}
