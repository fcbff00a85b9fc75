import { hash } from 'node:crypto';
import type { Knex } from 'knex';
import type { Users } from '../../src/accounts/directory.ts';
import { gainsAuthority } from '../../src/accounts/status.ts';
import { ADMIN_AUTHORITY, type User } from '../../src/accounts/user.ts';
import { conflict } from '../../src/errors.ts';
import { batched } from '../../src/state/batch.ts';
import { usernameKey } from '../../src/values/username.ts';
import { assertUserFits } from './authority-limits.ts';
import type { Sql } from './connection.ts';
import { brokenUniqueness, brokeReference } from './faults.ts';
import { insertIdentity } from './identities.ts';
import { lockTenant, shareTenantOf } from './tenant-lock.ts';
import { lastUserId, reserveUserIds, retireUserId, skipUserIds } from './user-ids.ts';
import { lockUser } from './user-lock.ts';
import { authorityRows, chunksOf, selectListedUsers, selectUsers, toColumns, toUsers } from './user-rows.ts';
import { idsByWholeName, pageOfUsers } from './user-search.ts';

function explain(error: unknown): never {
  if (brokeReference(error)) throw conflict('department_unknown', 'the tenant or department no longer exists');
  const broken = brokenUniqueness(error);
  if (broken === undefined) throw error;
  if (broken.includes('username')) throw conflict('username_taken', 'that username is taken', 'username');
  if (broken.includes('mobile')) throw conflict('mobile_taken', "that mobile number is another user's", 'mobile');
  if (broken.includes('email')) throw conflict('email_taken', "that address is another user's", 'email');
  if (broken.includes('external_id'))
    throw conflict('external_id_taken', 'another user has that external_id', 'external_id');
  if (broken.includes('ldap_entry_id'))
    throw conflict('ldap_entry_id_taken', 'another user stands for that entry', 'ldap_entry_id');
  throw conflict('id_taken', 'a user has that id', 'id');
}

const findAdministrator = (db: Knex, tenantId: string) =>
  db('users')
    .join('authorities', 'authorities.user_id', 'users.id')
    .where({ tenant_id: tenantId, authority: ADMIN_AUTHORITY, enabled: true, locked: false, account_expired: false })
    .where((way) =>
      way
        .whereNotNull('password_hash')
        .orWhereNotNull('ldap_entry_id')
        .orWhereNotNull('mobile')
        .orWhereNotNull('verified_email')
        .orWhereExists(db('identities').whereRaw('?? = ??', ['identities.user_id', 'users.id'])),
    )
    .first('authority');

/** Removes what belongs to the person behind an account, and must not pass to the next one. */
async function removePersonalRows(trx: Knex.Transaction, userId: string): Promise<void> {
  for (const table of ['identities', 'identity_unions', 'factors', 'consents']) {
    await trx(table).where({ user_id: userId }).delete();
  }
}

const freedMark = (tenantId: string, username: string) =>
  hash('sha256', JSON.stringify(['freed', tenantId, usernameKey(username)]), 'hex').slice(0, 24);

