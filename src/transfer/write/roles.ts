import type { Role } from '../../accounts/directory.ts';
import type { Id } from '../../values/id.ts';
import type { Run } from '../run.ts';
import { type EntityWriter, raced } from './entities.ts';

/** What an import sets of a role. */
export type RoleFields = Pick<Role, 'title' | 'permissions'>;

/** Writes one role of one tenant. */
export function roleWriter(run: Run, tenantId: Id, name: string): EntityWriter<RoleFields> {
  const { roles, tenants } = run.bulk.directory;

  return {
    withdrawal: { tenantId, role: name },

    async add(fields) {
      const replaced = await roles.save({ tenantId, name, ...fields });
      if (replaced) throw raced(`role ${name}`);
      run.report.counts.roles++;
    },

    async lockAndRead() {
      await tenants.lock(tenantId);
      return roles.find(tenantId, name);
    },

    async change(changes) {
      const former = await roles.save({ tenantId, name, ...changes });
      if (former) run.endings.formerRoles.push(former);
    },
  };
}
