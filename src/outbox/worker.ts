// The side of the outbox that every running server has: it takes the jobs that are due, whoever stored them.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../log.ts';
import { every } from '../periodic.ts';
import { type JobRunner, LEASE_MS } from './runner.ts';
import type { JobStorage } from './storage.ts';

const POLL_SECONDS = 1;
/** How many jobs of one lane a process works on at a time. */
const WORKERS_IN_LANE = 4;
/** How many due jobs a worker tries to claim. Other workers may be quicker, here or on another node. */
const CANDIDATES = 2 * WORKERS_IN_LANE;

/** How long stopping waits for the tries under way. One that is cut short is tried again when its lease ends. */
const STOP_MS = 3000;

/** Starts looking for due jobs. The function that it gives stops that. */
export function startWorking(storage: JobStorage, runner: JobRunner, log: Logger): () => Promise<void> {
  const workersByLane = new Map<string, Set<Promise<void>>>();
  let isStopped = false;

  async function claimNext(lane: string) {
    const candidates = await storage.dueIn(lane, CANDIDATES);
    for (const candidate of candidates) {
      const claimed = await storage.claim(candidate, Date.now() + LEASE_MS);
      if (claimed) return claimed;
    }
    return undefined;
  }

  async function workUntilNoneIsDue(lane: string): Promise<void> {
    while (!isStopped) {
      const job = await claimNext(lane);
      if (!job) return;
      addWorker(lane);
      await runner.runClaimed(job);
    }
  }

  /** A lane gets one more worker each time that one finds work, so a single job costs no more than two of them. */
  function addWorker(lane: string): void {
    const workers = workersByLane.get(lane) ?? new Set();
    if (workers.size >= WORKERS_IN_LANE) return;

    const worker: Promise<void> = workUntilNoneIsDue(lane)
      .catch((error) => log.warn({ lane, why: error.message }, 'a job could not be claimed'))
      .finally(() => {
        workers.delete(worker);
        if (workers.size === 0) workersByLane.delete(lane);
      });
    workers.add(worker);
    workersByLane.set(lane, workers);
  }

  const stopPolling = every(POLL_SECONDS, log, 'waiting jobs could not be read', async () => {
    for (const lane of await storage.dueLanes()) addWorker(lane);
  });

  return async function stop() {
    isStopped = true;
    await stopPolling();
    const working = [...workersByLane.values()].flatMap((workers) => [...workers]);
    await Promise.race([Promise.all(working), sleep(STOP_MS, undefined, { ref: false })]);
  };
}
