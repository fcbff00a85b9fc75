import type { Consent, Consents } from '../../src/accounts/directory.ts';
import type { Sql } from './connection.ts';

/** Users' consents in SQL, with a row for each scope that a user has allowed a client. */
export function createConsents(sql: Sql): Consents {
  return {
    async listFor(userId) {
      const rows = await sql.read((db) =>
        db('consents').where({ user_id: userId }).orderBy(['client_id', 'scope']).select('client_id', 'scope'),
      );

      const consents = new Map<string, Consent>();
      for (const { client_id: clientId, scope } of rows) {
        const consent: Consent = consents.get(clientId) ?? { clientId, scopes: [] };
        consent.scopes.push(scope);
        consents.set(clientId, consent);
      }
      return [...consents.values()];
    },

    async allow(userId, { clientId, scopes }) {
      if (scopes.length === 0) return;
      const rows = scopes.map((scope) => ({ user_id: userId, client_id: clientId, scope }));
      await sql.write((db) => db('consents').insert(rows).onConflict(['user_id', 'client_id', 'scope']).ignore());
    },

    // These two have no deadline, since they read the whole table.
    async keepOnly(clientIds) {
      await sql.knex('consents').whereNotIn('client_id', clientIds).delete();
    },

    async withdrawFromAll(clientId) {
      await sql.knex('consents').where({ client_id: clientId }).delete();
    },

    async withdraw(userId, clientId) {
      await sql.write((db) => db('consents').where({ user_id: userId, client_id: clientId }).delete());
    },
  };
}
