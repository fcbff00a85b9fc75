// Checks one password for one account, and has the lockout count the outcome. A local user's password is checked against
// our own hash. The password of a user of the LDAP directory is checked by the directory.

import type { Users } from '../accounts/directory.ts';
import type { Passwords } from '../accounts/passwords.ts';
import type { User } from '../accounts/user.ts';
import { invalidGrant, isRefusal } from '../errors.ts';
import type { LdapEntry } from '../ldap/server.ts';
import type { LdapUsers } from '../ldap/users.ts';
import type { Limit } from '../limits/limit.ts';
import type { Admission, Lockout } from '../limits/lockout.ts';
import type { Attempt } from './attempt.ts';
import { markTarget } from './proof.ts';

/** An account that a password may be for. */
export interface Candidate {
  /** Absent for a name that no user here has. The directory may still know that name. */
  user: User | undefined;
  /** The name to search the directory for. Without it, only the entry that `user` is already tied to is tried. */
  typedName?: string;
  /** The name under which the lockout counts. For a user it is the username, even if a mobile or an email was typed. */
  lockoutName: string;
}

/** One try of a password at an account. */
export interface Guess {
  candidate: Candidate;
  password: string;
  /** What `admit` gave for this candidate. */
  admission: Admission;
  /** Once the lockout has counted this many failures, the guess is refused with `captcha_required`. */
  captchaDueAfter: number;
}

/** The verdict on a password that is right. */
export interface RightPassword {
  isRight: true;
  user: User;
}

/** The verdict on a password that is wrong, or that is for an account that does not exist. */
export interface WrongPassword {
  isRight: false;
  /** The user whose password was guessed at, for the audit trail. */
  user: User | undefined;
  /** The limit whose last failure this guess has used, if there is one. */
  usedUpLimit?: Limit;
}

type Verdict = RightPassword | WrongPassword;

/** Checks a password for one account, within the lockout. Call `admit` first, and then `checkPassword`. */
export type PasswordChecks = ReturnType<typeof createPasswordChecks>;

interface Parts {
  users: Users;
  /** Absent if no LDAP directory is set up. A directory serves one tenant. */
  ldap: LdapUsers | undefined;
  passwords: Passwords;
  lockout: Lockout;
}

/** Makes the checks that the password proof (`password.ts`) runs for each account. */
export function createPasswordChecks({ users, ldap, passwords, lockout }: Parts) {
  /** Refuses with a 429 if the caller is locked out of the candidate's account. This counts nothing. */
  function admit({ tenantId, caller }: Attempt, candidate: Candidate): Promise<Admission> {
    return lockout.admit({ tenantId, username: candidate.lockoutName }, caller);
  }

  /** Says whether the password is right. It can still refuse, for a lockout that has just begun or a captcha that is due. */
  function checkPassword(attempt: Attempt, guess: Guess): Promise<Verdict> {
    if (ldap?.tenantId !== attempt.tenantId) return checkAgainstHash(attempt, guess);

    // A local user's password never goes to the directory, even if someone there has the same name.
    const { user } = guess.candidate;
    if (user && isLocal(user)) return checkAgainstHash(attempt, guess);

    // What is left is a user of the directory, or a name that is unknown here and may be known there.
    return checkAtDirectory(ldap, attempt, guess);
  }

  async function checkAgainstHash(attempt: Attempt, guess: Guess): Promise<Verdict> {
    const { candidate, password, admission, captchaDueAfter } = guess;
    const { user } = candidate;
    // With no hash, as for an unknown name, `verify` takes just as long and says no.
    const hash = localHashOf(user);

    // Hashing is slow, so checks wait for their turn in a queue. The lockout's part runs inside the turn, so that a guess
    // which is still waiting keeps no other guess at the account from being checked.
    const { isRight, usedUpLimit } = await passwords.inTurn(
      (verify) => lockout.guess(admission, captchaDueAfter, () => verify(password, hash)),
      attempt.caller.address,
    );
    if (!isRight || !user) return { isRight: false, user, usedUpLimit };

    await upgradeOutdatedHash(attempt, user, password);
    return { isRight: true, user };
  }

  /** Replaces a hash that is weak, or in another system's format. That can be done only now, while we have the password. */
  async function upgradeOutdatedHash({ caller }: Attempt, user: User, password: string): Promise<void> {
    const oldHash = localHashOf(user);
    if (!oldHash || !passwords.isOutdated(password, oldHash)) return;

    try {
      const newHash = await passwords.hash(password, caller.address);
      await users.swapPasswordHash(user.id, oldHash, newHash);
    } catch (error) {
      // The queue is full, or the database takes no write. The password was right all the same, and the next sign-in tries again.
      if (!isRefusal(error)) throw error;
    }
  }

  async function checkAtDirectory(directory: LdapUsers, attempt: Attempt, guess: Guess): Promise<Verdict> {
    const { candidate, password, captchaDueAfter } = guess;
    const { tenantId, caller } = attempt;

    // `entry` is the person in the directory. `user` is our record of them, which they lack until their first sign-in.
    const { entry, user } = await directory.find(candidate.typedName, candidate.user);

    // Take as long as a check against a hash does, or a quick answer would tell the directory's names from local ones.
    await passwords.inTurn((verify) => verify(password, undefined), caller.address);

    // A directory takes many spellings of one name, and they must share one lockout. So the caller is admitted once more,
    // now for the person who was found. If nobody was, the guess counts under the name that was typed.
    const admission = entry
      ? await lockout.admit({ tenantId, username: lockoutNameOf(entry, user) }, caller)
      : guess.admission;

    let hasExpired = false;
    const { isRight, usedUpLimit } = await lockout.guess(admission, captchaDueAfter, async () => {
      // With no entry, the directory takes about as long and says `wrong`.
      const answer = await directory.server.checkPassword(entry, password);
      // An expired password is the right one, so it does not count as a failure.
      hasExpired = answer === 'expired';
      return answer !== 'wrong';
    });
    if (!isRight || !entry) return { isRight: false, user, usedUpLimit };

    if (hasExpired)
      throw markTarget(invalidGrant('ldap_password_expired', 'change the password in the directory first'), user);
    if (user) return { isRight: true, user };

    // This is the person's first sign-in, which makes their user. The gate would refuse a disabled entry, but only after that.
    if (entry.isDisabled) throw invalidGrant('account_disabled', 'the account is disabled');
    return { isRight: true, user: await directory.create(entry, caller) };
  }

  /** Whether the candidate's password has lately been right at the caller's IP address. */
  function isFamiliar({ tenantId, caller }: Attempt, candidate: Candidate): Promise<boolean> {
    return lockout.isFamiliar({ tenantId, username: candidate.lockoutName }, caller);
  }

  return { admit, checkPassword, isFamiliar };
}

/** Whether a user is ours alone, and is tied to no entry of the directory. */
function isLocal(user: User): boolean {
  return user.ldapEntryId === null;
}

/** The hash to check a password against. A user of the directory has none, even if an import has stored one for them. */
function localHashOf(user: User | undefined): string | null {
  return user && isLocal(user) ? user.passwordHash : null;
}

/** The lockout's name for a person in the directory. No username has a NUL, so an entry never shares a local user's lockout. */
function lockoutNameOf(entry: LdapEntry, user: User | undefined): string {
  return user ? user.username : `\0ldap ${entry.id}`;
}
