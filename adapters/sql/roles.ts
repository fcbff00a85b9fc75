import type { Knex } from 'knex';
import { assertRolesFit } from '../../src/accounts/authority-limits.ts';
import type { Asker, HolderSurvey, Role, Roles } from '../../src/accounts/directory.ts';
import { gainsAuthority } from '../../src/accounts/status.ts';
import { assertHoldersFit, hasFewHolders, surveyHolders } from './authority-limits.ts';
import type { Sql } from './connection.ts';
import { lockTenant } from './tenant-lock.ts';

export function createRoles(sql: Sql): Roles {
  const row = (db: Knex, tenantId: string, name: string) => db('roles').where({ tenant_id: tenantId, name });
  async function select(from: Knex.QueryBuilder): Promise<Role[]> {
    const rows: (Omit<Role, 'permissions'> & { permissions: string })[] = await from
      .select(sql.id('tenant_id', 'tenantId'), 'name', 'title', 'permissions')
      .orderBy(['roles.tenant_id', 'name']);
    return rows.map((one) => ({ ...one, permissions: JSON.parse(one.permissions) }));
  }

  const inTurn = (tenantId: string, name: string, change: (trx: Knex, before?: Role) => PromiseLike<unknown>) =>
    sql.write((db) =>
      db.transaction(async (trx) => {
        await lockTenant(trx, tenantId);
        const [before] = await select(row(trx, tenantId, name));
        await change(trx, before);
        return before;
      }),
    );

  /** For a role that has just been written. A change that adds nothing passes, so that what is past a limit can be mended. */
  async function assertWithinLimits(
    trx: Knex,
    role: Role,
    before: Role | undefined,
    asker: Asker,
    survey?: HolderSurvey,
  ): Promise<void> {
    const gainsPermission = gainsAuthority(before?.permissions ?? [], role.permissions);
    if (before && !gainsPermission) return;
    const allRoles = await select(trx('roles').where({ tenant_id: role.tenantId }));
    assertRolesFit(allRoles);
    if (gainsPermission) await assertHoldersFit(sql, trx, role, allRoles, asker, survey);
  }

  return {
    find: async (tenantId, name) => (await sql.read((db) => select(row(db, tenantId, name))))[0],
    list: (tenantId) => sql.search((db) => select(db('roles').where(tenantId ? { tenant_id: tenantId } : {}))),
    async surveyHolders(role) {
      if (await sql.read((db) => hasFewHolders(db, role))) return undefined;
      const others = await sql.search((db) =>
        select(db('roles').where({ tenant_id: role.tenantId }).whereNot({ name: role.name })),
      );
      return surveyHolders(sql, role, [...others, role]);
    },
    save: ({ tenantId, name, title, permissions }, asker = {}, survey = undefined) =>
      inTurn(tenantId, name, async (trx, before) => {
        const role = {
          tenantId,
          name,
          title: title === undefined ? (before?.title ?? null) : title,
          permissions: permissions ?? before?.permissions ?? [],
        };
        const columns = { title: role.title, permissions: JSON.stringify(role.permissions) };
        if (before) await row(trx, tenantId, name).update(columns);
        else await trx('roles').insert({ tenant_id: tenantId, name, ...columns });
        await assertWithinLimits(trx, role, before, asker, survey);
      }),
    remove: (tenantId, name) => inTurn(tenantId, name, (trx) => row(trx, tenantId, name).delete()),
  };
}
