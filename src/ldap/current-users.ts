import type { Users } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import type { Id } from '../values/id.ts';
import type { LdapUsers } from './users.ts';

/** Gives users as they are just now, which for a user of the LDAP directory means asking the directory. */
export type CurrentUsers = ReturnType<typeof createCurrentUsers>;

/** Makes the lookup for whatever lets a user in or keeps them in: the gate, the token check and a browser's session. */
export function createCurrentUsers(users: Users, ldap: LdapUsers | undefined) {
  /** Brings a user up to date. A user of the directory comes back disabled if there is no longer a directory to ask. */
  function confirm(user: User): User | Promise<User> {
    if (user.ldapEntryId === null) return user;
    if (!ldap) return { ...user, enabled: false };
    return ldap.confirm(user);
  }

  /** Reads a user, and brings them up to date. */
  async function findById(id: Id): Promise<User | undefined> {
    const user = await users.findById(id);
    return user ? confirm(user) : undefined;
  }

  return { confirm, findById };
}
