import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SetupError } from '../errors.ts';
import { randomToken } from '../state/vault.ts';

/** The fewest characters that a master secret may have. */
export const MIN_SECRET_LENGTH = 32;

/** The file in which a home keeps its master secret, unless the settings give the secret. */
export const secretFile = (home: string) => join(home, 'data', 'secret');

function createSecretFile(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  // A draft is linked into place, so that a process starting beside this one sees a whole secret or none.
  const draft = `${file}.${randomToken()}`;
  writeFileSync(draft, `${randomToken()}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    // EEXIST means that another process was first, and its secret stands.
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  } finally {
    rmSync(draft);
  }
}

/** Reads the master secret in `data/`, and makes that secret the first time. */
export function storedSecret(home: string): string {
  const file = secretFile(home);
  if (!existsSync(file)) createSecretFile(file);

  const secret = readFileSync(file, 'utf8').trim();
  if (secret.length < MIN_SECRET_LENGTH) {
    throw new SetupError(`${file}: the master secret must have at least ${MIN_SECRET_LENGTH} characters`);
  }
  return secret;
}
