import type { Knex } from 'knex';
import {
  assertMayMove,
  MOST_DEPARTMENTS,
  MOST_LEVELS,
  tooDeep,
  tooManyDepartments,
} from '../../src/accounts/department-tree.ts';
import type { Department, Departments } from '../../src/accounts/directory.ts';
import { conflict } from '../../src/errors.ts';
import type { Id } from '../../src/values/id.ts';
import type { Sql } from './connection.ts';
import { brokeReference, inserted } from './faults.ts';
import { lockTenant } from './tenant-lock.ts';

/** For departments of one tenant that have just been inserted. It climbs from all of them at once, a query to a level. */
export async function assertNotTooDeep(sql: Sql, db: Knex, tenantId: Id, added: Department[]): Promise<void> {
  let climbers = added.map(({ id, parentId }) => ({ id, above: parentId }));
  for (let level = 1; ; level++) {
    climbers = climbers.filter(({ above }) => above !== null);
    const [first] = climbers;
    if (!first) return;
    if (level === MOST_LEVELS) throw tooDeep(first.id);

    const ancestors: Pick<Department, 'id' | 'parentId'>[] = await db('departments')
      .where({ tenant_id: tenantId })
      .whereIn('departments.id', [...new Set(climbers.map(({ above }) => above))])
      .select(sql.id('id', 'id'), sql.id('parent_id', 'parentId'));
    const parentOf = new Map<Id | null, Id | null>(ancestors.map(({ id, parentId }) => [id, parentId]));
    climbers = climbers.map(({ id, above }) => ({ id, above: parentOf.get(above) ?? null }));
  }
}

/** For a tenant that has just been given a department. */
async function assertNotTooMany(db: Knex, tenantId: Id): Promise<void> {
  const pastLimit = await db('departments').where({ tenant_id: tenantId }).offset(MOST_DEPARTMENTS).first('id');
  if (pastLimit) throw tooManyDepartments();
}

export function createDepartments(sql: Sql): Departments {
  const select = (from: Knex.QueryBuilder): PromiseLike<Department[]> =>
    from
      .select(sql.id('tenant_id', 'tenantId'), sql.id('id', 'id'), sql.id('parent_id', 'parentId'), 'name')
      .orderBy(['departments.tenant_id', 'departments.id']);
  const row = (db: Knex, tenantId: string, id: string) =>
    db('departments').where({ tenant_id: tenantId, 'departments.id': id });

  const ofTenant = (db: Knex, tenantId: string) => select(db('departments').where({ tenant_id: tenantId }));

  return {
    find: async (tenantId, id) => (await sql.read((db) => select(row(db, tenantId, id))))[0],
    list: (tenantId) => sql.read((db) => select(db('departments').where(tenantId ? { tenant_id: tenantId } : {}))),

    async insert(department, { isConfined } = {}) {
      const { tenantId, id, parentId, name } = department;
      async function insertInTurn(trx: Knex.Transaction) {
        await lockTenant(trx, tenantId);
        await trx('departments').insert({ tenant_id: tenantId, id, parent_id: parentId, name });
        await assertNotTooDeep(sql, trx, tenantId, [department]);
        if (isConfined) await assertNotTooMany(trx, tenantId);
      }
      if (await sql.write((db) => inserted(db.transaction(insertInTurn)))) return;
      throw conflict('id_taken', `department ${id} exists in tenant ${tenantId}`, 'id');
    },

    update: (tenantId, id, { parentId, name }) =>
      sql.write((db) =>
        db.transaction(async (trx) => {
          if (parentId) {
            await lockTenant(trx, tenantId);
            assertMayMove(await ofTenant(trx, tenantId), id, parentId);
          }
          await row(trx, tenantId, id).update({ id, parent_id: parentId, name });
        }),
      ),

    remove: (tenantId, id) =>
      sql.write(async (db) => {
        try {
          await row(db, tenantId, id).delete();
        } catch (error) {
          if (!brokeReference(error)) throw error;
          throw conflict('department_in_use', `department ${id} still has users or departments`);
        }
      }),
  };
}
