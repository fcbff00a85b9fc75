import type { Knex } from 'knex';
import { BULK_SIZE, type Bulk, type InBulk } from '../../src/accounts/bulk.ts';
import { conflict } from '../../src/errors.ts';
import { findOverloads } from './authority-limits.ts';
import type { Sql } from './connection.ts';
import { assertNotTooDeep } from './departments.ts';
import { factorRow } from './factors.ts';
import { brokenUniqueness } from './faults.ts';
import { manyRows } from './many-rows.ts';
import { within } from './transaction.ts';
import { raiseLastUserId, reserveUserIds, skipUserIds } from './user-ids.ts';
import { authorityRows, chunksOf, toColumns } from './user-rows.ts';

/** For the one connection that writes. They count only if they come before the transaction. */
const SQLITE_PRAGMAS = [
  // In KB. The indexes take their keys in no order, and the default of 2 MB would have each page read and written many times.
  'cache_size = -98304',
  // Each statement keeps a copy of the pages that it changes, by default in a file.
  'temp_store = MEMORY',
];

function createBulk(sql: Sql, trx: Knex.Transaction): Bulk {
  const { insert: insertAll, findBy } = manyRows(sql, trx);
  const records = () =>
    trx('imported_records').select('mark', 'source', 'run', sql.id('user_id', 'userId'), 'snapshot');

  return {
    ...within(sql, trx),

    findRecords: (by, values) => findBy(records, { [by === 'mark' ? 'mark' : 'imported_records.user_id']: values }),
    async saveRecords(all) {
      // One statement may touch a row once.
      const last = [...new Map(all.map((record) => [record.mark, record])).values()];
      const rows = last.map(({ mark, source, run, userId, snapshot }) => ({
        mark,
        source,
        run,
        user_id: userId,
        snapshot,
      }));
      await insertAll('imported_records', rows, { key: ['mark'], action: 'merge' });
    },
    unseenRecords: async (source, run, afterMark) =>
      records().where({ source }).whereNot({ run }).where('mark', '>', afterMark).orderBy('mark').limit(BULK_SIZE),
    async deleteRecords(marks) {
      await trx('imported_records').whereIn('mark', marks).delete();
    },

    hasAuthorities: async (source) =>
      Boolean(
        await trx('imported_records')
          .join('authorities', 'authorities.user_id', 'imported_records.user_id')
          .where({ source })
          .first('mark'),
      ),
    async assign(assignments) {
      const rows = assignments.map(({ userId, authority }) => ({ user_id: userId, authority }));
      await insertAll('authorities', rows, { key: ['user_id', 'authority'], action: 'ignore' });
    },

    findOverloads: (tenantId, userIds) => findOverloads(sql, trx, tenantId, userIds),

    async findUsers(tenantId, { ids, usernameKeys = [], mobiles = [], externalIds = [], verifiedEmails = [] }) {
      const select = () =>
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
      const inTenant = () => select().where({ tenant_id: tenantId });
      return [
        ...(await findBy<never>(select, { 'users.id': ids })),
        ...(await findBy<never>(inTenant, {
          username_key: usernameKeys,
          mobile: mobiles,
          external_id: externalIds,
          verified_email: verifiedEmails,
        })),
      ];
    },

    async findLinks(tenantId, identities) {
      const of =
        (table: string, ...columns: string[]) =>
        () =>
          trx(table)
            .where({ tenant_id: tenantId })
            .select(sql.id('tenant_id', 'tenantId'), sql.id('user_id', 'userId'), ...columns);
      const providerIds = [...new Set(identities.map(({ providerId }) => providerId))];
      const direct = () =>
        of('identities', 'provider_id as providerId', 'open_id as openId')().whereIn('provider_id', providerIds);
      return [
        ...(await findBy<never>(direct, { open_id: identities.map(({ openId }) => openId) })),
        ...(await findBy<never>(of('identity_unions', 'union_id as unionId'), {
          union_id: identities.flatMap(({ unionId }) => unionId ?? []),
        })),
      ];
    },

    findMarks: async (marks) =>
      new Set(await findBy<string>(() => trx('imported_rows').pluck('mark'), { mark: marks })),
    leaveMarks: (marks) =>
      insertAll(
        'imported_rows',
        marks.map((mark) => ({ mark })),
        { key: ['mark'], action: 'ignore' },
      ),

    async ensureDepartments(tenantId, departments) {
      const select = () => trx('departments').where({ tenant_id: tenantId }).select(sql.id('id', 'id'));
      const found = await findBy<{ id: string }>(select, { 'departments.id': departments.map(({ id }) => id) });
      const missing = departments.filter(({ id }) => !found.some((row) => row.id === id));
      await insertAll(
        'departments',
        missing.map(({ id, parentId, name }) => ({ tenant_id: tenantId, id, parent_id: parentId, name })),
      );
      for (const chunk of chunksOf(missing)) await assertNotTooDeep(sql, trx, tenantId, chunk);
      return missing.length;
    },

    raiseLastUserId: (id) => raiseLastUserId(trx, id),

    async newUserIds(amount, given) {
      await skipUserIds(trx, given);
      const first = amount > 0 ? await reserveUserIds(trx, amount, given) : 0;
      return Array.from({ length: amount }, (_, index) => String(first + index));
    },

    async insertUsers(users) {
      await insertAll(
        'users',
        users.map((user) =>
          Object.assign(toColumns(user), { id: user.id, tenant_id: user.tenantId, created_at: user.createdAt }),
        ),
      );
      await insertAll(
        'authorities',
        users.flatMap((user) => authorityRows(user.id, user.authorities)),
      );
    },

    insertFactors: (factors) => insertAll('factors', factors.map(factorRow)),

    async insertLinks(links) {
      const identities = links.map(({ tenantId, userId, providerId, openId, unionId }) => ({
        tenant_id: tenantId,
        user_id: userId,
        provider_id: providerId,
        open_id: openId,
        union_id: unionId ?? null,
      }));
      const unions = identities
        .filter(({ union_id }) => union_id !== null)
        .map(({ provider_id, open_id, ...union }) => union);
      await insertAll('identities', identities);
      await insertAll('identity_unions', unions, { key: ['tenant_id', 'union_id'], action: 'ignore' });
    },
  };
}

export const inBulk =
  (sql: Sql): InBulk =>
  async (work) => {
    if (sql.dialect === 'sqlite') for (const pragma of SQLITE_PRAGMAS) await sql.knex.raw(`PRAGMA ${pragma}`);
    const trx = await sql.knex.transaction();
    try {
      if (await work(createBulk(sql, trx))) await trx.commit();
      else await trx.rollback();
      await trx.executionPromise;
    } catch (error) {
      if (!trx.isCompleted()) await trx.rollback();
      throw brokenUniqueness(error)
        ? conflict('import_raced', 'a user in the file was added meanwhile: run the import again')
        : error;
    }
  };
