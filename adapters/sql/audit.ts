import type { Knex } from 'knex';
import { countsOf, HOUR_MS, type HourlyCount } from '../../src/audit/activity.ts';
import type { AuditRecord } from '../../src/audit/event.ts';
import type { AuditStorage } from '../../src/audit/trail.ts';
import type { Sql } from './connection.ts';
import { deleteBefore } from './sweep.ts';

/** Stores events, and adds them to the hourly counts. `trx` must be a transaction. */
export async function insertEvents(trx: Knex, records: AuditRecord[]): Promise<void> {
  if (records.length === 0) return;
  const rows = records.map(({ at, type, tenantId, userId, actor, clientId, address, details }) => ({
    at,
    type,
    tenant_id: tenantId ?? null,
    user_id: userId ?? null,
    actor: actor ?? null,
    client_id: clientId ?? null,
    address: address ?? null,
    details: JSON.stringify(details ?? {}),
  }));
  await trx('audit_events').insert(rows);
  for (const { tenantId, ...row } of countsOf(records)) {
    await trx('audit_counts')
      .insert({ ...row, tenant_id: tenantId })
      .onConflict(['hour', 'tenant_id', 'type', 'method'])
      .merge({ count: trx.raw('?? + ?', ['audit_counts.count', row.count]) });
  }
}

export function createAuditStorage(sql: Sql): AuditStorage {
  return {
    async countsSince(hour, tenantId) {
      const rows = await sql.search((db) =>
        db('audit_counts')
          .where('hour', '>=', hour)
          .where(tenantId === undefined ? {} : { tenant_id: tenantId })
          .groupBy('hour', 'type', 'method')
          .select('hour', 'type', 'method')
          .sum({ count: 'count' }),
      );
      return (rows as HourlyCount[]).map((row) => ({ ...row, count: Number(row.count) }));
    },

    async search({ tenantId, userId, type, since, until, before, limit }) {
      const conditions = [
        ['tenant_id', '=', tenantId],
        ['user_id', '=', userId],
        ['type', '=', type],
        ['at', '>=', since],
        ['at', '<', until],
        ['id', '<', before],
      ] as const;
      const rows = await sql.search((db) => {
        const query = db('audit_events').orderBy('audit_events.id', 'desc').limit(limit);
        for (const [column, operator, value] of conditions) {
          if (value !== undefined) query.where(`audit_events.${column}`, operator, value);
        }
        const ids = [sql.id('id', 'id'), sql.id('tenant_id', 'tenantId'), sql.id('user_id', 'userId')];
        return query.select(...ids, 'at', 'type', 'actor', 'client_id as clientId', 'address', 'details');
      });
      return rows.map((row) => ({ ...row, at: Number(row.at), details: JSON.parse(row.details) }));
    },

    async anonymize(user_id, until) {
      // A try that misses its deadline still lands. The next must find nothing to write, or it would miss it too, for ever.
      await sql.write((db) =>
        db('audit_events')
          .where({ user_id })
          .where('at', '<=', until)
          .where((personal) => personal.whereNotNull('address').orWhereNot({ details: '{}' }))
          .update({ address: null, details: '{}' }),
      );
    },

    async deleteBefore(time) {
      await deleteBefore(sql, 'audit_events', 'at', time);
      await sql.write((db) =>
        db('audit_counts')
          .where('hour', '<', Math.floor(time / HOUR_MS))
          .delete(),
      );
    },
  };
}
