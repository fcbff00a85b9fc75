// An import's transaction, and the statements that it runs for many rows at once.

import type { Knex } from 'knex';
import {
  BULK_SIZE,
  type Bulk,
  type ImportRecord,
  type InBulk,
  type Link,
  type UserKeys,
} from '../../src/accounts/bulk.ts';
import type { Department } from '../../src/accounts/directory.ts';
import { conflict } from '../../src/errors.ts';
import type { Id } from '../../src/values/id.ts';
import { findOverloads } from './authority-limits.ts';
import { chunksOf, lastOfEach } from './chunks.ts';
import type { Sql } from './connection.ts';
import { assertNotTooDeep } from './departments.ts';
import { factorRow } from './factors.ts';
import { brokenUniqueness } from './faults.ts';
import { type ManyRows, manyRows } from './many-rows.ts';
import { transactionOf } from './transaction.ts';
import { raiseLastUserId, reserveUserIds, skipUserIds } from './user-ids.ts';
import { authorityRows, toColumns } from './user-rows.ts';

/** Settings for SQLite's one connection that writes. They count only if they come before the transaction. */
const SQLITE_PRAGMAS = [
  // In KB. The indexes take their keys in no order, and the default of 2 MB would have each page read and written many times.
  'cache_size = -98304',
  // Each statement keeps a copy of the pages that it changes, by default in a file.
  'temp_store = MEMORY',
];

interface Parts {
  sql: Sql;
  trx: Knex.Transaction;
  many: ManyRows;
}

/** What imports remember of the rows that they have seen. */
function bulkHistory({ sql, trx, many }: Parts) {
  const selectRecords = () =>
    trx('imported_records').select('mark', 'source', 'run', sql.id('user_id', 'userId'), 'snapshot');
  const selectMarks = () => trx('imported_rows').pluck('mark');

  return {
    findRecords(by, values) {
      const column = by === 'mark' ? 'mark' : 'imported_records.user_id';
      return many.findBy<ImportRecord>(selectRecords, { [column]: values });
    },

    async saveRecords(records) {
      const latest = lastOfEach(records, (record) => record.mark);
      const rows = latest.map(({ mark, source, run, userId, snapshot }) => ({
        mark,
        source,
        run,
        user_id: userId,
        snapshot,
      }));
      await many.insert('imported_records', rows, { key: ['mark'], action: 'merge' });
    },

    async unseenRecords(source, run, afterMark): Promise<ImportRecord[]> {
      return selectRecords()
        .where({ source })
        .whereNot({ run })
        .where('mark', '>', afterMark)
        .orderBy('mark')
        .limit(BULK_SIZE);
    },

    async deleteRecords(marks) {
      await trx('imported_records').whereIn('mark', marks).delete();
    },

    async hasAuthorities(source) {
      const row = await trx('imported_records')
        .join('authorities', 'authorities.user_id', 'imported_records.user_id')
        .where({ source })
        .first('mark');
      return row !== undefined;
    },

    async findBareMarks(marks) {
      const found = await many.findBy<string>(selectMarks, { mark: marks });
      return new Set(found);
    },

    leaveBareMarks(marks) {
      const rows = marks.map((mark) => ({ mark }));
      return many.insert('imported_rows', rows, { key: ['mark'], action: 'ignore' });
    },
  } satisfies Partial<Bulk>;
}

/** Users, with their ids, authorities and factors. */
function bulkUsers({ sql, trx, many }: Parts) {
  const selectKeys = () =>
    trx('users').select(
      sql.id('id', 'id'),
      sql.id('tenant_id', 'tenantId'),
      'username_key as usernameKey',
      'mobile',
      'external_id as externalId',
      'ldap_entry_id as ldapEntryId',
      'former_ldap_entry_id as formerLdapEntryId',
      'verified_email as verifiedEmail',
      'stamp',
    );

  return {
    async findUsers(tenantId, { ids, usernameKeys = [], mobiles = [], externalIds = [], verifiedEmails = [] }) {
      const selectInTenant = () => selectKeys().where({ tenant_id: tenantId });
      const byId = await many.findBy<UserKeys>(selectKeys, { 'users.id': ids });
      const byOtherKey = await many.findBy<UserKeys>(selectInTenant, {
        username_key: usernameKeys,
        mobile: mobiles,
        external_id: externalIds,
        verified_email: verifiedEmails,
      });
      return [...byId, ...byOtherKey];
    },

    raiseLastUserId: (id) => raiseLastUserId(trx, id),

    async newUserIds(amount, given) {
      await skipUserIds(trx, given);
      if (amount <= 0) return [];

      const first = await reserveUserIds(trx, amount, given);
      return Array.from({ length: amount }, (_, index) => String(first + index));
    },

    async insertUsers(users) {
      const rows = users.map((user) =>
        Object.assign(toColumns(user), { id: user.id, tenant_id: user.tenantId, created_at: user.createdAt }),
      );
      await many.insert('users', rows);

      const authorities = users.flatMap((user) => authorityRows(user.id, user.authorities));
      await many.insert('authorities', authorities);
    },

    async assign(assignments) {
      const rows = assignments.map(({ userId, authority }) => ({ user_id: userId, authority }));
      await many.insert('authorities', rows, { key: ['user_id', 'authority'], action: 'ignore' });
    },

    findOverloads: (tenantId, userIds) => findOverloads(sql, trx, tenantId, userIds),

    insertFactors: (factors) => many.insert('factors', factors.map(factorRow)),
  } satisfies Partial<Bulk>;
}

