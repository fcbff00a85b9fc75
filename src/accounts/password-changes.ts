import { about, type Origin } from '../audit/event.ts';
import type { Commit } from './commit.ts';
import { liftLockout } from './endings.ts';
import type { NoticesTo } from './notices.ts';
import type { Passwords } from './passwords.ts';
import { changedMeanwhile } from './preconditions.ts';
import { assertOwnsPassword } from './status.ts';
import type { User } from './user.ts';
import { updateAndSignOut } from './user-writes.ts';

/** What else goes with a new password. */
export interface PasswordOptions {
  /** The user must change the password at their next sign-in. */
  expired?: boolean;
  /** The id of the one grant that goes on, while the user's other sign-ins end. */
  keepGrant?: string;
}

/** What `createPasswordChanges` needs. */
export interface PasswordChangeParts {
  passwords: Passwords;
  noticesTo: NoticesTo;
  commit: Commit;
}

/** Refuses a password that may not be set, and hashes any other. */
export function hashNewPassword(passwords: Passwords, password: string, { address }: Origin): Promise<string> {
  passwords.assertAcceptable(password);
  return passwords.hash(password, address);
}

/** The part of `Accounts` that sets passwords. */
export function createPasswordChanges({ passwords, noticesTo, commit }: PasswordChangeParts) {
  /** The first half of `setPassword`. The halves are for a new password that has to wait for a second factor. */
  const hashNew = (password: string, origin: Origin) => hashNewPassword(passwords, password, origin);

  /** The second half of `setPassword`. It is refused if another password has been set since `user` was read. */
  async function setPasswordHash(user: User, passwordHash: string, origin: Origin, options: PasswordOptions = {}) {
    const { expired = false, keepGrant } = options;
    assertOwnsPassword(user);

    const fields = { passwordHash, passwordExpired: expired, passwordSetAt: Date.now() };
    const kept = keepGrant === undefined ? undefined : { grantId: keepGrant };

    function precondition(current: User) {
      assertOwnsPassword(current);
      // The hashes are not compared, since a sign-in may have replaced the hash with a stronger one of the same password.
      if (current.passwordSetAt !== user.passwordSetAt) throw changedMeanwhile('password');
    }

    return commit(async (change) => {
      const changed = await updateAndSignOut(change, { user, fields, actor: origin, precondition }, kept);
      change.owe(liftLockout(changed), ...noticesTo(user, 'password', origin));
      change.audit('user.password_set', origin, about(user));
      return changed;
    });
  }

  /** Sets a user's password. That also ends their tokens and sessions, and lifts a lockout. */
  async function setPassword(user: User, password: string, origin: Origin, options?: PasswordOptions): Promise<User> {
    const passwordHash = await hashNew(password, origin);
    return setPasswordHash(user, passwordHash, origin, options);
  }

  return { hashNew, setPasswordHash, setPassword };
}
