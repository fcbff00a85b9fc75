import { type Run, willCommit } from '../run.ts';

const PLAIN_TEXT = '{noop}';

/** The hash to store for a row's password. Plain text is hashed, except in a run that will be rolled back, as that is slow. */
export async function hashToStore(run: Run, hash: string): Promise<string> {
  if (!hash.startsWith(PLAIN_TEXT)) return hash;
  if (!willCommit(run)) return '';
  return run.parts.passwords.hash(hash.slice(PLAIN_TEXT.length));
}
