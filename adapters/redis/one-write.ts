import { Cluster, type Redis } from 'ioredis';

/**
 * Runs `send`, and has all the commands that it sends leave in one write to the socket. That saves a system call for each
 * command, as `redis.pipeline()` does, at less cost: docs/performance.md has the figures.
 */
export function inOneWrite<Reply>(redis: Redis | Cluster, send: () => Promise<Reply>[]): Promise<Reply[]> {
  // A Cluster has a socket for each node, and gathers its commands by itself.
  if (redis instanceof Cluster) return Promise.all(send());

  // ioredis declares `stream` in its types, but not in its manual. Without it, the commands would only leave one by one.
  const socket: Redis['stream'] | undefined = redis.stream;
  socket?.cork();
  try {
    return Promise.all(send());
  } finally {
    socket?.uncork();
  }
}
