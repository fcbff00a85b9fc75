// Copies what the directory says of a person into our user: their roles, name, nickname, mobile and email.
//
// A mobile or an email is a way to sign in. So most of this file sees to it that a user loses one as soon as the directory has
// taken it from them, or has given it to someone else.

import type { Accounts } from '../accounts/accounts.ts';
import type { UserChanges } from '../accounts/changes.ts';
import type { Users } from '../accounts/directory.ts';
import { fitNickname, parseAuthorities } from '../accounts/fields.ts';
import type { User } from '../accounts/user.ts';
import type { LdapSettings } from '../config/ldap.ts';
import { isRefusal } from '../errors.ts';
import type { Logger } from '../log.ts';
import { emailKey } from '../values/email.ts';
import { asMobile } from '../values/mobile.ts';
import type { LdapEntry, LdapEntryWithGroups, LdapServer } from './server.ts';

/** The origin of the changes that the directory causes, for the audit trail. */
export const BY_DIRECTORY = { actor: 'ldap' };

/** The fields that an entry sets in its user. One that is `undefined` is left to us, and `null` means that the user has none. */
export interface DirectoryFields {
  username: string;
  nickname: string | undefined;
  email: string | undefined;
  mobile: string | null | undefined;
}

/** What the users of a directory are kept with. */
export interface LdapParts {
  settings: LdapSettings;
  /** The region by which a mobile without a country code is read. */
  region: Parameters<typeof asMobile>[1];
  server: LdapServer;
  users: Users;
  accounts: Accounts;
  log: Logger;
}

/** Makes the functions that keep users in step with their entries. */
export function createLdapSync({ settings, region, server, users, accounts, log }: LdapParts) {
  const { tenant: tenantId, attributes, groups } = settings;
  const rolesOfAllGroups = parseAuthorities(Object.values(groups));

  /** Brings a user into step with their entry, and gives them as they then are. */
  async function syncUser(user: User, entry: LdapEntryWithGroups): Promise<User> {
    try {
      return await copyEntry(user, entry);
    } catch (error) {
      if (!isRefusal(error, 'changed_meanwhile')) throw error;
      // Someone else has changed the user meanwhile. Start again from what they wrote, so that the sign-in goes on.
      const latest = await users.findById(user.id);
      // Under another stamp, the user has been signed out since the proof that the caller holds.
      if (latest?.stamp !== user.stamp) throw error;
      return copyEntry(latest, entry);
    }
  }

  async function copyEntry(stored: User, entry: LdapEntryWithGroups): Promise<User> {
    let user = await copyRoles(stored, entry.groups);

    const fields = fieldsOf(entry);
    if (fields.mobile && fields.mobile !== user.mobile) await releaseContact('mobile', fields.mobile, user);

    // Each field is a change of its own, so that one which is refused does not hold up the others.
    for (const [field, value] of Object.entries(fields)) {
      if (value === undefined || value === user[field as keyof User]) continue;
      user = await changeIfPossible(user, { [field]: value });
    }

    user = await dropFormerMobile(user, fields.mobile);
    return dropFormerEmail(user, fields.email);
  }

  /** Gives the user the roles of their groups, and takes away those of other groups. A role that no group gives stays. */
  async function copyRoles(user: User, groupDns: string[]): Promise<User> {
    const givenByHand = user.authorities.filter((authority) => !rolesOfAllGroups.includes(authority));
    const givenByGroups = groupDns.flatMap((dn) => groups[dn] ?? []);
    const authorities = parseAuthorities([...givenByHand, ...givenByGroups]);

    if (authorities.join() === user.authorities.join()) return user;
    return accounts.change(user, { authorities }, BY_DIRECTORY);
  }

  /** What an entry says of its user's fields. The mobile is the directory's only if `ldap.attributes.mobile` is set. */
  function fieldsOf(entry: LdapEntry): DirectoryFields {
    return {
      username: entry.username,
      nickname: fitNickname(entry.nickname) ?? undefined,
      email: entry.email,
      mobile: attributes.mobile ? (asMobile(entry.mobile ?? '', region) ?? null) : undefined,
    };
  }

  /** Makes a change unless its value is taken or malformed. That is only logged, since it must keep nobody from signing in. */
  async function changeIfPossible(user: User, changes: UserChanges): Promise<User> {
    try {
      return await accounts.change(user, changes, BY_DIRECTORY);
    } catch (error) {
      if (!isRefusal(error) || !/_(taken|invalid)$/.test(error.reason)) throw error;
      log.warn({ userId: user.id }, `a field from the directory is left out: ${error.message}`);
      return user;
    }
  }

  /** Takes away a number that the entry does not have. It goes even where the entry's new number could not be copied. */
  async function dropFormerMobile(user: User, entryMobile: DirectoryFields['mobile']): Promise<User> {
    if (entryMobile === undefined) return user;
    if (user.mobile === null || user.mobile === entryMobile) return user;
    return accounts.change(user, { mobile: null }, BY_DIRECTORY);
  }

  /**
   * Takes away an email that came from the entry, once the entry has lost it. An email that the user has set themselves stays.
   * To tell the two apart, `ldapEmail` records the user's email for as long as it is the entry's.
   */
  async function dropFormerEmail(stored: User, entryEmail: string | undefined): Promise<User> {
    const cameFromEntry = isSameEmail(stored.email, stored.ldapEmail);
    const isFormer = cameFromEntry && !isSameEmail(stored.email, entryEmail);
    const user = isFormer ? await accounts.change(stored, { email: null }, BY_DIRECTORY) : stored;

    const ldapEmail = isSameEmail(user.email, entryEmail) ? user.email : null;
    if (ldapEmail === user.ldapEmail) return user;
    await users.update(user.id, { ldapEmail });
    return { ...user, ldapEmail };
  }

  /**
   * Takes away an email that the user's entry does not have and another entry does, and says whether it did. The user must be
   * in step with their entry already. This costs a search, so of all sign-ins only one by that email asks for it.
   */
  async function dropEmailOfAnotherEntry(user: User): Promise<boolean> {
    const { ldapEntryId, email } = user;
    if (ldapEntryId === null || email === null) return false;
    if (isSameEmail(email, user.ldapEmail)) return false;

    const ownerIds = await server.idsByEmail(email);
    if (ownerIds.length === 0 || ownerIds.includes(ldapEntryId)) return false;
    await accounts.change(user, { email: null }, BY_DIRECTORY);
    return true;
  }

  /**
   * Frees a mobile or an email for `claimant`, if the user who has it here no longer has it in the directory. That user would
   * lose it at their next sign-in anyway, and the new owner need not wait for that.
   */
  async function releaseContact(field: 'mobile' | 'email', value: string, claimant: User): Promise<void> {
    const holder =
      field === 'mobile' ? await users.findByMobile(tenantId, value) : await users.findByEmail(tenantId, value);
    if (!holder?.ldapEntryId || holder.id === claimant.id) return;
    const holdersEntry = await server.findById(holder.ldapEntryId);

    if (field === 'email') {
      const updatedHolder = await dropFormerEmail(holder, holdersEntry?.email);
      await dropEmailOfAnotherEntry(updatedHolder);
    } else if (attributes.mobile) {
      const entryMobile = holdersEntry ? fieldsOf(holdersEntry).mobile : null;
      await dropFormerMobile(holder, entryMobile);
    }
  }

  return { syncUser, fieldsOf, dropEmailOfAnotherEntry, releaseContact };
}

function isSameEmail(one: string | null | undefined, other: string | null | undefined): boolean {
  if (!one || !other) return false;
  return (emailKey(one) ?? one) === (emailKey(other) ?? other);
}