export function createUsers(sql: Sql): Users {
  const one = async (from: Knex.QueryBuilder): Promise<User | undefined> => toUsers(await selectUsers(sql, from))[0];
  const byId = (db: Knex, id: string) => one(db('users').where('users.id', id));
  const inTenant = (tenantId: string, column: string, value: string) =>
    sql.read((db) => one(db('users').where({ 'users.tenant_id': tenantId, [column]: value })));

  const readByIds = batched(async (ids: string[]) => {
    const found = toUsers(await sql.read((db) => selectUsers(sql, db('users').whereIn('users.id', [...new Set(ids)]))));
    return new Map(found.map((user) => [user.id, user]));
  });

  type OpenId = [tenantId: string, providerId: string, openId: string];
  const readByOpenIds = batched(async (wanted: OpenId[]) => {
    // This may find more than was asked for, and each caller picks out its own.
    const each = (part: number) => [...new Set(wanted.map((key) => key[part] as string))];
    const rows = await sql.read((db) =>
      selectUsers(sql, db({ link: 'identities' }).join('users', 'users.id', 'link.user_id'))
        .select('provider_id', 'open_id')
        .whereIn('link.tenant_id', each(0))
        .whereIn('provider_id', each(1))
        .whereIn('open_id', each(2)),
    );
    const users = new Map(toUsers(rows).map((user) => [user.id, user]));
    return new Map<string, User | undefined>(
      rows.map((row: Record<string, string>) => [
        [row.tenantId, row.provider_id, row.open_id].join(' '),
        users.get(row.id as string),
      ]),
    );
  });

  /** So that whoever gets the name next does not get the old system's tokens for it too. */
  async function freeName(trx: Knex.Transaction, id: string) {
    const user = await trx('users').where({ id }).first(sql.id('tenant_id', 'tenantId'), 'username');
    if (user)
      await trx('imported_rows')
        .insert({ mark: freedMark(user.tenantId, user.username) })
        .onConflict('mark')
        .ignore();
  }

  async function insertAuthorities(trx: Knex.Transaction, id: string, authorities: string[]) {
    for (const chunk of chunksOf(authorities)) await trx('authorities').insert(authorityRows(id, chunk));
  }

  /** A change that adds nothing passes the limits, so that a user who is past one can be mended. */
  async function replaceAuthorities(trx: Knex.Transaction, id: string, authorities: string[]) {
    const before: string[] = await trx('authorities').where({ user_id: id }).pluck('authority');
    await trx('authorities').where({ user_id: id }).delete();
    await insertAuthorities(trx, id, authorities);
    if (!gainsAuthority(before, authorities)) return;

    const { tenantId } = await trx('users').where({ id }).first(sql.id('tenant_id', 'tenantId'));
    await assertUserFits(sql, trx, tenantId, id);
  }

  return {
    findById: async (id) => (await readByIds(id)).get(id),
    findByUsername: (tenantId, username) => inTenant(tenantId, 'username_key', usernameKey(username)),
    findNamesakes: (username) =>
      sql.search(async (db) => {
        const named = db('users')
          .whereIn('tenant_id', db('tenants').select('id'))
          .where({ username_key: usernameKey(username) });
        return toUsers(await selectListedUsers(sql, db.from(named.limit(1000).as('users'))));
      }),
    hasFormerNamesake: (tenantId, username) =>
      sql.search(async (db) => {
        const others: { id: string }[] = await db('tenants')
          .whereNot('tenants.id', tenantId)
          .select(sql.id('id', 'id'));
        for (const marks of chunksOf(others.map(({ id }) => freedMark(id, username)))) {
          if (await db('imported_rows').whereIn('mark', marks).first()) return true;
        }
        return false;
      }),
    findByMobile: (tenantId, mobile) => inTenant(tenantId, 'mobile', mobile),
    findByEmail: (tenantId, key) => inTenant(tenantId, 'verified_email', key),
    findByLdapEntry: (tenantId, entryId) => inTenant(tenantId, 'ldap_entry_id', entryId),
    findByOpenId: async (...key) => (await readByOpenIds(key)).get(key.join(' ')),
    findByUnionId: (tenantId, unionId) =>
      sql.read((db) =>
        one(
          db({ link: 'identity_unions' })
            .join('users', 'users.id', 'link.user_id')
            .where({ 'link.tenant_id': tenantId, union_id: unionId }),
        ),
      ),

    search: (query) =>
      sql.search(async (db) =>
        toUsers(await selectListedUsers(sql, db.from(pageOfUsers(sql, db, query).as('users'))).orderBy('users.id')),
      ),

    async searchIds(query) {
      const rows: { userId: string }[] = await sql.search((db) =>
        pageOfUsers(sql, db, query).select(sql.id('id', 'userId')),
      );
      return rows.map(({ userId }) => userId);
    },

    async firstPastAuthorities(ids, most) {
      const row = await sql.search((db) =>
        db('authorities').whereIn('user_id', ids).orderBy('user_id').offset(most).first(sql.id('user_id', 'userId')),
      );
      return row?.userId;
    },

    idsByWholeName: (names, limit) => sql.search((db) => idsByWholeName(sql, db, names, limit)),
    async idAt(position) {
      const row = await sql.search((db) => db('users').orderBy('users.id').offset(position).first(sql.id('id', 'id')));
      return row?.id;
    },

    insert: (user, identity) =>
      sql.write((db) =>
        db
          .transaction(async (trx) => {
            const id = user.id ?? String(await reserveUserIds(trx, 1));
            if (user.id !== undefined) await skipUserIds(trx, [id]);
            const wasFreed = await trx('imported_rows')
              .where({ mark: freedMark(user.tenantId, user.username) })
              .first();
            await trx('users').insert({
              ...toColumns(wasFreed ? { ...user, signedOutAt: Date.now() } : user),
              id,
              tenant_id: user.tenantId,
              created_at: Date.now(),
            });
            await insertAuthorities(trx, id, user.authorities);
            if (user.authorities.length > 0) await assertUserFits(sql, trx, user.tenantId, id);
            if (identity) await insertIdentity(trx, { id, tenantId: user.tenantId }, identity);
            return (await byId(trx, id)) as User;
          })
          .catch(explain),
      ),

    update: (id, changes, { ifStamp, keepAdministratorOf, changesHands, precondition } = {}) =>
      sql.write((db) =>
        db
          .transaction(async (trx) => {
            // Such changes take turns, or two administrators could each remove the other.
            if (keepAdministratorOf) await lockTenant(trx, keepAdministratorOf);
            // So that no role grows between the check of the user's authorities and the commit.
            if (changes.authorities) await shareTenantOf(trx, id);
            if (precondition) {
              await lockUser(trx, id, ifStamp);
              const current = await byId(trx, id);
              if (!current) return undefined;
              precondition(current);
            }
            const wasAdministrator =
              keepAdministratorOf && (await findAdministrator(trx, keepAdministratorOf).where('users.id', id));
            if (changes.username) await freeName(trx, id);
            // Writing the id as well locks the row when only the authorities change.
            const found = await trx('users')
              .where(ifStamp ? { id, stamp: ifStamp } : { id })
              .update({ ...toColumns(changes), id });
            if (!found) return undefined;
            if (changes.authorities) await replaceAuthorities(trx, id, changes.authorities);
            if (changesHands) await removePersonalRows(trx, id);
            if (wasAdministrator && !(await findAdministrator(trx, keepAdministratorOf))) {
              throw conflict(
                'last_administrator',
                `that is the last administrator: give ${ADMIN_AUTHORITY} to another user first`,
              );
            }
            return byId(trx, id);
          })
          .catch(explain),
      ),

    async lock(id, { ifStamp } = {}) {
      await sql.write((db) => lockUser(db, id, ifStamp));
    },

    async swapPasswordHash(id, from, to) {
      await sql.write((db) => db('users').where({ id, password_hash: from }).update({ password_hash: to }));
    },

    async remove(id) {
      await sql.write((db) =>
        db.transaction(async (trx) => {
          await freeName(trx, id);
          await trx('users').where({ id }).delete();
          // The record itself stays, so that an import does not bring the user back.
          await trx('imported_records').where({ user_id: id }).update({ snapshot: null });
          await retireUserId(trx, id);
        }),
      );
    },

    lastId: () => sql.read(lastUserId),
  };
}
