import type { Users } from '../../src/accounts/directory.ts';
import type { User } from '../../src/accounts/user.ts';
import { batched } from '../../src/state/batch.ts';
import type { Id } from '../../src/values/id.ts';
import { usernameKey } from '../../src/values/username.ts';
import type { Sql } from './connection.ts';
import { readUser, selectUsers, toUsers } from './user-rows.ts';

type UserLookups = Pick<
  Users,
  'findById' | 'findByUsername' | 'findByMobile' | 'findByEmail' | 'findByLdapEntry' | 'findByOpenId' | 'findByUnionId'
>;

interface WantedIdentity {
  tenantId: Id;
  providerId: string;
  openId: string;
}

const keyOf = ({ tenantId, providerId, openId }: WantedIdentity) => `${tenantId} ${providerId} ${openId}`;

const distinct = (values: string[]) => [...new Set(values)];

const indexById = (users: User[]) => new Map(users.map((user) => [user.id, user]));

/** The ways to find one user by a unique key. Look-ups by id or by openId that come together share one query. */
export function createUserLookups(sql: Sql): UserLookups {
  const readByIds = batched(async (ids: Id[]) => {
    const rows = await sql.read((db) => selectUsers(sql, db('users').whereIn('users.id', distinct(ids))));
    return indexById(toUsers(rows));
  });

  const readByOpenIds = batched(async (wanted: WantedIdentity[]) => {
    // This may find more than was asked for, and each caller picks out its own.
    const rows = await sql.read((db) =>
      selectUsers(sql, db({ link: 'identities' }).join('users', 'users.id', 'link.user_id'))
        .select('provider_id', 'open_id')
        .whereIn('link.tenant_id', distinct(wanted.map(({ tenantId }) => tenantId)))
        .whereIn('provider_id', distinct(wanted.map(({ providerId }) => providerId)))
        .whereIn('open_id', distinct(wanted.map(({ openId }) => openId))),
    );

    const users = indexById(toUsers(rows));
    const byIdentity = new Map<string, User | undefined>();
    for (const { id, tenantId, provider_id: providerId, open_id: openId } of rows) {
      byIdentity.set(keyOf({ tenantId, providerId, openId }), users.get(id));
    }
    return byIdentity;
  });

  function findInTenant(tenantId: Id, column: string, value: string) {
    return sql.read((db) => readUser(sql, db('users').where({ 'users.tenant_id': tenantId, [column]: value })));
  }

  return {
    async findById(id) {
      const found = await readByIds(id);
      return found.get(id);
    },

    findByUsername: (tenantId, username) => findInTenant(tenantId, 'username_key', usernameKey(username)),
    findByMobile: (tenantId, mobile) => findInTenant(tenantId, 'mobile', mobile),
    findByEmail: (tenantId, key) => findInTenant(tenantId, 'verified_email', key),
    findByLdapEntry: (tenantId, entryId) => findInTenant(tenantId, 'ldap_entry_id', entryId),

    async findByOpenId(tenantId, providerId, openId) {
      const wanted = { tenantId, providerId, openId };
      const found = await readByOpenIds(wanted);
      return found.get(keyOf(wanted));
    },

    findByUnionId: (tenantId, unionId) =>
      sql.read((db) => {
        const linked = db({ link: 'identity_unions' })
          .join('users', 'users.id', 'link.user_id')
          .where({ 'link.tenant_id': tenantId, union_id: unionId });
        return readUser(sql, linked);
      }),
  };
}
