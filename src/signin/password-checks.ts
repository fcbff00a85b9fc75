// One guess at one account's password, within the lockout: against our own hash, or at the LDAP directory.

import type { Users } from '../accounts/directory.ts';
import type { Passwords } from '../accounts/passwords.ts';
import type { User } from '../accounts/user.ts';
import { invalidGrant } from '../errors.ts';
import type { LdapUsers } from '../ldap/users.ts';
import type { Guess, Lockout, MakeGuess } from '../limits/lockout.ts';
import type { Attempt } from './attempt.ts';
import { aim } from './proof.ts';

/** An account that a password may be for. */
export interface Candidate {
  /** Absent for a name that nobody here has. The directory may still know it. */
  user: User | undefined;
  /** What was typed, if the directory may be searched for that name. */
  typed?: string;
  /** The name under which the lockout counts, however the account was named. */
  countsAs: string;
}

export interface Verdict {
  /** The user, if the password was right. */
  user?: User;
  /** The user at whom the guess was aimed, right or wrong. */
  aimedAt?: User;
  guess: Guess;
}

/** `allowance` is how many failures may have gone before without a captcha. */
type Check = (password: string, allowance: number) => Promise<Verdict>;

export type PasswordChecks = ReturnType<typeof createPasswordChecks>;

interface Parts {
  users: Users;
  ldap: LdapUsers | undefined;
  passwords: Passwords;
  lockout: Lockout;
}

/** A user of the directory has their password there. A hash that an import has given them does not count. */
const ownHashOf = (user: User | undefined) => (user?.ldapEntryId === null ? user.passwordHash : null);

export function createPasswordChecks({ users, ldap, passwords, lockout }: Parts) {
  async function upgradeHash({ caller }: Attempt, user: User, password: string): Promise<void> {
    const hash = ownHashOf(user);
    if (!hash || !passwords.isOutdated(password, hash)) return;
    await users.swapPasswordHash(user.id, hash, await passwords.hash(password, caller.address));
  }

  function againstHash(attempt: Attempt, { user }: Candidate, makeGuess: MakeGuess): Check {
    return async (password, allowance) => {
      const guess = await passwords.inTurn(
        (verify) => makeGuess(allowance, () => verify(password, ownHashOf(user))),
        attempt.caller.address,
      );
      if (!guess.right || !user) return { aimedAt: user, guess };
      await upgradeHash(attempt, user, password);
      return { user, aimedAt: user, guess };
    };
  }

  /** A user of the directory is made at their first sign-in. */
  function atDirectory(directory: LdapUsers, attempt: Attempt, candidate: Candidate, guessAtName: MakeGuess): Check {
    const { tenantId, caller } = attempt;
    return async (password, allowance) => {
      const { entry, user } = await directory.find(candidate.typed, candidate.user);
      // As slow as a check against a hash, or a quick answer would tell the directory's names from local ones.
      await passwords.inTurn((verify) => verify(password, undefined), caller.address);

      // A directory takes many spellings of one name, which must share one count, and share it with no local user.
      const username = user?.username ?? (entry && `\0ldap ${entry.id}`);
      const makeGuess = username ? await lockout.startGuess({ tenantId, username }, caller) : guessAtName;
      let hasExpired = false;
      const guess = await makeGuess(allowance, async () => {
        const answer = await directory.server.checkPassword(entry, password);
        hasExpired = answer === 'expired';
        return answer !== 'wrong';
      });
      if (!entry || !guess.right) return { aimedAt: user, guess };

      if (hasExpired)
        throw aim(invalidGrant('ldap_password_expired', 'change the password in the directory first'), user);
      if (entry.isDisabled && !user) throw invalidGrant('account_disabled', 'the account is disabled');
      return { user: user ?? (await directory.create(entry, caller)), aimedAt: user, guess };
    };
  }

  return {
    /** Whether the account's password has been right before at the caller's address. */
    isFamiliar: ({ tenantId, caller }: Attempt, { countsAs }: Candidate) =>
      lockout.isFamiliar({ tenantId, username: countsAs }, caller),

    /** Refuses a caller who is locked out of the account. Else gives the function that checks one password. */
    async begin(attempt: Attempt, candidate: Candidate): Promise<Check> {
      const { tenantId, caller } = attempt;
      const makeGuess = await lockout.startGuess({ tenantId, username: candidate.countsAs }, caller);
      // A local user's password never goes to the directory, whoever has their name there.
      const isLocalUser = candidate.user?.ldapEntryId === null;
      if (ldap?.tenantId !== tenantId || isLocalUser) return againstHash(attempt, candidate, makeGuess);
      return atDirectory(ldap, attempt, candidate, makeGuess);
    },
  };
}
