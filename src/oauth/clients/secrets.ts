import type { Context } from 'koa';
import { hashId, type Passwords } from '../../accounts/passwords.ts';
import type { Client } from '../../config/client.ts';
import { unavailable } from '../../errors.ts';
import { addressOf } from '../../http/callers.ts';
import { createFairQueue, type FairQueue } from '../../limits/fair-queue.ts';

/** For each hashed secret: how many checks run at once, and how many may wait. */
const CHECKS_AT_ONCE = 1;
const MOST_WAITING = 1000;

/** The start of a bcrypt or an Argon2 hash. */
const HASH_PREFIX = /^\$(2[a-z]|argon2\w+)\$/;

/** What this process knows of one secret in clients.json. */
interface Secret {
  /** The secret itself: as it is stored or, if a hash is stored, once a request has matched that. */
  plain?: string;
  /** One check at a time, so that guesses at a dormant client take one place in the password queue and no more. */
  inTurn: FairQueue;
}

/** The functions that compare what was sent with a client's secret. */
export type ClientSecrets = ReturnType<typeof createClientSecrets>;

/** Compares in a time that depends on the length of `sent` alone. Hashing both for timingSafeEqual costs many times as much. */
function isSame(sent: string, expected: string): boolean {
  let difference = sent.length ^ expected.length;
  for (let index = 0; index < sent.length; index++) {
    difference |= sent.charCodeAt(index) ^ expected.charCodeAt(index % expected.length);
  }
  return difference === 0;
}

/** The candidate that is the secret, if the secret is known and any candidate is. */
function findMatch({ plain }: Secret, candidates: string[]): string | undefined {
  return plain && candidates.find((candidate) => isSame(candidate, plain));
}

const tooManyWaiting = () => unavailable('password_queue', 'too many secrets are waiting');

/**
 * Makes the functions that compare client secrets. Once a hashed secret has matched, it is remembered, so bcrypt is paid
 * once and not for each request. `candidates` are always the ways to read one secret that was sent.
 */
export function createClientSecrets(passwords: Passwords) {
  /** By the text in clients.json, so that what is known of a secret outlasts a reload. */
  const secrets = new Map<string, Secret>();

  function secretFor(stored: string): Secret {
    const known = secrets.get(stored);
    if (known) return known;

    const secret = {
      plain: passwords.isHash(stored) ? undefined : stored,
      inTurn: createFairQueue(CHECKS_AT_ONCE, MOST_WAITING, tooManyWaiting),
    };
    secrets.set(stored, secret);
    return secret;
  }

  async function matchHash(secret: Secret, hash: string, candidates: string[], address: string) {
    async function tryCandidates(): Promise<void> {
      for (const candidate of candidates) {
        // Another request may have matched while this one waited for its turn.
        if (secret.plain) return;
        const isRight = await passwords.inTurn((verify) => verify(candidate, hash), address);
        if (isRight) secret.plain = candidate;
      }
    }

    await secret.inTurn(tryCandidates, address);
    return findMatch(secret, candidates);
  }

  function matchStored(stored: string, candidates: string[], ctx: Context) {
    const secret = secretFor(stored);
    if (secret.plain) return findMatch(secret, candidates);
    return matchHash(secret, stored, candidates, addressOf(ctx));
  }

  return {
    /** Whether a stored secret looks like a hash that we cannot check. Taken as plain, it would let in whoever has seen it. */
    isUnreadableHash(stored = ''): boolean {
      const looksLikeHash = hashId(stored) !== undefined || HASH_PREFIX.test(stored);
      return looksLikeHash && !passwords.isHash(stored);
    },

    /** Whether a candidate is the client's present secret, if that can be told with no bcrypt. */
    matchesKnown({ client_secret: stored }: Client, candidates: string[]): boolean {
      if (stored === undefined) return false;
      return Boolean(findMatch(secretFor(stored), candidates));
    },

    /** The candidate, if any, that is the client's secret or, during the overlap after a rotation, its previous secret. */
    match(client: Client, candidates: string[], ctx: Context) {
      const { client_secret: present, previous_client_secret: previous } = client;
      if (present === undefined) return undefined;
      const matching = matchStored(present, candidates, ctx);

      const overlapEnd = client.previous_client_secret_expires_at ?? 0;
      if (previous === undefined || overlapEnd <= Date.now() / 1000) return matching;
      return Promise.resolve(matching).then((matched) => matched ?? matchStored(previous, candidates, ctx));
    },
  };
}
