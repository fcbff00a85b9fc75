import pLimit, { type LimitFunction } from 'p-limit';
import { rateLimited } from '../errors.ts';
import type { Id } from '../values/id.ts';
import type { Administrator } from './administrator.ts';

/** For each tenant, in each process. */
const MOST_RUNNING = 2;
const MOST_WAITING = 200;

/** Runs the work of one request when its turn comes. */
export type InTurn = <Result>(admin: Administrator, work: () => Promise<Result>) => Promise<Result>;

/**
 * Makes the requests of each tenant's administrators take turns, at the admin API and the console together. A request may
 * hold megabytes of memory, or one of the few database connections that all tenants share. Tenant 1's administrators are
 * the operator's, and never wait.
 */
export function createTurns(): InTurn {
  const queues = new Map<Id, LimitFunction>();

  return async function inTurn({ confinedTo }, work) {
    if (confinedTo === undefined) return work();

    const queue = queues.get(confinedTo) ?? pLimit(MOST_RUNNING);
    queues.set(confinedTo, queue);
    if (queue.pendingCount >= MOST_WAITING) {
      throw rateLimited('admin_queue', "too many of this tenant's admin requests are waiting", 1);
    }
    return queue(work);
  };
}
