import { about, type Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import type { Actor } from './actor.ts';
import { cleanFields, isSameEmail, settleEmail, type UserChanges, withoutUnchanged } from './changes.ts';
import type { Change, Commit } from './commit.ts';
import { anonymizeEvents, endAccessTokens } from './endings.ts';
import {
  assertHasLdap,
  changesHands,
  entryNotFound,
  fieldsOnLeavingEntry,
  withoutFormerContacts,
} from './ldap-entry.ts';
import type { NoticesTo } from './notices.ts';
import type { Organization } from './organization.ts';
import { assertNotOvertaken } from './preconditions.ts';
import { assertOwnsPassword, losesAuthority } from './status.ts';
import type { User } from './user.ts';
import { signOut, type UserWrite, updateAndSignOut, updateUser } from './user-writes.ts';

/** What `createUserChanges` needs. */
export interface UserChangeParts {
  settings: Settings;
  organization: Organization;
  /** Whether the LDAP directory has an entry with this id. */
  hasLdapEntry(entryId: string): Promise<boolean>;
  noticesTo: NoticesTo;
  commit: Commit;
}

/** Changes that are fit to be stored. */
interface CheckedChanges {
  changes: UserChanges;
  /** The changes give the account to another person: see `changesHands`. */
  isHandOver: boolean;
}

/** Writes checked changes, and owes the end of whatever tokens and sessions they call for. */
async function writeChanges(change: Change, write: UserWrite): Promise<User> {
  const { user, fields } = write;

  const changesEntry = fields.ldapEntryId !== undefined && fields.ldapEntryId !== user.ldapEntryId;
  if (changesEntry) return updateAndSignOut(change, { ...write, fields: { ...fields, ...fieldsOnLeavingEntry(user) } });

  const barsSignIn = fields.enabled === false || fields.locked || fields.accountExpired || fields.passwordExpired;
  if (barsSignIn) return updateAndSignOut(change, write);

  const demotes = fields.authorities && losesAuthority(user.authorities, fields.authorities);
  if (demotes) change.owe(endAccessTokens([user.id]));
  return updateUser(change, write);
}

/** What the audit trail records of a change: the name of every field, and the values of those that are not personal. */
function auditDetailsOf({ changes, isHandOver }: CheckedChanges) {
  const { mobile, email, nickname, picture, attributes, ...impersonal } = changes;
  const details = { fields: Object.keys(changes), ...impersonal };
  return isHandOver ? { ...details, changedHands: true } : details;
}

/** The part of `Accounts` that changes a user's record, signs them out, or removes them. */
export function createUserChanges({ settings, organization, hasLdapEntry, noticesTo, commit }: UserChangeParts) {
  /** Refuses an entry that nobody could sign in with. The change cannot be undone, so a typing error must not pass. */
  async function assertUsableEntry(user: User, entryId: string): Promise<void> {
    assertHasLdap(settings, user.tenantId);
    if (!(await hasLdapEntry(entryId))) throw entryNotFound();
  }

  /** Checks and normalizes what is asked, and adds the changes that follow from it. */
  async function checkChanges(user: User, input: UserChanges): Promise<CheckedChanges> {
    const asked = cleanFields(withoutUnchanged(user, input), settings);
    const entryId = asked.ldapEntryId ?? null;
    if (entryId !== null && entryId !== user.ldapEntryId) await assertUsableEntry(user, entryId);

    const isHandOver = changesHands(user, entryId);
    const allowed = isHandOver ? withoutFormerContacts(user, asked) : asked;
    const changes = { ...allowed, ...settleEmail(user, allowed) };

    await organization.assertPlace(user.tenantId, changes.deptId);
    if (changes.passwordExpired) assertOwnsPassword({ ...user, ...changes });
    return { changes, isHandOver };
  }

  /** Tells of a new number or address. The notice goes to the former address, whose owner may not have made the change. */
  function oweNoticesOfContacts(change: Change, before: User, after: User, origin: Actor): void {
    if (after.mobile !== before.mobile) change.owe(...noticesTo(before, 'mobile', origin));

    const keepsVerifiedEmail = isSameEmail(after.email, before.email) && after.emailVerified;
    if (!keepsVerifiedEmail) change.owe(...noticesTo(before, 'email', origin));
  }

  /**
   * Changes a user's record. Disabling or locking them, or expiring their account or password, also ends their tokens and
   * sessions. A lost authority ends their access tokens. It is refused if one of the fields has changed since `user` was read.
   */
  async function changeUser(user: User, input: UserChanges, origin: Actor): Promise<User> {
    const checked = await checkChanges(user, input);
    const { changes, isHandOver } = checked;
    // A new name must not make the user the owner of the old Spring server's tokens that bear that name.
    const fields = changes.username ? { ...changes, signedOutAt: Date.now() } : changes;

    return commit(async (change) => {
      // The record that this change replaces. `user` may lack another's change, whose notice has been owed already.
      let replaced = user;
      function precondition(current: User) {
        assertNotOvertaken(user, current, changes);
        replaced = current;
      }

      const write = { user, fields, actor: origin, changesHands: isHandOver, precondition };
      const changed = await writeChanges(change, write);
      change.audit('user.changed', origin, about(user, auditDetailsOf(checked)));
      oweNoticesOfContacts(change, replaced, changed, origin);
      return changed;
    });
  }

  /** Ends all of a user's tokens and sessions. */
  function signOutEverywhere(user: User, origin: Origin): Promise<void> {
    return commit(async (change) => {
      await signOut(change, user);
      change.audit('user.signed_out', origin, about(user));
    });
  }

  /**
   * Removes a user, and ends their tokens and sessions. `anonymizes` also takes their IP addresses and details out of the
   * audit trail, as is done for users who remove themselves.
   */
  function remove(user: User, origin: Actor, { anonymizes = false } = {}): Promise<void> {
    const isOwnRequest = origin.actor === user.id;
    const details = isOwnRequest ? {} : { username: user.username };
    const auditedOrigin = anonymizes ? { ...origin, address: undefined } : origin;

    return commit(async (change) => {
      // The user is disabled first, since that is where the rule on a tenant's last administrator is checked.
      await updateAndSignOut(change, { user, fields: { enabled: false }, actor: origin });
      await change.directory.users.remove(user.id);
      change.audit('user.removed', auditedOrigin, about(user, details));
      if (anonymizes) change.owe(anonymizeEvents(user.id));
    });
  }

  return { change: changeUser, signOutEverywhere, remove };
}
