import pLimit from 'p-limit';
import { networkOf } from '../values/address.ts';

interface Waiter {
  run(): Promise<void>;
  refuse(): void;
}

/** The waiters from one network, the oldest first. */
type Lane = Waiter[];

/** Runs `work` when its turn comes. `address` is the caller's. All work with no address, such as a command's, shares a lane. */
export type FairQueue = <T>(work: () => Promise<T>, address?: string) => Promise<T>;

/**
 * Makes a bounded queue for slow work, in which each network has a lane and the lanes take turns. One network alone may
 * fill the queue, and then gives up a place to each network that has fewer. So a flood delays others by one turn, and turns
 * only itself away. `concurrency` is how many may run at once, and `capacity` how many may wait.
 */
export function createFairQueue(concurrency: number, capacity: number, refusal: () => Error): FairQueue {
  /** One turn is booked here for each waiter. A turn is nobody's in particular: it runs whoever is next by then. */
  const turns = pLimit(concurrency);
  /** By network, in the order of their next turns. No lane here is empty. */
  const lanes = new Map<string, Lane>();

  /** Runs the first waiter of the first lane, and sends that lane to the back. */
  function runNext(): Promise<void> {
    const [network, lane] = lanes.entries().next().value as [string, Lane];
    const waiter = lane.shift() as Waiter;
    lanes.delete(network);
    if (lane.length > 0) lanes.set(network, lane);
    return waiter.run();
  }

  /** Turns away the newest waiter of the longest lane, unless `lane` would then be longer than that. Says whether it did. */
  function makeRoomIn(lane: Lane): boolean {
    let longest = lane;
    for (const other of lanes.values()) {
      if (other.length > longest.length) longest = other;
    }
    if (longest.length <= lane.length + 1) return false;
    longest.pop()?.refuse();
    return true;
  }

  function enqueue(network: string, waiter: Waiter): void {
    const lane = lanes.get(network) ?? [];
    const isFull = turns.pendingCount >= capacity;
    if (isFull && !makeRoomIn(lane)) {
      waiter.refuse();
      return;
    }

    lane.push(waiter);
    lanes.set(network, lane);
    // In a full queue, the newcomer has the turn that was booked for the waiter whom it displaced.
    if (!isFull) void turns(runNext);
  }

  return (work, address = '') =>
    new Promise((resolve, reject) => {
      enqueue(networkOf(address), {
        run: () => work().then(resolve, reject),
        refuse: () => reject(refusal()),
      });
    });
}
