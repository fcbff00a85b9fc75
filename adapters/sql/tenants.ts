import type { Knex } from 'knex';
import type { Tenant, Tenants } from '../../src/accounts/directory.ts';
import { conflict } from '../../src/errors.ts';
import type { Sql } from './connection.ts';
import { brokenUniqueness } from './faults.ts';
import { lockTenant } from './tenant-lock.ts';

/** Throws the refusal for a write to a tenant that broke a unique constraint. Any other error is thrown as it is. */
function explainConflict(error: unknown): never {
  const broken = brokenUniqueness(error);
  if (broken === undefined) throw error;
  if (broken.includes('external_id')) {
    throw conflict('external_id_taken', 'another tenant has that external_id', 'external_id');
  }
  throw conflict('id_taken', 'a tenant with that id exists', 'id');
}

/** The tenants in SQL. */
export function createTenants(sql: Sql): Tenants {
  async function select(from: Knex.QueryBuilder): Promise<Tenant[]> {
    const rows: Tenant[] = await from
      .select(sql.id('id', 'id'), 'name', 'enabled', 'external_id as externalId')
      .orderBy('tenants.id');
    return rows.map((row) => ({ ...row, enabled: Boolean(row.enabled) }));
  }

  async function findBy(column: string, value: string): Promise<Tenant | undefined> {
    const [tenant] = await sql.read((db) => select(db('tenants').where(column, value)));
    return tenant;
  }

  return {
    find: (id) => findBy('tenants.id', id),
    findByExternalId: (externalId) => findBy('external_id', externalId),
    list: () => sql.read((db) => select(db('tenants'))),
    lock: (id) => sql.write((db) => lockTenant(db, id)),

    countLoss: (id) =>
      sql.write(async (db) => {
        await db('tenants').where({ id }).increment('permission_losses');
        const row = await db('tenants').where({ id }).first('permission_losses');
        return row.permission_losses;
      }),

    async insert({ externalId, ...sameName }) {
      const row = { ...sameName, external_id: externalId };
      await sql.write((db) => db('tenants').insert(row).catch(explainConflict));
    },

    async update(id, { externalId, ...sameName }) {
      // Writing the id as well keeps the statement from being empty.
      const columns = { ...sameName, external_id: externalId, id };
      await sql.write((db) => db('tenants').where({ id }).update(columns).catch(explainConflict));
    },
  };
}
