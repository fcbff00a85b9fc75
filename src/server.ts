// The composition root. With `wiring/`, it is the one place that picks adapters and joins the parts.

import type { DestinationStream } from 'pino';
import type { GatherMetrics } from './api/metrics.ts';
import { findHome } from './config/find-home.ts';
import { loadSettings } from './config/home.ts';
import { issuerOf } from './config/settings.ts';
import { checkHooks, type Hooks, loadHooks } from './hooks.ts';
import { bind } from './http/listener.ts';
import { createLogger } from './log.ts';
import { startWorking } from './outbox/worker.ts';
import { every } from './periodic.ts';
import { assemble } from './wiring/app.ts';
import { openBackend } from './wiring/backend.ts';
import { probeRedis } from './wiring/installation.ts';

export interface ServerOptions {
  /** By default MENSHEN_HOME, else the current folder. */
  home?: string;
  /** Each takes the place of the export with its name in the `hooks` module. */
  hooks?: Hooks;
  /** Where the log's JSON lines go, instead of standard output. */
  logTo?: DestinationStream;
}

export interface Server {
  issuer: string;
  port: number;
  /** Finishes the requests under way, then lets go of the port and the stores. */
  close(): Promise<void>;
}

export async function startServer(options: ServerOptions, gatherMetrics?: GatherMetrics): Promise<Server> {
  const home = findHome(options.home);
  const settings = loadSettings(home);
  const hooks = { ...(await loadHooks(home, settings.hooks)), ...checkHooks(options.hooks ?? {}, 'createServer') };
  const log = await createLogger(settings.log.level, options.logTo);
  const backend = await openBackend(home, settings, hooks, log);

  const undo: (() => Promise<void>)[] = [backend.close];
  let closing: Promise<void> | undefined;
  async function unwind() {
    for (const step of undo.reverse()) await step();
  }

  try {
    if (settings.redis) await probeRedis(backend.store);
    const { port, serve, close } = await bind(settings.host, settings.port);
    undo.push(close);
    const issuer = issuerOf(settings, port);
    const { handler, protocol, warnings } = await assemble(backend, issuer, gatherMetrics);
    const { loadClients, loadKeys } = protocol;
    await loadClients();
    await loadKeys();
    await backend.organization.endAccessOfDisabledTenants();
    for (const warning of await warnings()) log.warn(warning);
    undo.push(
      every(0.5, log, 'clients.json was not reloaded, and the last good list stays', async () => {
        if (await loadClients()) log.info('reloaded clients.json');
      }),
      every(1, log, 'the signing keys could not be read', loadKeys),
      every(60, log, 'expired rows were not swept', backend.sweep),
      startWorking(backend.database.jobs, backend.runner, log),
    );
    if (backend.renewClaim) undo.push(every(10, log, 'Redis could not be claimed', backend.renewClaim));
    serve(handler);
    log.info({ host: settings.host, port }, `Menshen is listening at ${issuer}`);
    return { issuer, port, close: () => (closing ??= unwind()) };
  } catch (error) {
    await unwind();
    throw error;
  }
}

/** Starts a server on the host and port of the settings, and resolves once it answers. */
export const createServer = (options: ServerOptions = {}): Promise<Server> => startServer(options);
