import type { Accounts } from '../accounts/accounts.ts';
import type { Passwords } from '../accounts/passwords.ts';
import { assertOwnsPassword } from '../accounts/status.ts';
import type { CodeCredentials } from '../codes/one-time-codes.ts';
import type { Holds } from '../state/single-use.ts';
import { passwordUnchanged } from './account-changes.ts';
import type { Attempt } from './attempt.ts';
import type { CodeProof } from './code.ts';
import { type Proved, withChanges } from './proof.ts';

/** The two ways to a new password for someone who is not signed in: resetting a forgotten one, and renewing an expired one. */
export type NewPasswords = ReturnType<typeof createNewPasswords>;

interface Parts {
  accounts: Accounts;
  passwords: Passwords;
  codeProof: CodeProof;
}

const hasShownPassword = ({ records }: Proved) => records.some(({ method }) => method === 'password');

/** Makes the two ways to a new password. Neither stores it: each adds it to the sign-in's changes, for the gate to make. */
export function createNewPasswords({ accounts, passwords, codeProof }: Parts) {
  async function withNewPassword({ caller }: Attempt, proved: Proved, password: string): Promise<Proved> {
    assertOwnsPassword(proved.user);
    const passwordHash = await accounts.hashNew(password, caller);
    return withChanges(proved, { passwordHash });
  }

  function isPresentPassword({ caller }: Attempt, { user }: Proved, password: string): Promise<boolean> {
    return passwords.inTurn((verify) => verify(password, user.passwordHash), caller.address);
  }

  return {
    /** Proves a user who has forgotten their password by a one-time code, and asks for the new password to be set. */
    async reset(attempt: Attempt, credentials: CodeCredentials, password: string, holds: Holds): Promise<Proved> {
      passwords.assertAcceptable(password);
      const proved = await codeProof.proveForReset(attempt, credentials, holds);
      return withNewPassword(attempt, proved, password);
    },

    /** Asks for an expired password to be replaced. The user has already proved who they are, by any way. */
    async renew(attempt: Attempt, proved: Proved, password: string): Promise<Proved> {
      const repeatsPassword = await isPresentPassword(attempt, proved, password);
      // This refusal confirms a guess at the old password, and no lockout counts it. Someone who has not shown that
      // password hears it only from the gate, at the point where any other password would have been set.
      if (repeatsPassword && hasShownPassword(proved)) throw passwordUnchanged();

      const renewed = await withNewPassword(attempt, proved, password);
      return withChanges(renewed, { repeatsPassword });
    },
  };
}
