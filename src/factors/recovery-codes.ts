// Recovery codes stand in for a second factor that a user has lost. Each works once.

import { randomBytes } from 'node:crypto';
import { digest } from '../state/vault.ts';

const CODES_PER_USER = 10;
/** Crockford's base 32. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
/** So many letters are 80 bits, too many to search for behind a plain hash. */
const CODE_LENGTH = 16;

/** A whole new set of recovery codes, as they are shown to the user. */
export function newRecoveryCodes(): string[] {
  return Array.from({ length: CODES_PER_USER }, newCode);
}

/** Four groups of four letters, with hyphens between them. */
function newCode(): string {
  const letters = [...randomBytes(CODE_LENGTH)].map((byte) => ALPHABET[byte % ALPHABET.length]);
  return letters.join('').replace(/(.{4})(?!$)/g, '$1-');
}

/** The hash under which a code is stored. It is not keyed by the master secret, so that the codes still work after an export. */
export function hashRecoveryCode(typed: string): string {
  const letters = typed.normalize('NFKC').toLowerCase().replace(/[\s-]/g, '');
  // The alphabet has no o, i or l, so whoever types one has misread a digit.
  const code = letters.replaceAll('o', '0').replace(/[il]/g, '1');
  return digest(`recovery ${code}`);
}
