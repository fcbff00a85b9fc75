// Making an RSA key is the slowest part of a server's first start, so the servers of one test process take turns with a few.
import { generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import { calculateJwkThumbprint } from 'jose';

/** The keys of servers that have closed, the longest unused first. */
const returnedKeys = [];

async function makeKey() {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  const jwk = privateKey.export({ format: 'jwk' });
  return { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: 'RS256', use: 'sig' };
}

/**
 * Stores a signing key in a database that has none, and gives the function that returns the key. A key is never that of
 * another open server, nor that of the last one to close, so a test can still tell two installations apart.
 */
export async function lendSigningKey({ database, vault }) {
  const stored = await database.signingKeys.list();
  if (stored.length > 0) return () => {};

  const key = returnedKeys.length > 1 ? returnedKeys.shift() : await makeKey();
  await database.signingKeys.add({ serial: 1, sealed: vault.seal(key), activeFrom: 0 });
  return () => {
    if (!returnedKeys.includes(key)) returnedKeys.push(key);
  };
}
