import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import bcrypt from 'bcrypt';
import type { Settings } from '../config/settings.ts';
import { invalidRequest, unavailable } from '../errors.ts';
import { createFairQueue } from '../limits/fair-queue.ts';
import type { RefusalReason } from '../refusal-reasons.ts';

/** The most bytes of a password that bcrypt reads. It ignores whatever follows. */
const BCRYPT_BYTES = 72;
const BCRYPT_HASH_LENGTH = 60;
/** A bcrypt hash, with or without Spring's `{bcrypt}` in front. It captures the cost, and all that follows. */
const BCRYPT_HASH = /^(?:\{bcrypt\})?\$2[aby]\$(0[4-9]|[12]\d|3[01])(\$[./A-Za-z0-9]{53})$/;

/** One to three characters, repeated. */
const REPETITION = /^(.{1,3})\1+$/su;

const DEFAULT_THREAD_POOL_SIZE = 4;
/** The threads of libuv's pool that are left to SQLite and to signing. */
const RESERVED_THREADS = 2;

/** Says whether a password matches a hash. With no hash, it takes as long as with one, and says no. */
export type Verify = (password: string, hash: string | null | undefined) => Promise<boolean>;

/**
 * Reads one format of hash. It is given what follows the `{id}`, and gives the check, or nothing if that is malformed.
 */
export type Encoder = (encoded: string) => ((password: string) => boolean | Promise<boolean>) | undefined;

/** Hashes and checks passwords. Both are slow on purpose, so callers wait in a queue that is fair among addresses. */
export interface Passwords {
  /** Refuses, with the reason, a password that may not be set. */
  assertAcceptable(password: string): void;
  /** Hashes a password. `address` is the caller's IP address, whose share of the queue this takes. */
  hash(password: string, address?: string): Promise<string>;
  /** Waits for a turn in the queue, and runs `work`, which can check passwords during that turn. */
  inTurn<T>(work: (verify: Verify) => Promise<T>, address?: string): Promise<T>;
  /** Whether a hash that `password` has just matched should be made anew. */
  isOutdated(password: string, hash: string): boolean;
  /** Whether this is a well-formed hash of a known format. */
  isHash(text: string): boolean;
}

/** The `{id}` in front of a hash, by which Spring names its format. */
export const hashId = (hash: string) => hash.match(/^\{([\w@.-]{1,64})\}/)?.[1];

/** Whether bcrypt reads all of this password. */
export const fitsBcrypt = (password: string) => Buffer.byteLength(password) <= BCRYPT_BYTES;

let commonPasswords: Set<string> | undefined;

function loadCommonPasswords(): Set<string> {
  const { dictionary } = createRequire(import.meta.url)('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common']);
}

/** Whether a password is on zxcvbn's list of the most used ones, which is read at first use. */
function isCommon(password: string): boolean {
  commonPasswords ??= loadCommonPasswords();
  // The list leaves repetitions to another of zxcvbn's rules.
  return commonPasswords.has(password.toLowerCase()) || REPETITION.test(password);
}

const refuse = (reason: RefusalReason, rule: string) =>
  invalidRequest(reason, `the password ${rule}`, { field: 'password' });

function assertAcceptable(typed: string, { minLength, refuseCommon }: Settings['passwords']): void {
  const password = typed.normalize('NFC');
  if ([...password].length < minLength) {
    throw refuse('password_too_short', `must have at least ${minLength} characters`);
  }
  if (!fitsBcrypt(password)) {
    throw refuse('password_too_long', `must have at most ${BCRYPT_BYTES} bytes (24 Chinese characters)`);
  }
  if (refuseCommon && isCommon(password)) throw refuse('password_common', 'is among the most used ones');
  if (password.includes('\0')) throw refuse('password_invalid', 'must not hold a NUL character');
}

/** How many passwords are hashed at once unless the settings say. It leaves a core to the event loop. */
function defaultConcurrency(): number {
  const cores = availableParallelism() - 1;
  const poolSize = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_THREAD_POOL_SIZE;
  const threads = poolSize - RESERVED_THREADS;
  return Math.max(1, Math.min(cores, threads));
}

/** Gives a bcrypt hash's cost, and the hash as the library reads it. Any other hash gives nothing. */
function readBcrypt(hash: string | null | undefined) {
  const match = hash?.match(BCRYPT_HASH);
  if (!match) return undefined;

  const [, cost, rest] = match;
  // The three prefixes name one algorithm, but the library says no to every password under $2y$.
  return { cost: Number(cost), normalized: `$2b$${cost}${rest}` };
}

/** Does the work of checking a password at this cost, against a hash that no password fits. */
async function compareWithNothing(password: string, cost: number): Promise<void> {
  const hashOfNoPassword = bcrypt.genSaltSync(cost).padEnd(BCRYPT_HASH_LENGTH, '.');
  await bcrypt.compare(password, hashOfNoPassword);
}

/** Hashes passwords with bcrypt, and checks them. `encoders` check the other formats of hash, by their `{id}`. */
export function createPasswords(settings: Settings['passwords'], encoders: Record<string, Encoder>): Passwords {
  const { bcryptCost } = settings;
  const queueIsFull = () => unavailable('password_queue', 'too many password checks are waiting');
  const enqueue = createFairQueue(settings.concurrency ?? defaultConcurrency(), settings.queue, queueIsFull);

  /** Brings the work of a check at a lower cost up to that of a check at ours. Each step of cost doubles the work. */
  async function makeUpForCost(password: string, lowerCost: number): Promise<void> {
    for (let cost = lowerCost; cost < bcryptCost; cost++) await compareWithNothing(password, cost);
  }

  /** The check for a hash that one of the encoders can read. */
  function encodersCheckFor(hash: string) {
    const id = hashId(hash);
    if (!id || !Object.hasOwn(encoders, id)) return undefined;

    const encoded = hash.slice(`{${id}}`.length);
    return encoders[id]?.(encoded);
  }

  const matches: Verify = async (password, hash) => {
    const bcryptHash = readBcrypt(hash);
    if (bcryptHash) {
      const isMatch = await bcrypt.compare(password, bcryptHash.normalized);
      if (isMatch && fitsBcrypt(password)) return true;

      // A quick refusal would tell that there is such a user.
      await makeUpForCost(password, bcryptHash.cost);
      return false;
    }

    const check = hash ? encodersCheckFor(hash) : undefined;
    // This takes as long as a real check. A quick answer would tell of an unknown user, or of one with a weak hash.
    await compareWithNothing(password, bcryptCost);
    if (!check) return false;
    return (await check(password)) === true;
  };

  // Keyboards differ in how they spell "é". Hashes from elsewhere may be of either spelling, and ours are of NFC.
  const verify: Verify = async (password, hash) => {
    const spellings = new Set([password.normalize('NFC'), password, password.normalize('NFD')]);
    for (const spelling of spellings) {
      if (await matches(spelling, hash)) return true;
    }
    return false;
  };

  function isOutdated(password: string, hash: string): boolean {
    // A password that is too long for bcrypt has to keep the hash that it came with.
    if (!fitsBcrypt(password.normalize('NFC'))) return false;

    const cost = readBcrypt(hash)?.cost ?? 0;
    return cost < bcryptCost;
  }

  return {
    assertAcceptable: (password) => assertAcceptable(password, settings),
    hash: (password, address) => enqueue(() => bcrypt.hash(password.normalize('NFC'), bcryptCost), address),
    inTurn: (work, address) => enqueue(() => work(verify), address),
    isOutdated,
    isHash: (text) => BCRYPT_HASH.test(text) || encodersCheckFor(text) !== undefined,
  };
}
