import { batched } from '../../src/state/batch.ts';
import type { Store } from '../../src/state/store.ts';
import type { Sql } from './connection.ts';
import { expiryAfter, liveRows } from './store-rows.ts';

type Sets = Pick<Store, 'addMember' | 'members' | 'removeMember'>;

/** The sets of the SQL `Store`. Each member is a row of its own, with its own expiry. */
export function createSets(sql: Sql): Sets {
  // Signing a user out everywhere may remove thousands of members at once. Those of one set share a statement.
  const removeBatch = batched(async (removals: { id: string; member: string }[]) => {
    const setIds = new Set(removals.map(({ id }) => id));
    for (const id of setIds) {
      const members = removals.filter((removal) => removal.id === id).map(({ member }) => member);
      await sql.write((db) => db('state_members').where({ id }).whereIn('member', members).delete());
    }
  });

  return {
    async addMember(id, member, ttl) {
      const row = { id, member, expires_at: expiryAfter(ttl) };
      await sql.write((db) => db('state_members').insert(row).onConflict(['id', 'member']).merge(['expires_at']));
    },

    members: (id, limit, offset = 0) =>
      sql.read((db) =>
        liveRows(db, 'state_members', id)
          .orderBy('expires_at', 'desc')
          .orderBy('member', 'desc')
          .limit(limit)
          .offset(offset)
          .pluck('member'),
      ),

    removeMember: (id, member) => removeBatch({ id, member }),
  };
}
