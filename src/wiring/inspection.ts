import { isRefusal, SetupError } from '../errors.ts';
import type { Inspection } from '../state/store.ts';
import type { Backend } from './backend.ts';
import { probeRedis } from './installation.ts';

/**
 * By how many seconds this machine's clock may differ from a store's. Nodes never ask a store for the time, but its
 * clock is the one that they can all be compared with.
 */
const CLOCK_SECONDS = { warning: 5, fault: 60 };

/** A store's own warnings, and one more if its clock is off. It throws if the clock is far off. */
function warningsOf(setting: string, { clockAhead = 0, warnings }: Inspection): string[] {
  const seconds = Math.round(Math.abs(clockAhead) / 1000);
  const direction = clockAhead > 0 ? 'behind' : 'ahead of';
  const message = `This machine's clock is ${seconds} s ${direction} that of the server in the setting "${setting}". Codes and tokens need clocks that agree: turn on NTP.`;
  if (seconds >= CLOCK_SECONDS.fault) throw new SetupError(message);
  return seconds >= CLOCK_SECONDS.warning ? [...warnings, message] : warnings;
}

async function inspectLdap({ ldap, directory }: Backend): Promise<string[]> {
  if (!ldap) return [];
  const tenant = await directory.tenants.find(ldap.tenantId);
  if (!tenant) throw new SetupError(`ldap.tenant: there is no tenant ${ldap.tenantId}`);

  const unseen = await ldap.server.inspect().catch((error) => {
    if (!isRefusal(error)) throw error;
    throw new SetupError(`The directory in the setting "ldap" failed: ${(error.cause as Error).message}`);
  });
  return unseen.map((dn) => `ldap.groups names ${dn}, which the service account cannot see. Nobody gets its role.`);
}

/**
 * Tries the database, the directory and Redis. It throws for what would fail a sign-in, and gives warnings of the rest.
 */
export async function inspectStores(backend: Backend): Promise<string[]> {
  const { database, store } = backend;
  const ofDatabase = warningsOf('database', await database.inspect());
  const ofLdap = await inspectLdap(backend);
  // Only Redis has `inspect`. Any other store is in the database.
  if (!store.inspect) return [...ofDatabase, ...ofLdap];

  await probeRedis(store);
  const ofRedis = warningsOf('redis', await store.inspect());
  return [...ofDatabase, ...ofLdap, ...ofRedis];
}
