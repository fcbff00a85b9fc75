import type { Knex } from 'knex';
import { assertRolesFit } from '../../src/accounts/authority-limits.ts';
import type { Asker, HolderSurvey, Role, Roles } from '../../src/accounts/directory.ts';
import { gainsAuthority } from '../../src/accounts/status.ts';
import { assertHoldersFit, hasFewHolders, surveyHolders } from './authority-limits.ts';
import { type Sql, writeInTransaction } from './connection.ts';
import { lockTenant } from './tenant-lock.ts';

/** A role with only the fields that are to change. */
type GivenRole = Parameters<Roles['save']>[0];

const ofTenant = (db: Knex, tenantId: string) => db('roles').where({ tenant_id: tenantId });

const rowOf = (db: Knex, tenantId: string, name: string) => ofTenant(db, tenantId).where({ name });

/** The role as it is to be: what is not given stays as it was before. */
function completeRole({ tenantId, name, title, permissions }: GivenRole, before: Role | undefined): Role {
  const formerTitle = before?.title ?? null;
  return {
    tenantId,
    name,
    title: title === undefined ? formerTitle : title,
    permissions: permissions ?? before?.permissions ?? [],
  };
}

/** The roles in SQL, each with its permissions as a JSON list. Changes to a tenant's roles take turns, by the tenant's lock. */
export function createRoles(sql: Sql): Roles {
  async function select(from: Knex.QueryBuilder): Promise<Role[]> {
    const rows: (Omit<Role, 'permissions'> & { permissions: string })[] = await from
      .select(sql.id('tenant_id', 'tenantId'), 'name', 'title', 'permissions')
      .orderBy(['roles.tenant_id', 'name']);
    return rows.map((row) => ({ ...row, permissions: JSON.parse(row.permissions) }));
  }

  async function read(db: Knex, tenantId: string, name: string): Promise<Role | undefined> {
    const [role] = await select(rowOf(db, tenantId, name));
    return role;
  }

  async function save(trx: Knex.Transaction, given: GivenRole, asker: Asker, survey?: HolderSurvey) {
    const { tenantId, name } = given;
    await lockTenant(trx, tenantId);
    const before = await read(trx, tenantId, name);

    const role = completeRole(given, before);
    const columns = { title: role.title, permissions: JSON.stringify(role.permissions) };
    if (before) await rowOf(trx, tenantId, name).update(columns);
    else await trx('roles').insert({ tenant_id: tenantId, name, ...columns });

    // A change that adds nothing passes the limits, so that what is past one can be mended.
    const gainsPermission = gainsAuthority(before?.permissions ?? [], role.permissions);
    if (before && !gainsPermission) return before;

    const allRoles = await select(ofTenant(trx, tenantId));
    assertRolesFit(allRoles);
    if (gainsPermission) await assertHoldersFit(sql, trx, { role, allRoles, asker, survey });
    return before;
  }

  return {
    find: (tenantId, name) => sql.read((db) => read(db, tenantId, name)),

    list: (tenantId) => sql.search((db) => select(tenantId ? ofTenant(db, tenantId) : db('roles'))),

    async surveyHolders(role) {
      const areHoldersFew = await sql.read((db) => hasFewHolders(db, role));
      if (areHoldersFew) return undefined;

      const others = await sql.search((db) => select(ofTenant(db, role.tenantId).whereNot({ name: role.name })));
      return surveyHolders(sql, role, [...others, role]);
    },

    save: (role, asker = {}, survey = undefined) => writeInTransaction(sql, (trx) => save(trx, role, asker, survey)),

    remove: (tenantId, name) =>
      writeInTransaction(sql, async (trx) => {
        await lockTenant(trx, tenantId);
        const before = await read(trx, tenantId, name);
        await rowOf(trx, tenantId, name).delete();
        return before;
      }),
  };
}
