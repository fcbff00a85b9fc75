import type { Users } from '../../src/accounts/directory.ts';
import { type Sql, writeInTransaction } from './connection.ts';
import { wasFreedElsewhere } from './freed-names.ts';
import { lastUserId } from './user-ids.ts';
import { lockUser } from './user-lock.ts';
import { createUserLookups } from './user-lookups.ts';
import { findNamesakes, firstPastAuthorities, idAt, idsByWholeName, searchIds, searchUsers } from './user-search.ts';
import { explainUserConflict, insertUser, removeUser, updateUser } from './user-writes.ts';

/** The users in SQL. This says on which connection each operation runs. The statements are in the `user-*.ts` files. */
export function createUsers(sql: Sql): Users {
  return {
    ...createUserLookups(sql),

    findNamesakes: (username) => sql.search((db) => findNamesakes(sql, db, username)),
    hasFormerNamesake: (tenantId, username) => sql.search((db) => wasFreedElsewhere(sql, db, tenantId, username)),
    search: (query) => sql.search((db) => searchUsers(sql, db, query)),
    searchIds: (query) => sql.search((db) => searchIds(sql, db, query)),
    firstPastAuthorities: (ids, most) => sql.search((db) => firstPastAuthorities(sql, db, ids, most)),
    idsByWholeName: (names, limit) => sql.search((db) => idsByWholeName(sql, db, names, limit)),
    idAt: (position) => sql.search((db) => idAt(sql, db, position)),
    lastId: () => sql.read(lastUserId),

    // A conflict is explained inside `write`, which would take a driver's error for the database being down.
    insert: (user, identity) =>
      sql.write((db) => db.transaction((trx) => insertUser(sql, trx, user, identity)).catch(explainUserConflict)),

    update: (id, changes, options = {}) =>
      sql.write((db) => db.transaction((trx) => updateUser(sql, trx, id, changes, options)).catch(explainUserConflict)),

    remove: (id) => writeInTransaction(sql, (trx) => removeUser(sql, trx, id)),

    async lock(id, { ifStamp } = {}) {
      await sql.write((db) => lockUser(db, id, ifStamp));
    },

    async swapPasswordHash(id, from, to) {
      await sql.write((db) => db('users').where({ id, password_hash: from }).update({ password_hash: to }));
    },
  };
}
