import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import bcrypt from 'bcrypt';
import type { Settings } from '../config/settings.ts';
import { invalidRequest, unavailable } from '../errors.ts';
import { createFairQueue } from '../limits/fair-queue.ts';
import type { RefusalReason } from '../refusal-reasons.ts';

/** bcrypt ignores whatever follows. */
const BCRYPT_BYTES = 72;
const BCRYPT_HASH = /^(?:\{bcrypt\})?\$2[aby]\$(0[4-9]|[12]\d|3[01])(\$[./A-Za-z0-9]{53})$/;

export type Verify = (password: string, hash: string | null | undefined) => Promise<boolean>;

/** Reads what follows the `{id}` of a hash, and gives the check for it, or nothing if it is malformed. */
export type Encoder = (encoded: string) => ((password: string) => boolean | Promise<boolean>) | undefined;

export interface Passwords {
  /** Refuses, with the reason, a password that may not be set. */
  assertAcceptable(password: string): void;
  /** `address` is the caller's, whose share of the queue it takes. */
  hash(password: string, address?: string): Promise<string>;
  /** Waits for a turn at the processor. With no hash, `verify` takes as long as with one, and says no. */
  inTurn<T>(work: (verify: Verify) => Promise<T>, address?: string): Promise<T>;
  /** Whether a hash that `password` has just matched should be made anew. */
  isOutdated(password: string, hash: string): boolean;
  /** Whether this is a well-formed hash of a known format. */
  isHash(text: string): boolean;
}

/** The `{id}` in front of a hash. */
export const hashId = (hash: string) => hash.match(/^\{([\w@.-]{1,64})\}/)?.[1];

export const fitsBcrypt = (password: string) => Buffer.byteLength(password) <= BCRYPT_BYTES;

let commonPasswords: Set<string> | undefined;

/** By zxcvbn's list, which is read at first use. */
function isCommon(password: string): boolean {
  commonPasswords ??= new Set(
    createRequire(import.meta.url)('@zxcvbn-ts/language-common').dictionary['passwords-common'],
  );
  // The list leaves runs of one character to another of zxcvbn's rules.
  return commonPasswords.has(password.toLowerCase()) || /^(.{1,3})\1+$/su.test(password);
}

/** Leaves a core to the event loop, and two of libuv's threads to SQLite and to signing. */
const defaultConcurrency = () =>
  Math.max(1, Math.min(availableParallelism() - 1, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 2));

export function createPasswords(settings: Settings['passwords'], encoders: Record<string, Encoder>): Passwords {
  const { bcryptCost, minLength } = settings;
  const enqueue = createFairQueue(settings.concurrency ?? defaultConcurrency(), settings.queue, () =>
    unavailable('password_queue', 'too many password checks are waiting'),
  );
  const matchesNothing = bcrypt.genSaltSync(bcryptCost).padEnd(60, '.');

  function otherCheck(hash: string) {
    const id = hashId(hash);
    return id && Object.hasOwn(encoders, id) ? encoders[id]?.(hash.slice(id.length + 2)) : undefined;
  }

  const matches: Verify = async (password, hash) => {
    const [, cost, rest] = hash?.match(BCRYPT_HASH) ?? [];
    // The three prefixes name one algorithm, but the library says no to every password under $2y$.
    if (rest) return (await bcrypt.compare(password, `$2b$${cost}${rest}`)) && fitsBcrypt(password);
    const check = hash ? otherCheck(hash) : undefined;
    // Or a quick answer would tell of an unknown user, or of one with a weak hash.
    await bcrypt.compare(password, matchesNothing);
    return (await check?.(password)) === true;
  };

  // Keyboards differ in how they spell "é". Hashes from elsewhere may be of either spelling, and ours are of NFC.
  const verify: Verify = async (password, hash) => {
    for (const spelling of new Set([password.normalize('NFC'), password, password.normalize('NFD')])) {
      if (await matches(spelling, hash)) return true;
    }
    return false;
  };

  return {
    assertAcceptable(typed) {
      const password = typed.normalize('NFC');
      const refuse = (reason: RefusalReason, rule: string) =>
        invalidRequest(reason, `the password ${rule}`, { field: 'password' });
      if ([...password].length < minLength)
        throw refuse('password_too_short', `must have at least ${minLength} characters`);
      if (!fitsBcrypt(password)) {
        throw refuse('password_too_long', `must have at most ${BCRYPT_BYTES} bytes (24 Chinese characters)`);
      }
      if (settings.refuseCommon && isCommon(password)) throw refuse('password_common', 'is among the most used ones');
      if (password.includes('\0')) throw refuse('password_invalid', 'must not hold a NUL character');
    },
    hash: (password, address) => enqueue(() => bcrypt.hash(password.normalize('NFC'), bcryptCost), address),
    inTurn: (work, address) => enqueue(() => work(verify), address),
    isOutdated: (password, hash) =>
      fitsBcrypt(password.normalize('NFC')) && Number(hash.match(BCRYPT_HASH)?.[1] ?? 0) < bcryptCost,
    isHash: (text) => BCRYPT_HASH.test(text) || otherCheck(text) !== undefined,
  };
}
