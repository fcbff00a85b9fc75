import type { Knex } from 'knex';
import { countsOf, HOUR_MS, type HourlyCount } from '../../src/audit/activity.ts';
import type { AuditRecord } from '../../src/audit/event.ts';
import type { AuditQuery, AuditStorage } from '../../src/audit/trail.ts';
import type { Sql } from './connection.ts';
import { deleteBefore } from './sweep.ts';

function toRow({ at, type, tenantId, userId, actor, clientId, address, details }: AuditRecord) {
  return {
    at,
    type,
    tenant_id: tenantId ?? null,
    user_id: userId ?? null,
    actor: actor ?? null,
    client_id: clientId ?? null,
    address: address ?? null,
    details: JSON.stringify(details ?? {}),
  };
}

/** Stores events, and adds them to the hourly counts. `trx` must be a transaction. */
export async function insertEvents(trx: Knex, records: AuditRecord[]): Promise<void> {
  if (records.length === 0) return;
  await trx('audit_events').insert(records.map(toRow));

  for (const { tenantId, ...row } of countsOf(records)) {
    await trx('audit_counts')
      .insert({ ...row, tenant_id: tenantId })
      .onConflict(['hour', 'tenant_id', 'type', 'method'])
      .merge({ count: trx.raw('?? + ?', ['audit_counts.count', row.count]) });
  }
}

function matchingEvents(db: Knex, { tenantId, userId, type, since, until, before, limit }: AuditQuery) {
  const query = db('audit_events').orderBy('audit_events.id', 'desc').limit(limit);
  if (tenantId !== undefined) query.where('audit_events.tenant_id', '=', tenantId);
  if (userId !== undefined) query.where('audit_events.user_id', '=', userId);
  if (type !== undefined) query.where('audit_events.type', '=', type);
  if (since !== undefined) query.where('audit_events.at', '>=', since);
  if (until !== undefined) query.where('audit_events.at', '<', until);
  if (before !== undefined) query.where('audit_events.id', '<', before);
  return query;
}

/** The audit trail in SQL: a table of events, and one of their counts by the hour. */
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

    async search(query) {
      const ids = [sql.id('id', 'id'), sql.id('tenant_id', 'tenantId'), sql.id('user_id', 'userId')];
      const rows = await sql.search((db) =>
        matchingEvents(db, query).select(...ids, 'at', 'type', 'actor', 'client_id as clientId', 'address', 'details'),
      );
      return rows.map((row) => ({ ...row, at: Number(row.at), details: JSON.parse(row.details) }));
    },

    async anonymize(userId, until) {
      // A try that misses its deadline still lands. The next try must then find nothing left to write, or it would miss its
      // deadline too, and so on for ever.
      await sql.write((db) =>
        db('audit_events')
          .where({ user_id: userId })
          .where('at', '<=', until)
          .where((personal) => personal.whereNotNull('address').orWhereNot({ details: '{}' }))
          .update({ address: null, details: '{}' }),
      );
    },

    async deleteBefore(time) {
      await deleteBefore(sql, 'audit_events', 'at', time);

      const hour = Math.floor(time / HOUR_MS);
      await sql.write((db) => db('audit_counts').where('hour', '<', hour).delete());
    },
  };
}
