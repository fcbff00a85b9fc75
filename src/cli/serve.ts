import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { loadSettings } from '../config/home.ts';
import { issuerOf, type Settings } from '../config/settings.ts';
import { SetupError } from '../errors.ts';
import { createLogger } from '../log.ts';
import { homeOf, withBackend } from './backend.ts';
import { initialize, isInitialized, printCredentials } from './init.ts';
import { load } from './load.ts';
import type { Started } from './workers.ts';

/** How long stopping may take. A frozen store could otherwise hold the last connections open for ever. */
const SHUTDOWN_MS = 25_000;

/**
 * Resolves at the first signal to stop. The listeners stay, so that a signal which comes twice (from npm and from the
 * terminal) does not cut short the requests that are under way.
 */
function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve());
  });
}

/** Starts what this process is to be: the only server, the primary that looks after the workers, or one worker. */
async function start(home: string, { workers, log }: Settings): Promise<Started> {
  if (workers > 1 && cluster.isPrimary) {
    const { startWorkers } = await import('./workers.ts');
    return startWorkers(workers, await createLogger(log.level));
  }

  const { startServer } = await load<typeof import('../server.ts')>('../server.js');
  if (workers === 1) return startServer({ home });

  const { gatherFromWorkers, reportReady } = await import('./workers.ts');
  const server = await startServer({ home }, gatherFromWorkers);
  reportReady(server.issuer);
  return server;
}

/** Runs `menshen serve`: sets a new home up, and then serves until a signal comes. */
export async function serve(command: Command): Promise<void> {
  const home = homeOf(command);
  const settings = loadSettings(home);
  const credentials = isInitialized(home) ? undefined : await withBackend(command, initialize);

  const server = await start(home, settings).catch((error) => {
    // The credentials exist now, and this is the only chance to show them.
    if (credentials) printCredentials(command, credentials, issuerOf(settings));
    throw error;
  });
  const stopped = stopSignal();
  if (credentials) printCredentials(command, credentials, server.issuer);
  await stopped;

  const outcome = await Promise.race([server.close(), sleep(SHUTDOWN_MS, 'late')]);
  if (outcome === 'late') throw new SetupError('Gave up waiting for the stores to close.');
}
