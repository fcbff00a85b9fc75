import type { Knex } from 'knex';
import type { Identities } from '../../src/accounts/directory.ts';
import type { Identity, User } from '../../src/accounts/user.ts';
import { conflict } from '../../src/errors.ts';
import type { Sql } from './connection.ts';
import { lockUser } from './user-lock.ts';

/** Inserts the row unless its key exists, and then insists that it is this user's. */
async function claim(trx: Knex.Transaction, table: string, key: Record<string, string>, userId: string) {
  await trx(table)
    .insert({ ...key, user_id: userId })
    .onConflict(Object.keys(key))
    .ignore();
  if (!(await trx(table).where(key).where({ user_id: userId }).first('tenant_id'))) {
    throw conflict('identity_taken', 'that identity is linked to another user');
  }
}

export async function insertIdentity(trx: Knex.Transaction, user: Pick<User, 'id' | 'tenantId'>, identity: Identity) {
  const key = { tenant_id: user.tenantId, provider_id: identity.providerId, open_id: identity.openId };
  await claim(trx, 'identities', key, user.id);
  if (identity.unionId === undefined) return;
  await claim(trx, 'identity_unions', { tenant_id: user.tenantId, union_id: identity.unionId }, user.id);
  await trx('identities').where(key).update({ union_id: identity.unionId });
}

interface IdentityRow {
  provider_id: string;
  open_id: string;
  union_id: string | null;
}

export function createIdentities(sql: Sql): Identities {
  async function listForAll(userIds: string[]) {
    const rows = await sql.read((db) =>
      db('identities')
        .whereIn('user_id', userIds)
        .orderBy(['provider_id', 'open_id'])
        .select(sql.id('user_id', 'userId'), 'provider_id as providerId', 'open_id as openId', 'union_id as unionId'),
    );
    const byUser = new Map<string, Identity[]>(userIds.map((id) => [id, []]));
    for (const { userId, unionId, ...identity } of rows)
      byUser.get(userId)?.push(unionId === null ? identity : { ...identity, unionId });
    return byUser;
  }

  return {
    listForAll,
    listFor: async (userId) => (await listForAll([userId])).get(userId) ?? [],

    link: (user, identity, { ifStamp } = {}) =>
      sql.write((db) =>
        db.transaction(async (trx) => {
          await lockUser(trx, user.id, ifStamp);
          await insertIdentity(trx, user, identity);
        }),
      ),

    unlink: (userId, { providerId, openId }, keepOneOf) =>
      sql.write((db) =>
        db.transaction(async (trx) => {
          await lockUser(trx, userId);
          const owned = (table: string) => trx(table).where({ user_id: userId });
          const all: IdentityRow[] = await owned('identities').select('provider_id', 'open_id', 'union_id');
          const named = all.filter((row) => row.provider_id === providerId && row.open_id === (openId ?? row.open_id));
          const goes = (row: IdentityRow) =>
            named.some((one) => one === row || (one.union_id && one.union_id === row.union_id));
          const kept = all.filter((row) => !goes(row));
          if (keepOneOf && !kept.some((row) => keepOneOf.includes(row.provider_id))) return false;
          for (const { provider_id, open_id } of all.filter(goes))
            await owned('identities').where({ provider_id, open_id }).delete();
          await owned('identity_unions')
            .whereNotIn(
              'union_id',
              kept.flatMap((row) => row.union_id ?? []),
            )
            .delete();
          return true;
        }),
      ),
  };
}
