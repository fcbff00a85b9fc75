import type { Accounts } from '../accounts/accounts.ts';
import type { Passwords } from '../accounts/passwords.ts';
import { assertOwnsPassword } from '../accounts/status.ts';
import type { CodeCredentials } from '../codes/one-time-codes.ts';
import type { Holds } from '../state/single-use.ts';
import { passwordUnchanged } from './account-changes.ts';
import type { Attempt } from './attempt.ts';
import type { CodeProof } from './code.ts';
import { type Proved, withChanges } from './proof.ts';

export type NewPasswords = ReturnType<typeof createNewPasswords>;

interface Parts {
  accounts: Accounts;
  passwords: Passwords;
  codeProof: CodeProof;
}

const hasShownPassword = ({ records }: Proved) => records.some(({ method }) => method === 'password');

/** The two ways to a new password with no session. Each adds it to the sign-in's changes, for the gate to make. */
export function createNewPasswords({ accounts, passwords, codeProof }: Parts) {
  async function propose({ caller }: Attempt, proved: Proved, password: string): Promise<Proved> {
    assertOwnsPassword(proved.user);
    return withChanges(proved, { passwordHash: await accounts.hashNew(password, caller) });
  }

  function isPresentPassword({ caller }: Attempt, { user }: Proved, password: string): Promise<boolean> {
    return passwords.inTurn((verify) => verify(password, user.passwordHash), caller.address);
  }

  return {
    /** For a user who has forgotten their password, and has a code. */
    async reset(attempt: Attempt, credentials: CodeCredentials, password: string, holds: Holds): Promise<Proved> {
      passwords.assertAcceptable(password);
      return propose(attempt, await codeProof.proveForReset(attempt, credentials, holds), password);
    },

    /** For a user who has proved who they are, by any way, and whose password has expired. */
    async renew(attempt: Attempt, proved: Proved, password: string): Promise<Proved> {
      const repeatsPassword = await isPresentPassword(attempt, proved, password);
      // This refusal confirms a guess at the old password, and no lockout counts it. Someone who has not shown that
      // password hears it only from the gate, at the point where any other password would have been set.
      if (repeatsPassword && hasShownPassword(proved)) throw passwordUnchanged();
      return withChanges(await propose(attempt, proved, password), { repeatsPassword });
    },
  };
}
