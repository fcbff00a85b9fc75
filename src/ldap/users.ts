// The users who stand for entries of the LDAP directory. Such a user is made at the person's first sign-in. What ties the two
// together is the entry's id, and never a name, since a name can pass to someone else.

import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import { conflict, invalidRequest, isRefusal } from '../errors.ts';
import { emailKey } from '../values/email.ts';
import { usernameKey } from '../values/username.ts';
import type { LdapEntry } from './server.ts';
import { BY_DIRECTORY, createLdapSync, type LdapParts } from './sync.ts';

/** Finds and makes the directory's users, and asks the directory what it says of them now. */
export type LdapUsers = ReturnType<typeof createLdapUsers>;

/** Makes the users of one directory, which serves one tenant. */
export function createLdapUsers(parts: LdapParts) {
  const { settings, server, users, accounts, log } = parts;
  const tenantId = settings.tenant;
  const { syncUser, fieldsOf, dropEmailOfAnotherEntry, releaseContact } = createLdapSync(parts);

  /**
   * Finds the entry that a sign-in is for, and that entry's user if it has one yet. It is the entry with the name that was typed.
   * Failing that, it is the entry of `knownUser`, whom we have found by what was typed, such as their mobile.
   */
  async function find(typedName: string | undefined, knownUser: User | undefined) {
    let entry = typedName === undefined ? undefined : await server.findByName(typedName);
    if (!entry && knownUser?.ldapEntryId) entry = await server.findById(knownUser.ldapEntryId);

    const user = entry ? await users.findByLdapEntry(tenantId, entry.id) : undefined;
    return { entry, user };
  }

  /** Makes the user for an entry whose password has just been right. */
  async function create(entry: LdapEntry, caller: Caller): Promise<User> {
    const { username, id: ldapEntryId } = entry;

    // The name's last holder may have been renamed in the directory since they last signed in. If so, this frees the name.
    const holder = await users.findByUsername(tenantId, username);
    if (holder?.ldapEntryId) await confirm(holder);

    try {
      return await accounts.create({ tenantId, username, ldapEntryId }, caller, { isSignUp: true });
    } catch (error) {
      if (!isRefusal(error, 'username_taken', 'ldap_entry_id_taken')) throw error;
      // Another sign-in of the same person may have got there first.
      const madeMeanwhile = await users.findByLdapEntry(tenantId, ldapEntryId);
      if (madeMeanwhile) return madeMeanwhile;

      log.warn({ userId: holder?.id, ldapEntryId }, "an entry of the directory has this other user's name");
      throw conflict('ldap_name_taken', 'another user here has that name: an administrator must rename or link them');
    }
  }

  /** Gives the user as the directory has them now. If it has removed or disabled them, they are signed out, and come back disabled. */
  async function confirm(user: User): Promise<User> {
    const entry = user.tenantId === tenantId ? await server.findById(user.ldapEntryId as string) : undefined;
    if (entry && !entry.isDisabled) return syncUser(user, entry);

    // The check of an access token does not ask the directory, so the user's tokens must be ended here.
    await accounts.signOutEverywhere(user, BY_DIRECTORY);
    return { ...user, enabled: false };
  }

  /** Refuses to change a field that the directory sets, since the user's next sign-in would undo the change. */
  async function assertMayChange(
    user: User,
    field: 'nickname' | 'email' | 'mobile',
    value: string | null,
  ): Promise<void> {
    const entry = await server.findById(user.ldapEntryId as string);
    if (!entry) return;
    const entryValue = fieldsOf(entry)[field];
    if (entryValue === undefined) return;

    const allowedValue = field === 'email' ? emailKey(entryValue ?? '') : entryValue;
    if (value === allowedValue) return;
    throw invalidRequest('ldap_field', `this user's ${field} is the directory's, and can be changed only there`, {
      field,
    });
  }

  /** Refuses a name that someone in the directory has, who would be kept out by a local user of that name. */
  async function assertNameIsFree(username: string): Promise<void> {
    const spellings = new Set([username, usernameKey(username)]);
    for (const spelling of spellings) {
      if (await server.findByName(spelling)) throw conflict('username_taken', 'that username is taken', 'username');
    }
  }

  return {
    tenantId,
    server,
    find,
    create,
    confirm,
    assertMayChange,
    assertNameIsFree,
    dropEmailOfAnotherEntry,
    releaseContact,
  };
}