/** The links between users and their identities at providers. */
function bulkLinks({ sql, trx, many }: Parts) {
  function selectOwners(table: string, tenantId: Id) {
    return trx(table)
      .where({ tenant_id: tenantId })
      .select(sql.id('tenant_id', 'tenantId'), sql.id('user_id', 'userId'));
  }

  return {
    async findLinks(tenantId, identities) {
      const providerIds = [...new Set(identities.map(({ providerId }) => providerId))];
      const openIds = identities.map(({ openId }) => openId);
      const unionIds = identities.flatMap(({ unionId }) => unionId ?? []);

      const selectIdentities = () =>
        selectOwners('identities', tenantId)
          .select('provider_id as providerId', 'open_id as openId')
          .whereIn('provider_id', providerIds);
      const selectUnions = () => selectOwners('identity_unions', tenantId).select('union_id as unionId');

      const byOpenId = await many.findBy<Link>(selectIdentities, { open_id: openIds });
      const byUnionId = await many.findBy<Link>(selectUnions, { union_id: unionIds });
      return [...byOpenId, ...byUnionId];
    },

    async insertLinks(links) {
      const identities = links.map(({ tenantId, userId, providerId, openId, unionId }) => ({
        tenant_id: tenantId,
        user_id: userId,
        provider_id: providerId,
        open_id: openId,
        union_id: unionId ?? null,
      }));
      await many.insert('identities', identities);

      const unions = identities
        .filter(({ union_id }) => union_id !== null)
        .map(({ tenant_id, user_id, union_id }) => ({ tenant_id, user_id, union_id }));
      await many.insert('identity_unions', unions, { key: ['tenant_id', 'union_id'], action: 'ignore' });
    },
  } satisfies Partial<Bulk>;
}

/** Does `Bulk.ensureDepartments`. */
async function ensureDepartments({ sql, trx, many }: Parts, tenantId: Id, departments: Department[]): Promise<number> {
  const selectIds = () => trx('departments').where({ tenant_id: tenantId }).select(sql.id('id', 'id'));
  const found = await many.findBy<{ id: Id }>(selectIds, { 'departments.id': departments.map(({ id }) => id) });
  const existingIds = new Set(found.map(({ id }) => id));
  const missing = departments.filter(({ id }) => !existingIds.has(id));

  const rows = missing.map(({ id, parentId, name }) => ({ tenant_id: tenantId, id, parent_id: parentId, name }));
  await many.insert('departments', rows);
  for (const chunk of chunksOf(missing)) await assertNotTooDeep(sql, trx, tenantId, chunk);
  return missing.length;
}

function createBulk(sql: Sql, trx: Knex.Transaction): Bulk {
  const parts = { sql, trx, many: manyRows(sql, trx) };
  return {
    ...transactionOf(sql, trx),
    ...bulkHistory(parts),
    ...bulkUsers(parts),
    ...bulkLinks(parts),
    ensureDepartments: (tenantId, departments) => ensureDepartments(parts, tenantId, departments),
  };
}

async function tuneSqlite({ knex }: Sql): Promise<void> {
  for (const pragma of SQLITE_PRAGMAS) await knex.raw(`PRAGMA ${pragma}`);
}

/** Gives the function that runs an import in one transaction with no deadline. */
export function createInBulk(sql: Sql): InBulk {
  return async function inBulk(work) {
    if (sql.dialect === 'sqlite') await tuneSqlite(sql);

    const trx = await sql.knex.transaction();
    try {
      const shouldCommit = await work(createBulk(sql, trx));
      if (shouldCommit) await trx.commit();
      else await trx.rollback();
      await trx.executionPromise;
    } catch (error) {
      if (!trx.isCompleted()) await trx.rollback();
      if (!brokenUniqueness(error)) throw error;
      throw conflict('import_raced', 'a user in the file was added meanwhile: run the import again');
    }
  };
}
