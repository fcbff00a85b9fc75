import { randomBytes } from 'node:crypto';
import { type Audit, about, type Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { invalidRequest, notFound, signedOut } from '../errors.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Lockout } from '../limits/lockout.ts';
import type { SendLimits } from '../limits/sends.ts';
import type { Channel } from '../values/channel.ts';
import { emailKey } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import { BLANK_USER, cleanFields, settleEmail, type UserChanges, withoutUnchanged } from './changes.ts';
import type { Identities, IdentityFilter, UpdateOptions, Users } from './directory.ts';
import { fitPicture, parseOpenId } from './fields.ts';
import {
  assertHasDirectory,
  changesHands,
  entryNotFound,
  fieldsOnLeavingEntry,
  withoutFormerContacts,
} from './ldap-entry.ts';
import type { Organization } from './organization.ts';
import type { Passwords } from './passwords.ts';
import type { KeptSignIn, SignIns } from './sign-ins.ts';
import { assertOwnsPassword, losesAuthority, unlessSignedOut } from './status.ts';
import type { Identity, User, UserFields } from './user.ts';

export interface UserInput extends UserChanges {
  id?: Id;
  tenantId: Id;
  username: string;
  password?: string;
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

export const newStamp = () => randomBytes(12).toString('base64url');

/** Tells a user's verified address, if they have one, that a way into their account has changed. It does not wait. */
export type Notify = (user: User, change: Change, origin: Actor) => void;

export type Change =
  'password' | 'mobile' | 'email' | 'linked' | 'unlinked' | 'factor_added' | 'factor_removed' | 'recovery_codes';

type HandOver = Pick<UpdateOptions, 'changesHands'>;

interface Parts {
  settings: Settings;
  users: Users;
  identities: Identities;
  organization: Organization;
  passwords: Passwords;
  signIns: SignIns;
  lockout: Lockout;
  factorLimits: FactorLimits;
  sendLimits: Record<Channel, SendLimits>;
  /** Whether the LDAP directory has an entry with this id. */
  hasLdapEntry(entryId: string): Promise<boolean>;
  notify: Notify;
  audit: Audit;
}

/** What can be done to a user, for the pages, the API and the commands alike. */
export function createAccounts(parts: Parts) {
  const {
    settings,
    users,
    identities,
    organization,
    passwords,
    signIns,
    lockout,
    factorLimits,
    sendLimits,
    hasLdapEntry,
    notify,
    audit,
  } = parts;

  async function update(
    user: User,
    changes: Partial<UserFields>,
    { actor, administers }: Actor,
    options?: HandOver,
  ): Promise<User> {
    const { ifStamp } = unlessSignedOut(user, { actor });
    const updated = await users.update(user.id, changes, { ...options, ifStamp, keepAdministratorOf: administers });
    if (updated) return updated;
    throw ifStamp ? signedOut() : notFound('user_unknown', 'the user no longer exists');
  }

  // The stamp first: a sign-in under way either sees the new stamp, or has its grant indexed in time for `endAll`.
  async function updateAndSignOut(
    user: User,
    changes: Partial<UserFields>,
    actor: Actor,
    { kept, ...options }: { kept?: KeptSignIn } & HandOver = {},
  ): Promise<User> {
    const updated = await update(user, { ...changes, stamp: newStamp(), signedOutAt: Date.now() }, actor, options);
    await (kept?.grantId || kept?.sessionId ? signIns.endAllBut(updated, kept) : signIns.endAll(user.id));
    return updated;
  }

  async function updateAndEndAccess(user: User, changes: Partial<UserFields>, actor: Actor): Promise<User> {
    // With the store down, this must fail before the change: a second try would find nothing lost, and end nothing.
    await signIns.ping();
    const updated = await update(user, changes, actor);
    await signIns.endAccessTokens(user.id);
    return updated;
  }

  function hashNew(password: string, { address }: Origin) {
    passwords.assertAcceptable(password);
    return passwords.hash(password, address);
  }

  async function create(
    { id, tenantId, password, ...input }: UserInput,
    origin: Actor,
    identity?: Identity,
  ): Promise<User> {
    const fields = { ...BLANK_USER, username: input.username, ...cleanFields(input, settings) };
    Object.assign(fields, settleEmail(BLANK_USER, fields));
    if (password !== undefined || fields.passwordExpired) assertOwnsPassword(fields);
    await organization.assertPlace(tenantId, fields.deptId);
    if (fields.ldapEntryId !== null) assertHasDirectory(settings, tenantId);
    const passwordHash = password === undefined ? null : await hashNew(password, origin);
    // Someone who signs up may take the name of a user of the old system, whose tokens there are not theirs.
    const signedOutAt = (origin.actor ?? origin.administers) === undefined && origin.address ? Date.now() : null;
    const user = await users.insert(
      { ...fields, id, tenantId, passwordHash, signedOutAt, stamp: newStamp() },
      identity,
    );
    await signIns.endFormerUsers(user.id, user.stamp);
    audit('user.created', origin, about(user, { username: user.username, authorities: user.authorities }));
    if (identity) audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
    return user;
  }

  /** Refuses an entry that nobody could sign in with. The change cannot be undone, so a typing error must not pass. */
  async function assertUsableEntry(user: User, entryId: string): Promise<void> {
    assertHasDirectory(settings, user.tenantId);
    if (!(await hasLdapEntry(entryId))) throw entryNotFound();
  }

  /** Stores checked changes, and ends whatever tokens and sessions they call for. */
  function applyChanges(user: User, changes: UserChanges, origin: Actor, handOver: HandOver): Promise<User> {
    const fields: Partial<UserFields> = { ...changes };
    if (changes.username) fields.signedOutAt = Date.now();

    if (changes.ldapEntryId !== undefined && changes.ldapEntryId !== user.ldapEntryId) {
      return updateAndSignOut(user, { ...fields, ...fieldsOnLeavingEntry(user) }, origin, handOver);
    }
    const shutsOut = changes.enabled === false || changes.locked || changes.accountExpired || changes.passwordExpired;
    if (shutsOut) return updateAndSignOut(user, fields, origin);

    const demotes = changes.authorities && losesAuthority(user.authorities, changes.authorities);
    return demotes ? updateAndEndAccess(user, fields, origin) : update(user, fields, origin);
  }

  /** Tells of a new number or address. The notice goes to the former address, whose owner may not have made the change. */
  function notifyOfContacts(before: User, after: User, origin: Origin): void {
    if (after.mobile !== before.mobile) notify(before, 'mobile', origin);
    const hasSameAddress = emailKey(after.email ?? '') === emailKey(before.email ?? '');
    if (!hasSameAddress || !after.emailVerified) notify(before, 'email', origin);
  }

  /** Changes a user. Each of the four states also ends their tokens and sessions, and a lost authority their access tokens. */
  async function change(user: User, input: UserChanges, origin: Actor): Promise<User> {
    const asked = cleanFields(withoutUnchanged(user, input), settings);
    const entryId = asked.ldapEntryId ?? null;
    if (entryId !== null && entryId !== user.ldapEntryId) await assertUsableEntry(user, entryId);

    const isHandOver = changesHands(user, entryId);
    const changes = isHandOver ? withoutFormerContacts(user, asked) : asked;
    Object.assign(changes, settleEmail(user, changes));
    await organization.assertPlace(user.tenantId, changes.deptId);
    if (changes.passwordExpired) assertOwnsPassword({ ...user, ...changes });

    const changed = await applyChanges(user, changes, origin, { changesHands: isHandOver });
    const { mobile, email, nickname, picture, attributes, ...impersonal } = changes;
    const details = { fields: Object.keys(changes), ...impersonal, ...(isHandOver && { changedHands: true }) };
    audit('user.changed', origin, about(user, details));
    notifyOfContacts(user, changed, origin);
    return changed;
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
    const changes = { passwordHash, passwordExpired: expired, passwordSetAt: Date.now() };
    const changed = await updateAndSignOut(user, changes, origin, { kept: { grantId: keepGrant } });
    await lockout.lift(user);
    audit('user.password_set', origin, about(user));
    notify(user, 'password', origin);
    return changed;
  }

  return {
    create,
    /** The two halves of `setPassword`, for a password that has to wait for more proof. */
    hashNew,
    setPasswordHash,

    change,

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

    async signOutEverywhere(user: User, origin: Origin) {
      await updateAndSignOut(user, {}, {});
      audit('user.signed_out', origin, about(user));
    },

    /** Gives the user with the new stamp. */
    signOutElsewhere: (user: User, kept: KeptSignIn) => updateAndSignOut(user, {}, { actor: user.id }, { kept }),

    /** For an identity that is linked, and now comes with one. */
    addUnionId: (user: User, identity: Identity) => identities.link(user, identity, { ifStamp: user.stamp }),

    async remove(user: User, origin: Actor) {
      // While the user exists, a removal that failed half-way can be run again.
      await updateAndSignOut(user, { enabled: false }, origin);
      await users.remove(user.id);
      audit('user.removed', origin, about(user, origin.actor === user.id ? {} : { username: user.username }));
    },

    async link(user: User, identity: Identity, origin: Origin, avatar?: string) {
      await identities.link(user, { ...identity, openId: parseOpenId(identity.openId) }, unlessSignedOut(user, origin));
      audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
      if (avatar && !user.picture) await users.update(user.id, { picture: fitPicture(avatar) });
      notify(user, 'linked', origin);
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
      if (!(await identities.listFor(user.id)).some(isNamed))
        throw notFound('identity_unknown', 'the user has no such identity');
      const keepOneOf = hasOtherWay ? undefined : working?.providers;
      if (!(await identities.unlink(user.id, which, { keepOneOf, ...unlessSignedOut(user, origin) }))) {
        throw invalidRequest('last_way_in', 'that is the only way left to sign in: set a password or a mobile first');
      }
      audit('identity.unlinked', origin, about(user, { provider_id: which.providerId }));
      notify(user, 'unlinked', origin);
    },
  };
}
