import type { Knex } from 'knex';
import type { Id } from '../../src/values/id.ts';

/**
 * Makes the transactions that check a rule about a whole tenant take turns, by locking the tenant's row until the
 * transaction ends. Two changes that are each harmless could otherwise break the rule together.
 */
export async function lockTenant(trx: Knex, id: Id): Promise<void> {
  await trx('tenants').where({ id }).forUpdate().first('enabled');
}

/**
 * Locks a user's tenant against `lockTenant`, but not against other callers of this. Inserting a user takes such a lock by
 * itself, through the foreign key.
 */
export async function shareTenantOf(trx: Knex, userId: Id): Promise<void> {
  const tenantId = trx('users').where({ id: userId }).select('tenant_id');
  await trx('tenants').where('id', tenantId).forShare().first('enabled');
}
