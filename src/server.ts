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
import { type Backend, openBackend } from './wiring/backend.ts';
import { probeRedis } from './wiring/installation.ts';
import type { Protocol } from './wiring/protocol.ts';

/** What a program can tell `createServer`. All else comes from the settings in the home folder. */
export interface ServerOptions {
  /** The folder that holds config/ and data/. By default MENSHEN_HOME, else the current folder. */
  home?: string;
  /** Hooks, each of which takes the place of the export with its name in the `hooks` module. */
  hooks?: Hooks;
  /** Where the log's JSON lines go, instead of standard output. */
  logTo?: DestinationStream;
}

/** A running server. */
export interface Server {
  issuer: string;
  port: number;
  /** Finishes the requests under way, then lets go of the port and the stores. */
  close(): Promise<void>;
}

/** Stops something that was started, and waits until it has stopped. */
type Stop = () => Promise<void>;

/** The seconds between two runs of each background task. */
const INTERVALS = { clients: 0.5, keys: 1, redisClaim: 10, sweep: 60 };

function startBackgroundTasks(backend: Backend, { loadClients, loadKeys }: Protocol): Stop[] {
  const { database, runner, sweep, renewClaim, log } = backend;

  async function reloadClients() {
    const hasChanged = await loadClients();
    if (hasChanged) log.info('reloaded clients.json');
  }

  const stops = [
    every(INTERVALS.clients, log, 'clients.json was not reloaded, and the last good list stays', reloadClients),
    every(INTERVALS.keys, log, 'the signing keys could not be read', loadKeys),
    every(INTERVALS.sweep, log, 'expired rows were not swept', sweep),
    startWorking(database.jobs, runner, log),
  ];
  if (renewClaim) stops.push(every(INTERVALS.redisClaim, log, 'Redis could not be claimed', renewClaim));
  return stops;
}

/** Does the work of `createServer`. One of several workers also passes `gatherMetrics`, to report for them all. */
export async function startServer(options: ServerOptions, gatherMetrics?: GatherMetrics): Promise<Server> {
  const home = findHome(options.home);
  const settings = loadSettings(home);
  const hooksOfModule = await loadHooks(home, settings.hooks);
  const hooks = { ...hooksOfModule, ...checkHooks(options.hooks ?? {}, 'createServer') };
  const log = await createLogger(settings.log.level, options.logTo);
  const backend = await openBackend(home, settings, hooks, log);

  // Whatever has been started is stopped in the opposite order, and only once.
  const stops: Stop[] = [backend.close];
  let closing: Promise<void> | undefined;

  async function stopAll() {
    for (const stop of stops.toReversed()) await stop();
  }

  function close() {
    closing ??= stopAll();
    return closing;
  }

  try {
    if (settings.redis) await probeRedis(backend.store);

    // The port is bound first, since the default issuer has the port in it, and port 0 stands for any free one.
    const listener = await bind(settings.host, settings.port);
    stops.push(listener.close);
    const { port } = listener;
    const issuer = issuerOf(settings, port);

    const { handler, protocol, warnings } = await assemble(backend, issuer, gatherMetrics);
    await protocol.loadClients();
    await protocol.loadKeys();
    await backend.organization.endAccessOfDisabledTenants();
    for (const warning of await warnings()) log.warn(warning);

    stops.push(...startBackgroundTasks(backend, protocol));
    listener.serve(handler);
    log.info({ host: settings.host, port }, `Menshen is listening at ${issuer}`);
    return { issuer, port, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Starts a server on the host and port of the settings, and resolves once it answers. */
export const createServer = (options: ServerOptions = {}): Promise<Server> => startServer(options);
