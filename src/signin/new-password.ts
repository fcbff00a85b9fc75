import type { Accounts } from '../accounts/accounts.ts';
import type { Passwords } from '../accounts/passwords.ts';
import { assertOwnsPassword, hasTwoFactors } from '../accounts/status.ts';
import type { CodeCredentials } from '../codes/one-time-codes.ts';
import { invalidRequest } from '../errors.ts';
import type { Holds } from '../state/single-use.ts';
import type { Attempt } from './attempt.ts';
import type { CodeProof } from './code.ts';
import { amrOf, type Proved, withChanges } from './proof.ts';

export type NewPasswords = ReturnType<typeof createNewPasswords>;

interface Parts {
  accounts: Accounts;
  passwords: Passwords;
  codeProof: CodeProof;
}

/** "That is the old password" confirms a guess at it. Someone who may yet fail the second factor is not told so. */
function mayLearnOldPassword(proved: Proved): boolean {
  const knowsIt = proved.records.some(({ method }) => method === 'password');
  return knowsIt || !proved.user.hasFactor || hasTwoFactors(amrOf(proved));
}

/** The two ways to a new password with no session. Each adds it to the sign-in's changes, for the gate to make. */
export function createNewPasswords({ accounts, passwords, codeProof }: Parts) {
  async function propose({ caller }: Attempt, proved: Proved, password: string): Promise<Proved> {
    assertOwnsPassword(proved.user);
    return withChanges(proved, { passwordHash: await accounts.hashNew(password, caller) });
  }

  async function assertChanged({ caller }: Attempt, { user }: Proved, password: string): Promise<void> {
    const isSame = await passwords.inTurn((verify) => verify(password, user.passwordHash), caller.address);
    if (!isSame) return;
    throw invalidRequest('password_unchanged', 'the new password must differ from the old one', { field: 'password' });
  }

  return {
    /** For a user who has forgotten their password, and has a code. */
    async reset(attempt: Attempt, credentials: CodeCredentials, password: string, holds: Holds): Promise<Proved> {
      passwords.assertAcceptable(password);
      return propose(attempt, await codeProof.proveForReset(attempt, credentials, holds), password);
    },

    /** For a user who has proved who they are, by any way, and whose password has expired. */
    async renew(attempt: Attempt, proved: Proved, password: string): Promise<Proved> {
      if (mayLearnOldPassword(proved)) await assertChanged(attempt, proved, password);
      return propose(attempt, proved, password);
    },
  };
}
