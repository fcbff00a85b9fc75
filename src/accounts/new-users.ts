import { about } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import type { Id } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import { BLANK_USER, cleanFields, settleEmail, type UserChanges } from './changes.ts';
import type { Commit } from './commit.ts';
import { endSignIns } from './endings.ts';
import { assertHasLdap } from './ldap-entry.ts';
import type { Organization } from './organization.ts';
import { hashNewPassword } from './password-changes.ts';
import type { Passwords } from './passwords.ts';
import { assertOwnsPassword } from './status.ts';
import type { Identity, User } from './user.ts';
import { newStamp } from './user-writes.ts';

/** What is given for a new user, before it has been checked. */
export interface UserInput extends UserChanges {
  /** Left out, the user gets an id that was never used before. */
  id?: Id;
  tenantId: Id;
  username: string;
  password?: string;
}

/** How a new user comes about. */
export interface CreateOptions {
  /** The person is making their own user, by signing up or by a first sign-in through the LDAP directory. */
  isSignUp: boolean;
  /** An identity at a provider, which is linked in the same transaction. */
  identity?: Identity;
}

/** What `createNewUsers` needs. */
export interface NewUserParts {
  settings: Settings;
  organization: Organization;
  passwords: Passwords;
  commit: Commit;
}

/** The part of `Accounts` that makes users. */
export function createNewUsers({ settings, organization, passwords, commit }: NewUserParts) {
  /** Checks what is given, and stores a new user. */
  async function create(input: UserInput, origin: Actor, options: CreateOptions): Promise<User> {
    const { id, tenantId, password, ...given } = input;
    const { isSignUp, identity } = options;

    const cleaned = { ...BLANK_USER, username: given.username, ...cleanFields(given, settings) };
    const fields = { ...cleaned, ...settleEmail(BLANK_USER, cleaned) };
    if (password !== undefined || fields.passwordExpired) assertOwnsPassword(fields);
    await organization.assertPlace(tenantId, fields.deptId);
    if (fields.ldapEntryId !== null) assertHasLdap(settings, tenantId);

    const passwordHash = password === undefined ? null : await hashNewPassword(passwords, password, origin);

    // A user who has never been signed out owns the old Spring server's tokens that bear their name. Only the operator may
    // say that a new user is one of the old system's, so anyone else's new user starts as signed out.
    const isByOperator = !isSignUp && !isConfined(origin);
    const signedOutAt = isByOperator ? null : Date.now();

    // A former user may have had this id, if it was chosen, or if the database has been restored and Redis has not.
    const mayReuseId = id !== undefined || Boolean(settings.redis);

    return commit(async (change) => {
      const newUser = { ...fields, id, tenantId, passwordHash, signedOutAt, stamp: newStamp() };
      const user = await change.directory.users.insert(newUser, identity);
      if (mayReuseId) change.owe(endSignIns([user.id]));

      change.audit('user.created', origin, about(user, { username: user.username, authorities: user.authorities }));
      if (identity) change.audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
      return user;
    });
  }

  return { create };
}
