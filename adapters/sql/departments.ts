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
import { type Sql, writeInTransaction } from './connection.ts';
import { brokeReference, inserted } from './faults.ts';
import { lockTenant } from './tenant-lock.ts';

/** The parent of each of these departments of one tenant. */
async function parentsOf(sql: Sql, db: Knex, tenantId: Id, ids: (Id | null)[]): Promise<Map<Id | null, Id | null>> {
  const rows: Pick<Department, 'id' | 'parentId'>[] = await db('departments')
    .where({ tenant_id: tenantId })
    .whereIn('departments.id', [...new Set(ids)])
    .select(sql.id('id', 'id'), sql.id('parent_id', 'parentId'));
  return new Map(rows.map(({ id, parentId }) => [id, parentId]));
}

/**
 * Refuses departments of one tenant that have just been inserted, if one lies too deep. It climbs towards the top from all of
 * them at once, with one query for each level.
 */
export async function assertNotTooDeep(sql: Sql, db: Knex, tenantId: Id, added: Department[]): Promise<void> {
  // Each added department, with the ancestor that its climb has reached.
  let climbs = added.map(({ id, parentId }) => ({ id, ancestor: parentId }));
  for (let level = 1; ; level++) {
    const unfinished = climbs.filter(({ ancestor }) => ancestor !== null);
    const [first] = unfinished;
    if (!first) return;
    if (level === MOST_LEVELS) throw tooDeep(first.id);

    const ancestors = unfinished.map(({ ancestor }) => ancestor);
    const parentOf = await parentsOf(sql, db, tenantId, ancestors);
    climbs = unfinished.map(({ id, ancestor }) => ({ id, ancestor: parentOf.get(ancestor) ?? null }));
  }
}

/** Refuses a department that has just been inserted, if its tenant now has too many. */
async function assertNotTooMany(db: Knex, tenantId: Id): Promise<void> {
  const pastLimit = await db('departments').where({ tenant_id: tenantId }).offset(MOST_DEPARTMENTS).first('id');
  if (pastLimit) throw tooManyDepartments();
}

const ofTenant = (db: Knex, tenantId: Id) => db('departments').where({ tenant_id: tenantId });

const rowOf = (db: Knex, tenantId: Id, id: Id) =>
  db('departments').where({ tenant_id: tenantId, 'departments.id': id });

/** The departments in SQL. Changes to the shape of a tenant's tree take turns, by the tenant's lock. */
export function createDepartments(sql: Sql): Departments {
  function select(from: Knex.QueryBuilder): PromiseLike<Department[]> {
    return from
      .select(sql.id('tenant_id', 'tenantId'), sql.id('id', 'id'), sql.id('parent_id', 'parentId'), 'name')
      .orderBy(['departments.tenant_id', 'departments.id']);
  }

  return {
    async find(tenantId, id) {
      const [department] = await sql.read((db) => select(rowOf(db, tenantId, id)));
      return department;
    },

    list: (tenantId) => sql.read((db) => select(tenantId ? ofTenant(db, tenantId) : db('departments'))),

    async insert(department, { isConfined } = {}) {
      const { tenantId, id, parentId, name } = department;
      async function insertInTurn(trx: Knex.Transaction) {
        await lockTenant(trx, tenantId);
        await trx('departments').insert({ tenant_id: tenantId, id, parent_id: parentId, name });
        await assertNotTooDeep(sql, trx, tenantId, [department]);
        if (isConfined) await assertNotTooMany(trx, tenantId);
      }

      const wasInserted = await sql.write((db) => inserted(db.transaction(insertInTurn)));
      if (!wasInserted) throw conflict('id_taken', `department ${id} exists in tenant ${tenantId}`, 'id');
    },

    update: (tenantId, id, { parentId, name }) =>
      writeInTransaction(sql, async (trx) => {
        if (parentId) {
          await lockTenant(trx, tenantId);
          const all = await select(ofTenant(trx, tenantId));
          assertMayMove(all, id, parentId);
        }
        // Writing the id as well keeps the statement from being empty.
        await rowOf(trx, tenantId, id).update({ id, parent_id: parentId, name });
      }),

    remove: (tenantId, id) =>
      sql.write(async (db) => {
        try {
          await rowOf(db, tenantId, id).delete();
        } catch (error) {
          if (!brokeReference(error)) throw error;
          throw conflict('department_in_use', `department ${id} still has users or departments`);
        }
      }),
  };
}
