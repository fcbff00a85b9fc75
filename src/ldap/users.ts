import type { Accounts } from '../accounts/accounts.ts';
import type { UserChanges } from '../accounts/changes.ts';
import type { Users } from '../accounts/directory.ts';
import { fitNickname, parseAuthorities } from '../accounts/fields.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import type { LdapSettings } from '../config/ldap.ts';
import { conflict, invalidRequest, isRefusal } from '../errors.ts';
import type { Logger } from '../log.ts';
import { emailKey } from '../values/email.ts';
import { asMobile } from '../values/mobile.ts';
import { usernameKey } from '../values/username.ts';
import type { LdapEntry, LdapServer } from './server.ts';

const DIRECTORY = { actor: 'ldap' };

function isSameAddress(one: string | null | undefined, other: string | null | undefined): boolean {
  if (!one || !other) return false;
  return (emailKey(one) ?? one) === (emailKey(other) ?? other);
}

export type LdapUsers = ReturnType<typeof createLdapUsers>;

interface Parts {
  settings: LdapSettings;
  region: Parameters<typeof asMobile>[1];
  server: LdapServer;
  users: Users;
  accounts: Accounts;
  log: Logger;
}

/** The users who stand for entries of the directory. An entry's id ties the two together, and never a name. */
export function createLdapUsers({ settings, region, server, users, accounts, log }: Parts) {
  const { tenant: tenantId, attributes, groups } = settings;
  const groupRoles = parseAuthorities(Object.values(groups));

  /** Roles that no group gives are an administrator's, and stay. */
  function authoritiesFor(user: User, memberOf: string[]): string[] {
    const own = user.authorities.filter((authority) => !groupRoles.includes(authority));
    return parseAuthorities([...own, ...memberOf.flatMap((dn) => groups[dn] ?? [])]);
  }

  /** `undefined` is a field that the directory leaves to us. */
  const fieldsOf = (entry: LdapEntry) => ({
    username: entry.username,
    nickname: fitNickname(entry.nickname) ?? undefined,
    email: entry.email,
    mobile: attributes.mobile ? (asMobile(entry.mobile ?? '', region) ?? null) : undefined,
  });

  /** A name or an address that is taken or malformed keeps nobody out. */
  const tryChange = (user: User, changes: UserChanges) =>
    accounts.change(user, changes, DIRECTORY).catch((error) => {
      if (!isRefusal(error) || !/_(taken|invalid)$/.test(error.reason)) throw error;
      log.warn({ userId: user.id }, `a field from the directory is left out: ${error.message}`);
      return undefined;
    });

  /** A number signs in, so the old one goes even where the new one is another user's. */
  async function dropFormerMobile(user: User, theirs: string | null | undefined): Promise<User> {
    if (theirs === undefined || user.mobile === null || user.mobile === theirs) return user;
    return accounts.change(user, { mobile: null }, DIRECTORY);
  }

  /** So does an address. One that the entry gave goes when the entry loses it, and one that the user has set stays. */
  async function dropFormerEmail(stored: User, theirs: string | undefined): Promise<User> {
    const isFormer = isSameAddress(stored.email, stored.ldapEmail) && !isSameAddress(stored.email, theirs);
    const user = isFormer ? await accounts.change(stored, { email: null }, DIRECTORY) : stored;

    const ldapEmail = isSameAddress(user.email, theirs) ? user.email : null;
    if (ldapEmail === user.ldapEmail) return user;
    await users.update(user.id, { ldapEmail });
    return { ...user, ldapEmail };
  }

  /**
   * Takes away an address that the user's entry does not have and another entry does, and says whether it did. It is for
   * a user whom `confirm` has just given, and costs a search, so only a sign-in by that address asks.
   */
  async function dropEmailOfAnotherEntry(user: User): Promise<boolean> {
    const { ldapEntryId, email } = user;
    if (ldapEntryId === null || email === null || isSameAddress(email, user.ldapEmail)) return false;
    const owners = await server.idsByEmail(email);
    if (owners.length === 0 || owners.includes(ldapEntryId)) return false;
    await accounts.change(user, { email: null }, DIRECTORY);
    return true;
  }

  /**
   * The directory may have given a number or an address to someone new since its last holder here signed in. This takes
   * it from that holder, so that the new owner need not wait for them.
   */
  async function releaseContact(field: 'mobile' | 'email', value: string, claimant: User): Promise<void> {
    const holder = await (field === 'mobile' ? users.findByMobile : users.findByEmail)(tenantId, value);
    if (!holder?.ldapEntryId || holder.id === claimant.id) return;
    const entry = await server.findById(holder.ldapEntryId);
    if (field === 'email') await dropEmailOfAnotherEntry(await dropFormerEmail(holder, entry?.email));
    else if (attributes.mobile) await dropFormerMobile(holder, entry ? fieldsOf(entry).mobile : null);
  }

  async function update(stored: User, entry: LdapEntry, memberOf: string[]): Promise<User> {
    const authorities = authoritiesFor(stored, memberOf);
    let user =
      String(authorities) === String(stored.authorities)
        ? stored
        : await accounts.change(stored, { authorities }, DIRECTORY);

    const fields = fieldsOf(entry);
    if (fields.mobile && fields.mobile !== user.mobile) await releaseContact('mobile', fields.mobile, user);
    for (const [field, value] of Object.entries(fields)) {
      if (value !== undefined && value !== user[field as keyof User])
        user = (await tryChange(user, { [field]: value })) ?? user;
    }
    user = await dropFormerMobile(user, fields.mobile);
    return dropFormerEmail(user, fields.email);
  }

  /** If someone else has changed the user meanwhile, it starts again from what they wrote, so that the sign-in goes on. */
  async function updateLatest(user: User, entry: LdapEntry & { groups: string[] }): Promise<User> {
    try {
      return await update(user, entry, entry.groups);
    } catch (error) {
      const latest = isRefusal(error, 'changed_meanwhile') ? await users.findById(user.id) : undefined;
      // Under another stamp, the user has been signed out since the proof that the caller holds.
      if (latest?.stamp !== user.stamp) throw error;
      return update(latest, entry, entry.groups);
    }
  }

  async function confirm(user: User): Promise<User> {
    const entry = user.tenantId === tenantId ? await server.findById(user.ldapEntryId as string) : undefined;
    if (entry && !entry.isDisabled) return updateLatest(user, entry);
    // For their access tokens, whose check asks no directory.
    await accounts.signOutEverywhere(user, DIRECTORY);
    return { ...user, enabled: false };
  }

  async function create(entry: LdapEntry, caller: Caller): Promise<User> {
    const { username, id: ldapEntryId } = entry;
    // The name's last holder may have been renamed there since they last signed in.
    const holder = await users.findByUsername(tenantId, username);
    if (holder?.ldapEntryId) await confirm(holder);
    try {
      return await accounts.create({ tenantId, username, ldapEntryId }, caller, { isSignUp: true });
    } catch (error) {
      if (!isRefusal(error, 'username_taken', 'ldap_entry_id_taken')) throw error;
      const winner = await users.findByLdapEntry(tenantId, ldapEntryId);
      if (winner) return winner;
      log.warn({ userId: holder?.id, ldapEntryId }, "an entry of the directory has this other user's name");
      throw conflict('ldap_name_taken', 'another user here has that name: an administrator must rename or link them');
    }
  }

  return {
    tenantId,
    server,
    /** The user as the directory has them now. They come back shut out if it has removed or disabled them. */
    confirm,
    /** For an entry whose password has held. */
    create,

    /** Refuses a change that the next sign-in would undo. */
    async assertMayChange(user: User, field: 'nickname' | 'email' | 'mobile', value: string | null): Promise<void> {
      const entry = await server.findById(user.ldapEntryId as string);
      const theirs = entry && fieldsOf(entry)[field];
      if (theirs !== undefined && value !== (field === 'email' ? emailKey(theirs ?? '') : theirs))
        throw invalidRequest('ldap_field', `this user's ${field} is the directory's, and can be changed only there`, {
          field,
        });
    },

    dropEmailOfAnotherEntry,
    releaseContact,

    /** Refuses a name that someone in the directory has, who would be kept out by a local user of that name. */
    async assertNameIsFree(username: string): Promise<void> {
      for (const spelling of new Set([username, usernameKey(username)])) {
        if (await server.findByName(spelling)) throw conflict('username_taken', 'that username is taken', 'username');
      }
    },

    /** The entry with the name that was `typed`, or else that of `named`, a user who was found here, as by their mobile. */
    async find(typed: string | undefined, named: User | undefined) {
      const byName = typed === undefined ? undefined : await server.findByName(typed);
      const entry = byName ?? (named?.ldapEntryId ? await server.findById(named.ldapEntryId) : undefined);
      return { entry, user: entry && (await users.findByLdapEntry(tenantId, entry.id)) };
    },
  };
}
