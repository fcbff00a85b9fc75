// The setting `workers`: one server in each of several processes, which share the port. The first process, which is
// called the primary, only looks after them.

import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { AggregatorRegistry } from 'prom-client';
import type { GatherMetrics } from '../api/metrics.ts';
import { SetupError, unavailable } from '../errors.ts';
import type { Logger } from '../log.ts';
import type { Server } from '../server.ts';

const RESTART_DELAY_MS = 1000;

/** A running server, or a primary with its running workers. */
export type Started = Pick<Server, 'issuer' | 'close'>;

/** What a worker and the primary tell each other. A message has one of these members. */
interface Message {
  /** From a worker: it is ready, and serves this issuer. */
  issuer?: string;
  /** From a worker: it has been asked for the metrics. */
  wantsMetrics?: boolean;
  /** From the primary: the metrics of all workers, or '' if they could not be gathered. */
  metrics?: string;
}

const tellPrimary = (message: Message) => process.send?.(message);

/** Tells the primary that this worker answers requests. */
export const reportReady = (issuer: string) => tellPrimary({ issuer });

/** Gives a worker the metrics of all workers. A scrape reaches only one of them, which asks the primary for the sum. */
export const gatherFromWorkers: GatherMetrics = (registry) => {
  AggregatorRegistry.setRegistries(registry);
  // Its constructor adds the listener by which this process gives the primary its own metrics.
  new AggregatorRegistry();

  const waiting: ((metrics: string) => void)[] = [];
  process.on('message', ({ metrics }: Message) => {
    if (metrics === undefined) return;
    const resolveOldest = waiting.shift();
    resolveOldest?.(metrics);
  });

  return async () => {
    const metrics = await new Promise<string>((resolve) => {
      waiting.push(resolve);
      tellPrimary({ wantsMetrics: true });
    });
    if (metrics) return metrics;
    throw unavailable('workers', 'not every worker gave its metrics');
  };
};

async function stopWorker(worker: Worker | undefined): Promise<void> {
  if (!worker || worker.isDead()) return;
  const wasSignalled = worker.process.kill('SIGTERM');
  if (wasSignalled) await once(worker, 'exit');
}

/** Starts `count` workers, and resolves once all are ready. A worker that ends later is replaced. */
export async function startWorkers(count: number, log: Logger): Promise<Started> {
  const aggregator = new AggregatorRegistry();
  let isStopping = false;

  async function sendMetrics(worker: Worker): Promise<void> {
    const metrics = await aggregator.clusterMetrics().catch(() => '');
    // The callback drops the error of a worker that has ended meanwhile.
    worker.send({ metrics }, () => {});
  }

  function replaceWorker(): void {
    // If the replacement cannot start either, it says why itself.
    if (!isStopping) fork().catch(() => {});
  }

  /** Starts one worker, and gives its issuer once it is ready. */
  function fork(): Promise<string> {
    const worker = cluster.fork();
    return new Promise((resolve, reject) => {
      worker.on('message', async ({ issuer, wantsMetrics }: Message) => {
        if (issuer) resolve(issuer);
        if (wantsMetrics) await sendMetrics(worker);
      });
      worker.on('error', (err) => log.error({ err }, 'a worker could not be reached'));
      worker.on('exit', (code, signal) => {
        if (!isStopping) log.error({ worker: worker.process.pid, code, signal }, 'a worker has ended');
        // This has no effect if the worker had become ready.
        reject(new SetupError('A worker could not start.'));
        setTimeout(replaceWorker, RESTART_DELAY_MS);
      });
    });
  }

  async function close(): Promise<void> {
    isStopping = true;
    await Promise.all(Object.values(cluster.workers ?? {}).map(stopWorker));
  }

  try {
    // One worker starts alone first, so that a mistake in the settings is reported only once.
    const issuer = await fork();
    await Promise.all(Array.from({ length: count - 1 }, fork));
    return { issuer, close };
  } catch (error) {
    await close();
    throw error;
  }
}
