// The hash formats of Spring Security's DelegatingPasswordEncoder. Each `Encoder` takes a stored hash, and gives the
// function that checks a password against it, or nothing if the hash is not in its format.

import { createHash, pbkdf2, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Encoder } from '../accounts/passwords.ts';
import { isSameSecret } from '../state/vault.ts';

/** The most bytes that checking one password may take, so that an imported hash cannot use up the server's memory. */
const MAX_MEMORY = 256 * 1024 * 1024;

const KEY_BYTES = 32;

const isSameBytes = (a: Buffer, b: Buffer) => a.length === b.length && timingSafeEqual(a, b);
const digestOf = (algorithm: string, data: string | Buffer) => createHash(algorithm).update(data).digest();

type DeriveKey = (password: string, salt: Buffer) => Buffer | Promise<Buffer>;

/** The formats that are the hex of a salt, and then of a key that is derived from the password and that salt. */
function saltThenKey(saltBytes: number, deriveKey: DeriveKey): Encoder {
  const shape = new RegExp(`^[0-9a-f]{${2 * (saltBytes + KEY_BYTES)}}$`, 'i');
  return (encoded) => {
    if (!shape.test(encoded)) return undefined;
    const bytes = Buffer.from(encoded, 'hex');
    const salt = bytes.subarray(0, saltBytes);
    const key = bytes.subarray(saltBytes);
    return async (password) => isSameBytes(await deriveKey(password, salt), key);
  };
}

function pbkdf2With({ saltBytes, rounds, digest }: { saltBytes: number; rounds: number; digest: string }): Encoder {
  return saltThenKey(saltBytes, (password, salt) => promisify(pbkdf2)(password, salt, rounds, KEY_BYTES, digest));
}

const iteratedSha256 = saltThenKey(8, (password, salt) => {
  let bytes = Buffer.concat([salt, Buffer.from(password)]);
  for (let round = 0; round < 1024; round++) bytes = digestOf('sha256', bytes);
  return bytes;
});

/** The formats `{salt}hex`, where the salt is optional. The digest is of the password and then the salt, with its braces. */
function messageDigest(algorithm: string): Encoder {
  return (encoded) => {
    const [, salt = '', hex] = encoded.match(/^(\{[^}]*\})?([0-9a-f]+)$/i) ?? [];
    const digestBytes = digestOf(algorithm, '').length;
    if (hex?.length !== 2 * digestBytes) return undefined;
    return (password) => isSameBytes(digestOf(algorithm, password + salt), Buffer.from(hex, 'hex'));
  };
}

interface ScryptCost {
  N: number;
  r: number;
  p: number;
}

/** Spring packs scrypt's cost into one number: the logarithm of N, then a byte for r, then a byte for p. */
function unpackScryptCost(hex: string): ScryptCost {
  const packed = Number.parseInt(hex, 16);
  return { N: 2 ** (packed >> 16), r: (packed >> 8) & 255, p: packed & 255 };
}

function isUsableScryptCost({ N, r, p }: ScryptCost): boolean {
  // The bounds of RFC 7914 section 2.
  const isValid = N >= 2 && r > 0 && p > 0 && N < 2 ** (16 * r);
  return isValid && 128 * N * r * p <= MAX_MEMORY;
}

function deriveScryptKey(password: string, salt: Buffer, length: number, cost: ScryptCost): Promise<Buffer> {
  const options = { ...cost, maxmem: 2 * MAX_MEMORY };
  return new Promise((resolve, reject) => {
    scrypt(password, salt, length, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

/** The format `$cost$salt$key`, with the cost in hex and the rest in base64. */
const springScrypt: Encoder = (encoded) => {
  const [, costHex, salt64, key64] = encoded.match(/^\$([0-9a-f]{5,6})\$([\w+/=]+)\$([\w+/=]{22,})$/i) ?? [];
  if (!costHex || !salt64 || !key64) return undefined;
  const cost = unpackScryptCost(costHex);
  if (!isUsableScryptCost(cost)) return undefined;

  const salt = Buffer.from(salt64, 'base64');
  const key = Buffer.from(key64, 'base64');
  return async (password) => isSameBytes(await deriveScryptKey(password, salt, key.length, cost), key);
};

/** `$argon2id$v=19$m=memory,t=passes,p=lanes$salt$key`. It captures the memory, which is in KiB. */
const ARGON2_HASH =
  /^\$argon2(?:id|i|d)\$v=1[69]\$m=(\d+),t=[1-9]\d?,p=[1-9]\d?\$[A-Za-z0-9+/]{11,}\$[A-Za-z0-9+/]{22,}$/;

const argon2: Encoder = (encoded) => {
  const kibibytes = encoded.match(ARGON2_HASH)?.[1];
  if (!kibibytes || Number(kibibytes) * 1024 > MAX_MEMORY) return undefined;
  return async (password) => {
    const { verify } = await import('@node-rs/argon2');
    return verify(encoded, password).catch(() => false);
  };
};

const plain: Encoder = (encoded) => (encoded ? (password) => isSameSecret(password, encoded) : undefined);

/** Spring's formats other than bcrypt, by the id that stands in braces in front of a hash. */
export const SPRING_ENCODERS: Record<string, Encoder> = {
  noop: plain,
  pbkdf2: pbkdf2With({ saltBytes: 8, rounds: 185_000, digest: 'sha1' }),
  'pbkdf2@SpringSecurity_v5_8': pbkdf2With({ saltBytes: 16, rounds: 310_000, digest: 'sha256' }),
  scrypt: springScrypt,
  'scrypt@SpringSecurity_v5_8': springScrypt,
  argon2,
  'argon2@SpringSecurity_v5_8': argon2,
  sha256: iteratedSha256,
  MD5: messageDigest('md5'),
  'SHA-1': messageDigest('sha1'),
  'SHA-256': messageDigest('sha256'),
};
