import { type Audit, about, type Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { invalidRequest, notFound } from '../errors.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Lockout } from '../limits/lockout.ts';
import type { SendLimits } from '../limits/sends.ts';
import type { Channel } from '../values/channel.ts';
import { emailKey } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import { BLANK_USER, cleanFields, settleEmail, type UserChanges, withoutUnchanged } from './changes.ts';
import type { Change, Commit } from './commit.ts';
import type { Identities, IdentityFilter } from './directory.ts';
import { anonymizeEvents, endAccessTokens, endSignIns, liftLockout } from './endings.ts';
import { fitPicture, parseOpenId } from './fields.ts';
import {
  assertHasDirectory,
  changesHands,
  entryNotFound,
  fieldsOnLeavingEntry,
  withoutFormerContacts,
} from './ldap-entry.ts';
import type { NoticesTo } from './notices.ts';
import type { Organization } from './organization.ts';
import type { Passwords } from './passwords.ts';
import { assertNotOvertaken, changedMeanwhile } from './preconditions.ts';
import { assertOwnsPassword, losesAuthority, unlessSignedOut } from './status.ts';
import type { Identity, User } from './user.ts';
import { newStamp, signOut, type UserWrite, updateAndSignOut, updateUser } from './user-writes.ts';

export interface UserInput extends UserChanges {
  id?: Id;
  tenantId: Id;
  username: string;
  password?: string;
}

/** How a new user comes about. */
export interface CreateOptions {
  /** The person is making their own user, by signing up or by a first sign-in through the LDAP directory. */
  isSignUp?: boolean;
  /** An identity at a provider, which is linked in the same transaction. */
  identity?: Identity;
}

export interface PasswordTerms {
  /** The user must change it at the next sign-in. */
  expired?: boolean;
  /** The one sign-in that goes on. */
  keepGrant?: string;
}

/** What this server can sign a user in by, beside a password: the ids of its providers, and whether it sends codes. */
export type WorkingWays = { providers: string[] } & Record<Channel, boolean>;

export type Accounts = ReturnType<typeof createAccounts>;

interface Parts {
  settings: Settings;
  identities: Identities;
  organization: Organization;
  passwords: Passwords;
  lockout: Lockout;
  factorLimits: FactorLimits;
  sendLimits: Record<Channel, SendLimits>;
  /** Whether the LDAP directory has an entry with this id. */
  hasLdapEntry(entryId: string): Promise<boolean>;
  noticesTo: NoticesTo;
  commit: Commit;
  /** For what changes nothing in the database. */
  audit: Audit;
}

/** Writes checked changes, and owes the end of whatever tokens and sessions they call for. */
async function writeChanges(change: Change, write: UserWrite): Promise<User> {
  const { user, fields } = write;
  if (fields.ldapEntryId !== undefined && fields.ldapEntryId !== user.ldapEntryId)
    return updateAndSignOut(change, { ...write, fields: { ...fields, ...fieldsOnLeavingEntry(user) } });

  const shutsOut = fields.enabled === false || fields.locked || fields.accountExpired || fields.passwordExpired;
  if (shutsOut) return updateAndSignOut(change, write);

  const demotes = fields.authorities && losesAuthority(user.authorities, fields.authorities);
  if (demotes) change.owe(endAccessTokens([user.id]));
  return updateUser(change, write);
}

/** What can be done to a user, for the pages, the API and the commands alike. */
export function createAccounts(parts: Parts) {
  const { settings, identities, organization, passwords, hasLdapEntry } = parts;
  const { lockout, factorLimits, sendLimits, noticesTo, commit, audit } = parts;

  function hashNew(password: string, { address }: Origin) {
    passwords.assertAcceptable(password);
    return passwords.hash(password, address);
  }

  async function create(
    { id, tenantId, password, ...input }: UserInput,
    origin: Actor,
    { isSignUp = false, identity }: CreateOptions = {},
  ): Promise<User> {
    const fields = { ...BLANK_USER, username: input.username, ...cleanFields(input, settings) };
    Object.assign(fields, settleEmail(BLANK_USER, fields));
    if (password !== undefined || fields.passwordExpired) assertOwnsPassword(fields);
    await organization.assertPlace(tenantId, fields.deptId);
    if (fields.ldapEntryId !== null) assertHasDirectory(settings, tenantId);
    const passwordHash = password === undefined ? null : await hashNew(password, origin);
    // Only the operator may say that a new user is one of the old system's, and so owns the old tokens with that name.
    const signedOutAt = isSignUp || isConfined(origin) ? Date.now() : null;

    return commit(async (change) => {
      const stamp = newStamp();
      const user = await change.directory.users.insert(
        { ...fields, id, tenantId, passwordHash, signedOutAt, stamp },
        identity,
      );
      // A former user may have had this id, if it was chosen, or if the database has been restored and Redis has not.
      if (id !== undefined || settings.redis) change.owe(endSignIns([user.id]));
      change.audit('user.created', origin, about(user, { username: user.username, authorities: user.authorities }));
      if (identity) change.audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
      return user;
    });
  }

  /** Refuses an entry that nobody could sign in with. The change cannot be undone, so a typing error must not pass. */
  async function assertUsableEntry(user: User, entryId: string): Promise<void> {
    assertHasDirectory(settings, user.tenantId);
    if (!(await hasLdapEntry(entryId))) throw entryNotFound();
  }

  /** Tells of a new number or address. The notice goes to the former address, whose owner may not have made the change. */
  function oweNoticesOfContacts(change: Change, before: User, after: User, origin: Actor): void {
    if (after.mobile !== before.mobile) change.owe(...noticesTo(before, 'mobile', origin));
    const hasSameAddress = emailKey(after.email ?? '') === emailKey(before.email ?? '');
    if (!hasSameAddress || !after.emailVerified) change.owe(...noticesTo(before, 'email', origin));
  }

  /**
   * Changes a user. Each of the four states also ends their tokens and sessions, and a lost authority their access tokens.
   * It is refused if one of the fields has been changed since `user` was read.
   */
  async function changeUser(user: User, input: UserChanges, origin: Actor): Promise<User> {
    const asked = cleanFields(withoutUnchanged(user, input), settings);
    const entryId = asked.ldapEntryId ?? null;
    if (entryId !== null && entryId !== user.ldapEntryId) await assertUsableEntry(user, entryId);

    const isHandOver = changesHands(user, entryId);
    const changes = isHandOver ? withoutFormerContacts(user, asked) : asked;
    Object.assign(changes, settleEmail(user, changes));
    await organization.assertPlace(user.tenantId, changes.deptId);
    if (changes.passwordExpired) assertOwnsPassword({ ...user, ...changes });

    const { mobile, email, nickname, picture, attributes, ...impersonal } = changes;
    const details = { fields: Object.keys(changes), ...impersonal, ...(isHandOver && { changedHands: true }) };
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
      change.audit('user.changed', origin, about(user, details));
      oweNoticesOfContacts(change, replaced, changed, origin);
      return changed;
    });
  }

  async function liftSendLimits(
    { tenantId }: User,
    channel: Channel,
    address: string | null | undefined,
    origin: Actor,
  ) {
    if (!address) return;
    await sendLimits[channel].liftInTenant({ tenantId, address });
    // A tenant's administrator can give a user any number, and could otherwise flood that phone at everyone's cost.
    if (!isConfined(origin)) await sendLimits[channel].liftShared({ tenantId, address });
  }

  async function setPasswordHash(
    user: User,
    passwordHash: string,
    origin: Origin,
    { expired = false, keepGrant }: PasswordTerms = {},
  ) {
    assertOwnsPassword(user);
    const fields = { passwordHash, passwordExpired: expired, passwordSetAt: Date.now() };
    function precondition(current: User) {
      assertOwnsPassword(current);
      // Not by the hash, which a sign-in may have made stronger.
      if (current.passwordSetAt !== user.passwordSetAt) throw changedMeanwhile('password');
    }

    return commit(async (change) => {
      const kept = keepGrant === undefined ? undefined : { grantId: keepGrant };
      const changed = await updateAndSignOut(change, { user, fields, actor: origin, precondition }, kept);
      change.owe(liftLockout(changed), ...noticesTo(user, 'password', origin));
      change.audit('user.password_set', origin, about(user));
      return changed;
    });
  }

  return {
    create,
    /** The two halves of `setPassword`, for a password that has to wait for more proof. */
    hashNew,
    setPasswordHash,

    change: changeUser,

    /** Also ends the user's tokens and sessions, and lifts a lockout. */
    setPassword: async (user: User, password: string, origin: Origin, terms?: PasswordTerms): Promise<User> =>
      setPasswordHash(user, await hashNew(password, origin), origin, terms),

    /** By wrong passwords or codes, and for a while. The state `locked` is an administrator's, and lasts. */
    isLockedOut: async (user: User) => (await lockout.holds(user)) || factorLimits.holds(user.id),

    /** Lifts the limits that hold this user back from a password sign-in or a code. */
    async liftLimits(user: User, origin: Actor) {
      await Promise.all([
        lockout.lift(user),
        factorLimits.lift(user.id),
        liftSendLimits(user, 'sms', user.mobile, origin),
        liftSendLimits(user, 'email', emailKey(user.email ?? ''), origin),
      ]);
      audit('user.lockout_cleared', origin, about(user));
    },

    signOutEverywhere: (user: User, origin: Origin) =>
      commit(async (change) => {
        await signOut(change, user);
        change.audit('user.signed_out', origin, about(user));
      }),

    /** For an identity that is linked, and now comes with one. */
    addUnionId: (user: User, identity: Identity) => identities.link(user, identity, { ifStamp: user.stamp }),

    /** Users who remove themselves also have their addresses and details taken out of the audit trail. */
    remove: (user: User, origin: Actor, { anonymizes = false } = {}) =>
      commit(async (change) => {
        // Disabling is what the rule on the last administrator checks.
        await updateAndSignOut(change, { user, fields: { enabled: false }, actor: origin });
        await change.directory.users.remove(user.id);
        const details = origin.actor === user.id ? {} : { username: user.username };
        change.audit('user.removed', anonymizes ? { ...origin, address: undefined } : origin, about(user, details));
        if (anonymizes) change.owe(anonymizeEvents(user.id));
      }),

    async link(user: User, identity: Identity, origin: Origin, avatar?: string) {
      const checked = { ...identity, openId: parseOpenId(identity.openId) };
      await commit(async (change) => {
        const { identities, users } = change.directory;
        await identities.link(user, checked, unlessSignedOut(user, origin));
        if (avatar && !user.picture) await users.update(user.id, { picture: fitPicture(avatar) });
        change.audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
        change.owe(...noticesTo(user, 'linked', origin));
      });
    },

    /** With `working`, as when users do it themselves, it never takes away the last of the ways in that work today. */
    async unlink(user: User, which: IdentityFilter, origin: Origin, working?: WorkingWays) {
      const hasOtherWay =
        user.passwordHash !== null ||
        user.ldapEntryId !== null ||
        (working?.sms && user.mobile !== null) ||
        (working?.email && user.emailVerified);
      const isNamed = ({ providerId, openId }: Identity) =>
        providerId === which.providerId && openId === (which.openId ?? openId);
      const keepOneOf = hasOtherWay ? undefined : working?.providers;

      await commit(async (change) => {
        const { identities, users } = change.directory;
        await users.lock(user.id, unlessSignedOut(user, origin));
        const linked = await identities.listFor(user.id);
        if (!linked.some(isNamed)) throw notFound('identity_unknown', 'the user has no such identity');
        if (!(await identities.unlink(user.id, which, keepOneOf)))
          throw invalidRequest('last_way_in', 'that is the only way left to sign in: set a password or a mobile first');
        change.audit('identity.unlinked', origin, about(user, { provider_id: which.providerId }));
        change.owe(...noticesTo(user, 'unlinked', origin));
      });
    },
  };
}
