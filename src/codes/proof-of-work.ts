// A captcha that the browser solves by computing, in ALTCHA's protocol: find the number whose SHA-256, with a salt before it, is
// the challenge.

import type { Vault } from '../state/vault.ts';

/** The number is at most this. On average, a browser tries half as many. */
const LARGEST_NUMBER = 100_000;

/** A puzzle expires with its captcha's entry in the store, and has no expiry of its own to check. */
const CHECKS_EXPIRY = false;

/** Makes the puzzles, and checks their solutions. Each puzzle is signed, so only one of ours can be solved. */
export function createProofOfWork(vault: Vault) {
  const hmacKey = vault.derive('proof of work').toString('hex');

  /** Makes a new puzzle. */
  async function issue() {
    const { createChallenge } = await import('altcha-lib/v1');
    return createChallenge({ hmacKey, maxnumber: LARGEST_NUMBER });
  }

  /** The challenge that a solution solves, or nothing if it is wrong or malformed. `solution` is base64 of its JSON. */
  async function challengeSolvedBy(solution: string): Promise<string | undefined> {
    const { verifySolution } = await import('altcha-lib/v1');
    try {
      const payload = JSON.parse(atob(solution));
      if (!Number.isInteger(payload.number)) return undefined;
      const isSolved = await verifySolution(payload, hmacKey, CHECKS_EXPIRY);
      return isSolved ? payload.challenge : undefined;
    } catch {
      return undefined;
    }
  }

  return { issue, challengeSolvedBy };
}
