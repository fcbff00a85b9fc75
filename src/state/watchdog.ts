import { Refusal, unavailable } from '../errors.ts';

/** How long a request waits for Redis or the database before it gets a 503. */
export const STORE_DEADLINE_MS = 2000;
const PAUSE_MS = 500;

/** Runs one call to a store under the deadline. */
export type Watchdog = <T>(work: () => PromiseLike<T>) => Promise<T>;

/**
 * Turns a store's failure or silence into a 503. After a missed deadline it refuses at once for a moment, so that a
 * request's clean-up, and the requests queued behind it, do not each wait out a deadline of their own.
 */
export function createWatchdog(store: 'redis' | 'database'): Watchdog {
  const failure = (cause: unknown) => unavailable(store, `the ${store} store is not available`, cause);
  const silence = () => failure(new Error(`no answer within ${STORE_DEADLINE_MS} ms`));
  let pausedUntil = 0;

  return async (work) => {
    if (performance.now() < pausedUntil) throw silence();
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        timer = setTimeout(() => {
          pausedUntil = performance.now() + PAUSE_MS;
          reject(silence());
        }, STORE_DEADLINE_MS);
        work().then(resolve, reject);
      });
    } catch (error) {
      throw error instanceof Refusal ? error : failure(error);
    } finally {
      clearTimeout(timer);
    }
  };
}
