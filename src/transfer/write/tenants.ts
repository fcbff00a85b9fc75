import type { Tenant } from '../../accounts/directory.ts';
import type { Id } from '../../values/id.ts';
import type { Run } from '../run.ts';
import type { EntityWriter } from './entities.ts';

/** What an import sets of a tenant. */
export type TenantFields = Pick<Tenant, 'name' | 'enabled' | 'externalId'>;

/** Writes one tenant, both to the database and to `inMenshen`, which is the import's copy of all tenants. */
export function tenantWriter(run: Run, inMenshen: Map<Id, Tenant>, id: Id): EntityWriter<TenantFields> {
  const { tenants } = run.bulk.directory;

  return {
    withdrawal: { tenantId: id },

    async add(fields) {
      const tenant = { id, ...fields };
      await tenants.insert(tenant);
      inMenshen.set(id, tenant);
      run.report.counts.tenants++;
    },

    async lockAndRead() {
      await tenants.lock(id);
      return tenants.find(id);
    },

    async change(changes) {
      await tenants.update(id, changes);
      inMenshen.set(id, { ...(inMenshen.get(id) as Tenant), ...changes });
      if (changes.enabled === false) run.endings.disabledTenants.add(id);
    },
  };
}
