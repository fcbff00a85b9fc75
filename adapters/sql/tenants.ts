import type { Knex } from 'knex';
import type { Tenant, Tenants } from '../../src/accounts/directory.ts';
import { conflict } from '../../src/errors.ts';
import type { Sql } from './connection.ts';
import { brokenUniqueness } from './faults.ts';
import { lockTenant } from './tenant-lock.ts';

function explain(error: unknown): never {
  const broken = brokenUniqueness(error);
  if (broken === undefined) throw error;
  throw broken.includes('external_id')
    ? conflict('external_id_taken', 'another tenant has that external_id', 'external_id')
    : conflict('id_taken', 'a tenant with that id exists', 'id');
}

export function createTenants(sql: Sql): Tenants {
  async function select(from: Knex.QueryBuilder): Promise<Tenant[]> {
    const rows: Tenant[] = await from
      .select(sql.id('id', 'id'), 'name', 'enabled', 'external_id as externalId')
      .orderBy('tenants.id');
    return rows.map((row) => ({ ...row, enabled: Boolean(row.enabled) }));
  }

  return {
    find: async (id) => (await sql.read((db) => select(db('tenants').where('tenants.id', id))))[0],
    list: () => sql.read((db) => select(db('tenants'))),
    findByExternalId: async (external_id) => (await sql.read((db) => select(db('tenants').where({ external_id }))))[0],
    lock: (id) => sql.write((db) => lockTenant(db, id)),
    countLoss: (id) =>
      sql.write(async (db) => {
        await db('tenants').where({ id }).increment('permission_losses');
        const row = await db('tenants').where({ id }).first('permission_losses');
        return row.permission_losses;
      }),
    async insert({ externalId, ...tenant }) {
      await sql.write((db) =>
        db('tenants')
          .insert({ ...tenant, external_id: externalId })
          .catch(explain),
      );
    },
    async update(id, { externalId, ...changes }) {
      await sql.write((db) =>
        db('tenants')
          .where({ id })
          .update({ ...changes, external_id: externalId, id })
          .catch(explain),
      );
    },
  };
}
