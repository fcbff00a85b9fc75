// The keys that sign ID tokens and JWT access tokens. They live in the database, sealed, so that they survive a restart and
// every node has the same.

import { createPrivateKey, createPublicKey, generateKeyPair, type JsonWebKey, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { calculateJwkThumbprint, type JWK } from 'jose';
import type { SigningKeys, StoredKey } from '../../database.ts';
import { conflict } from '../../errors.ts';
import type { Vault } from '../../state/vault.ts';

const RSA_BITS = 2048;

/** A signing key, in each of the forms in which it is needed. */
export interface SigningKey {
  kid: string;
  /** The private key. */
  jwk: JWK;
  privateKey: KeyObject;
  publicKey: KeyObject;
}

/** This node's copy of the signing keys that are in use. */
export type KeyRing = Awaited<ReturnType<typeof openKeyRing>>;

/** What a rotation may do beyond adding a new key. */
export interface RotateOptions {
  /** Delete all earlier keys, so that what they have signed is no longer accepted. */
  dropOld?: boolean;
  /** The key to add, in place of a new one. */
  privateKey?: KeyObject;
}

async function toJwk(privateKey: KeyObject): Promise<JWK> {
  const jwk = privateKey.export({ format: 'jwk' }) as JWK;
  return { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: 'RS256', use: 'sig' };
}

async function generateJwk(): Promise<JWK> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: RSA_BITS });
  return toJwk(privateKey);
}

function toSigningKey(jwk: JWK): SigningKey {
  const privateKey = createPrivateKey({ key: jwk as JsonWebKey, format: 'jwk' });
  return { kid: jwk.kid as string, jwk, privateKey, publicKey: createPublicKey(privateKey) };
}

/** A key may have been imported twice, and is published once. */
function withoutDuplicates(keys: SigningKey[]): SigningKey[] {
  return keys.filter(({ kid }, index) => keys.findIndex((key) => key.kid === kid) === index);
}

/**
 * Picks the keys to publish from all that are stored, oldest first. The key that signs now leads the result. The others are
 * those that will sign, and those that stopped signing less than `keepFor` seconds ago.
 */
export function keysInUse(stored: StoredKey[], keepFor: number, now = Date.now()): StoredKey[] {
  const current = stored.findLast(({ activeFrom }) => activeFrom <= now) ?? (stored[0] as StoredKey);

  function isRetired(index: number): boolean {
    const successors = stored.slice(index + 1);
    return successors.some(({ activeFrom }) => activeFrom + keepFor * 1000 < now);
  }

  const others = stored.filter((key, index) => key !== current && !isRetired(index));
  return [current, ...others];
}

/** Loads the signing keys, and makes the first if the database has none. */
export async function openKeyRing(signingKeys: SigningKeys, vault: Vault) {
  let keys: SigningKey[] = [];
  let loadedSerials = '';

  /** Reads the keys from the database again, and says whether those in use have changed. */
  async function refresh(keepFor: number): Promise<boolean> {
    const inUse = keysInUse(await signingKeys.list(), keepFor);
    const serials = inUse.map((key) => key.serial).join();
    if (serials === loadedSerials) return false;

    keys = withoutDuplicates(inUse.map(({ sealed }) => toSigningKey(vault.unseal(sealed))));
    loadedSerials = serials;
    return true;
  }

  /** Adds a key that is published at once, and signs after `lead` seconds. */
  async function rotate(lead: number, { dropOld = false, privateKey }: RotateOptions = {}) {
    const jwk = privateKey ? await toJwk(privateKey) : await generateJwk();
    const newest = (await signingKeys.list()).at(-1);
    const serial = (newest?.serial ?? 0) + 1;
    const activeFrom = Date.now() + lead * 1000;

    const isAdded = await signingKeys.add({ serial, sealed: vault.seal(jwk), activeFrom });
    if (!isAdded) throw conflict('rotation_raced', 'another rotation ran at the same moment');

    if (dropOld) await signingKeys.removeBefore(serial);
    return { kid: jwk.kid, activeFrom };
  }

  const stored = await signingKeys.list();
  if (stored.length === 0) {
    await signingKeys.add({ serial: 1, sealed: vault.seal(await generateJwk()), activeFrom: 0 });
  }
  await refresh(Number.POSITIVE_INFINITY);

  return {
    refresh,
    rotate,
    /** The key that signs now. */
    current: () => keys[0] as SigningKey,
    /** The private keys in use, with the key that signs first. */
    jwks: () => keys.map(({ jwk }) => jwk),
  };
}
