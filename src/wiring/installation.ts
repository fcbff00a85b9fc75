// Checks that the master secret, the database and Redis belong together.

import { secretFile, storedSecret } from '../config/master-secret.ts';
import type { Settings } from '../config/settings.ts';
import { TEN_YEARS } from '../config/values.ts';
import type { Database } from '../database.ts';
import { SetupError } from '../errors.ts';
import { OWNER_KEY } from '../state/keys.ts';
import { probeStore } from '../state/probe.ts';
import type { Store } from '../state/store.ts';
import { createVault, randomToken, type Vault } from '../state/vault.ts';

/** What tells one installation from another. */
interface Owner {
  /** The fingerprint of its master secret. */
  secret: string;
  /** A random id that its database keeps. */
  database: string;
}

const secretFingerprintOf = (vault: Vault) => vault.fingerprint('master secret');

/** Makes the vault from the master secret. It refuses a secret other than the one that the database was set up with. */
export async function openVault(home: string, settings: Settings, database: Database): Promise<Vault> {
  const vault = createVault(settings.secret ?? storedSecret(home));
  const fingerprint = secretFingerprintOf(vault);
  const firstFingerprint = await database.settle('master_secret', fingerprint);
  if (firstFingerprint === fingerprint) return vault;

  const source = settings.secret ? 'MENSHEN_SECRET (or "secret" in the settings)' : secretFile(home);
  throw new SetupError(
    `The master secret in ${source} is not the one that this database was set up with. Every node needs that same one.`,
  );
}

/** Rethrows a failure of Redis as a message for the operator, which names the setting. */
export function blameRedis(error: Error): never {
  if (error instanceof SetupError) throw error;
  const { message } = (error.cause as Error | undefined) ?? error;
  throw new SetupError(`Redis (the setting "redis") refuses what a sign-in needs: ${message}`);
}

/**
 * Tries the commands that a sign-in needs. A Redis that answers PING may still be a replica, be full, or have commands
 * that are renamed or forbidden.
 */
export const probeRedis = (store: Store) => probeStore(store).catch(blameRedis);

interface Claim {
  /** The setting `redisPrefix`, for the message. */
  prefix: string;
  database: Database;
  vault: Vault;
  /** The database is a backup that is being restored. */
  isBackup: boolean;
}

async function identify(redis: Store, { database, vault, isBackup }: Claim): Promise<Owner> {
  const secret = secretFingerprintOf(vault);
  // A backup may be from before its database had an id. It then takes the id that Redis has for the same secret.
  const owner = isBackup ? await redis.get<Owner>(OWNER_KEY) : undefined;
  const idIfNone = owner?.secret === secret ? owner.database : randomToken();
  return { secret, database: await database.settle('installation', idIfNone) };
}

/**
 * Marks the keys in Redis as this installation's, and refuses if they are another's. Tokens name users by id alone, so
 * another installation's would pass for ours. It gives the function that claims again, for a Redis that loses its data.
 */
export async function claimRedis(redis: Store, options: Claim): Promise<() => Promise<void>> {
  const own = await identify(redis, options);

  async function claimIfFree(): Promise<boolean> {
    // This reads first, since a Redis that is full refuses every write, and the commands must still open it.
    if (await redis.get(OWNER_KEY)) return false;
    return redis.add(OWNER_KEY, own, TEN_YEARS);
  }

  async function claim(): Promise<void> {
    if (await claimIfFree()) return;
    const owner = await redis.get<Owner>(OWNER_KEY);
    if (owner?.secret === own.secret && owner.database === own.database) return;
    throw new SetupError(
      `The keys under "${options.prefix}" in Redis are those of an installation with another database. Give this one a redisPrefix of its own. If the other is gone for good, you can instead delete all of its keys.`,
    );
  }

  await claim();
  return claim;
}
