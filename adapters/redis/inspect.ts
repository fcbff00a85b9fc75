import type { Cluster, Redis } from 'ioredis';
import type { Inspection } from '../../src/state/store.ts';

const unlessRefused = <T>(answer: Promise<T>) => answer.catch(() => undefined);

/**
 * Looks at Redis for what the operator should be warned of. Managed servers forbid some of these commands. A sign-in needs
 * none of them, so a refusal is at most a warning.
 */
export async function inspectRedis(redis: Redis | Cluster): Promise<Inspection> {
  const memory = await unlessRefused(redis.info('memory'));
  const scanned = await unlessRefused(redis.scan(0, 'COUNT', 1));
  const time = await unlessRefused(redis.time());

  const warnings: string[] = [];
  const policy = memory?.match(/^maxmemory_policy:(\S+)/m)?.[1];
  if (policy && policy !== 'noeviction') {
    warnings.push(
      `Redis has maxmemory-policy ${policy}. When it is full, it will drop lockouts and sign-outs: set noeviction.`,
    );
  }
  if (!time) warnings.push('Redis refuses TIME, so the clocks were not compared.');
  if (!scanned) warnings.push('Redis refuses SCAN, which the commands restore and end-sign-ins need.');

  const clockAhead = time && Number(time[0]) * 1000 - Date.now();
  return { clockAhead, warnings };
}
