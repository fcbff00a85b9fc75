import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  hash,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';

const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Everything that derives from the master secret. The labels and layouts here are stored formats. */
export interface Vault {
  /** A key of its own for each purpose. */
  derive(purpose: string): Buffer;
  /** A keyed digest, for values so few that a plain hash could be reversed by trying them all. */
  fingerprint(...parts: string[]): string;
  /** Encrypts a value as JSON, with AES-256-GCM. The result is the IV, the tag and the ciphertext, in base64url. */
  seal(value: unknown): string;
  /** Decrypts. It throws unless `sealed` came from `seal` under the same master secret. */
  unseal<T>(sealed: string): T;
}

/** Makes the `Vault` of a master secret. */
export function createVault(masterSecret: string): Vault {
  const derive = (purpose: string) => Buffer.from(hkdfSync('sha256', masterSecret, 'menshen', purpose, 32));
  const sealKey = derive('seal');
  const fingerprintKey = derive('fingerprint');

  return {
    derive,

    fingerprint: (...parts) => createHmac('sha256', fingerprintKey).update(JSON.stringify(parts)).digest('base64url'),

    seal(value) {
      const iv = randomBytes(IV_BYTES);
      const cipher = createCipheriv('aes-256-gcm', sealKey, iv);
      const text = [cipher.update(JSON.stringify(value)), cipher.final()];
      return Buffer.concat([iv, cipher.getAuthTag(), ...text]).toString('base64url');
    },

    unseal(sealed) {
      const bytes = Buffer.from(sealed, 'base64url');
      const iv = bytes.subarray(0, IV_BYTES);
      const decipher = createDecipheriv('aes-256-gcm', sealKey, iv, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      const text = [decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()];
      return JSON.parse(Buffer.concat(text).toString());
    },
  };
}

/** 256 random bits, as text that is safe in a URL. */
export const randomToken = () => randomBytes(32).toString('base64url');

/** The SHA-256 under which a token is stored. A plain hash is enough, since a random token cannot be guessed from it. */
export const digest = (token: string) => hash('sha256', token, 'base64url');

/** Compares two secrets in constant time. It compares their hashes, so their lengths may differ and stay hidden. */
export const isSameSecret = (sent: string, expected: string) =>
  timingSafeEqual(hash('sha256', sent, 'buffer'), hash('sha256', expected, 'buffer'));
