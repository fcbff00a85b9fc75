import type { Logger } from './log.ts';

/**
 * Runs `task` every `seconds`, one run at a time. If a run fails, `failure` is logged and the next run goes ahead. The
 * same error is not logged twice in a row. The function that this returns stops the timer, and waits for a run that is
 * under way.
 */
export function every(seconds: number, log: Logger, failure: string, task: () => Promise<void>): () => Promise<void> {
  let running: Promise<void> | undefined;
  let lastMessage: string | undefined;

  async function run() {
    try {
      await task();
      lastMessage = undefined;
    } catch (err) {
      const { message } = err as Error;
      if (message !== lastMessage) log.error({ err }, failure);
      lastMessage = message;
    }
  }

  const timer = setInterval(() => {
    if (running) return;
    running = run().finally(() => {
      running = undefined;
    });
  }, seconds * 1000).unref();

  return async () => {
    clearInterval(timer);
    await running;
  };
}
