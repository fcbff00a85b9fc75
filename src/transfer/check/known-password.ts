import { SetupError } from '../../errors.ts';
import { usernameKey } from '../../values/username.ts';
import type { Run } from '../run.ts';
import type { UserRow } from './user-row.ts';

/** The check that `--verify` asks for. A password that is known to be right shows whether the hashes were understood. */
export interface KnownPasswordCheck {
  /** Keeps the row's hash if it is of the user whom `--verify` names. Each tenant may have a user of that name. */
  see(row: UserRow): void;
  /** Throws unless the password fits one of those hashes. Without `--verify`, it does nothing. */
  assertFits(): Promise<void>;
}

/** Makes the `KnownPasswordCheck` of one import. */
export function createKnownPasswordCheck({ options, parts }: Run): KnownPasswordCheck {
  const { verify: username, password = '' } = options;
  const hashes: (string | null)[] = [];

  function see(row: UserRow): void {
    if (username && usernameKey(row.username) === usernameKey(username)) hashes.push(row.passwordHash);
  }

  async function assertFits(): Promise<void> {
    if (!username) return;
    if (hashes.length === 0) {
      throw new SetupError(`--verify: there is no user "${username}" to import. Nothing was imported.`);
    }

    for (const hash of hashes) {
      const fits = await parts.passwords.inTurn((matches) => matches(password, hash));
      if (fits) return;
    }
    throw new SetupError(
      `--verify: the password does not fit the hash of "${username}". If it is the right one, the hashes are not of the format that was taken for them: see the passwordEncoders hook. Nothing was imported.`,
    );
  }

  return { see, assertFits };
}
