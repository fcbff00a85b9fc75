// The rules for tying a user to an entry of the LDAP directory, which decides who is behind the account.

import type { Settings } from '../config/settings.ts';
import { invalidRequest } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { isSameEmail, type UserChanges } from './changes.ts';
import type { User, UserFields } from './user.ts';

const refuse = (rule: string) =>
  invalidRequest('ldap_entry_id_invalid', `ldap_entry_id ${rule}`, { field: 'ldap_entry_id' });

/** The refusal of an entry id that the directory does not know. */
export const entryNotFound = () => refuse('names no entry that the directory finds');

/** Whether this is the tenant whose users can sign in through the LDAP directory. */
export const hasLdap = ({ ldap }: Pick<Settings, 'ldap'>, tenantId: Id) => ldap?.tenant === tenantId;

/** Refuses an entry in a tenant that has no directory, where its user could never sign in. */
export function assertHasLdap(settings: Pick<Settings, 'ldap'>, tenantId: Id): void {
  if (!hasLdap(settings, tenantId)) throw refuse(`needs a directory, and tenant ${tenantId} has none`);
}

/**
 * Whether tying the user to this entry gives the account to another person. It does if the user stands for a different
 * entry, or did before they were made a local user. A user's first entry is taken to be their own.
 */
export function changesHands(user: Pick<User, 'ldapEntryId' | 'formerLdapEntryId'>, entryId: string | null): boolean {
  const lastEntryId = user.ldapEntryId ?? user.formerLdapEntryId;
  return entryId !== null && lastEntryId !== null && entryId !== lastEntryId;
}

/**
 * The further fields that are written when a user's entry is set, changed or taken away. The old password goes, so that
 * it cannot come back later.
 */
export const fieldsOnLeavingEntry = (user: User): Partial<UserFields> => ({
  passwordHash: null,
  passwordExpired: false,
  ldapEmail: null,
  formerLdapEntryId: user.ldapEntryId ?? user.formerLdapEntryId,
});

/**
 * For an account that changes hands: the same changes, with the former person's number and address taken away, since
 * both sign in. They go even if the request repeats them, as one does that sends the whole record back. New ones stay.
 */
export function withoutFormerContacts(user: User, changes: UserChanges): UserChanges {
  const hasNewMobile = changes.mobile && changes.mobile !== user.mobile;
  const hasNewEmail = changes.email && !isSameEmail(changes.email, user.email);

  const result = { ...changes };
  if (!hasNewMobile) result.mobile = null;
  if (!hasNewEmail) {
    result.email = null;
    result.emailVerified = false;
  }
  return result;
}
