import type { Knex } from 'knex';
import type { Identities, IdentityFilter } from '../../src/accounts/directory.ts';
import type { Identity, User } from '../../src/accounts/user.ts';
import { conflict } from '../../src/errors.ts';
import { type Sql, writeInTransaction } from './connection.ts';
import { lockUser } from './user-lock.ts';

/** Inserts the row unless its key exists, and then insists that it is this user's. */
async function claim(trx: Knex.Transaction, table: string, key: Record<string, string>, userId: string) {
  await trx(table)
    .insert({ ...key, user_id: userId })
    .onConflict(Object.keys(key))
    .ignore();

  const ownRow = await trx(table).where(key).where({ user_id: userId }).first('tenant_id');
  if (!ownRow) throw conflict('identity_taken', 'that identity is linked to another user');
}

/** Links an identity to a user, and refuses if its openId or its unionId is another user's in the tenant. */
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

function isNamed(row: IdentityRow, { providerId, openId }: IdentityFilter): boolean {
  if (row.provider_id !== providerId) return false;
  return openId === undefined || row.open_id === openId;
}

/** Sorts a user's identities into those that go and those that stay. An identity goes with any that shares its unionId. */
function splitForUnlink(rows: IdentityRow[], which: IdentityFilter) {
  const namedUnionIds = new Set(rows.filter((row) => isNamed(row, which)).map((row) => row.union_id));
  const sharesUnionId = (row: IdentityRow) => Boolean(row.union_id) && namedUnionIds.has(row.union_id);
  const goes = (row: IdentityRow) => isNamed(row, which) || sharesUnionId(row);
  return { going: rows.filter(goes), staying: rows.filter((row) => !goes(row)) };
}

/** Does `Identities.unlink`. */
async function unlink(trx: Knex.Transaction, userId: string, which: IdentityFilter, keepOneOf?: string[]) {
  const ownRowsIn = (table: string) => trx(table).where({ user_id: userId });

  await lockUser(trx, userId);
  const rows: IdentityRow[] = await ownRowsIn('identities').select('provider_id', 'open_id', 'union_id');
  const { going, staying } = splitForUnlink(rows, which);
  if (keepOneOf && !staying.some((row) => keepOneOf.includes(row.provider_id))) return false;

  for (const { provider_id, open_id } of going) await ownRowsIn('identities').where({ provider_id, open_id }).delete();

  const stayingUnionIds = staying.flatMap((row) => row.union_id ?? []);
  await ownRowsIn('identity_unions').whereNotIn('union_id', stayingUnionIds).delete();
  return true;
}

/** The links between users and their identities, in SQL. A second table keeps each unionId to one user of a tenant. */
export function createIdentities(sql: Sql): Identities {
  async function listForAll(userIds: string[]) {
    const rows = await sql.read((db) =>
      db('identities')
        .whereIn('user_id', userIds)
        .orderBy(['provider_id', 'open_id'])
        .select(sql.id('user_id', 'userId'), 'provider_id as providerId', 'open_id as openId', 'union_id as unionId'),
    );

    const byUser = new Map<string, Identity[]>(userIds.map((id) => [id, []]));
    for (const { userId, providerId, openId, unionId } of rows) {
      const identity = unionId === null ? { providerId, openId } : { providerId, openId, unionId };
      byUser.get(userId)?.push(identity);
    }
    return byUser;
  }

  return {
    listForAll,

    async listFor(userId) {
      const byUser = await listForAll([userId]);
      return byUser.get(userId) ?? [];
    },

    link: (user, identity, { ifStamp } = {}) =>
      writeInTransaction(sql, async (trx) => {
        await lockUser(trx, user.id, ifStamp);
        await insertIdentity(trx, user, identity);
      }),

    unlink: (userId, which, keepOneOf) => writeInTransaction(sql, (trx) => unlink(trx, userId, which, keepOneOf)),
  };
}
