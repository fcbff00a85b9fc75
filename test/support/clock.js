// Lets a test move time forward, so that it need not sleep until something expires.
//
// oidc-provider and jose read `Date` themselves, so a clock passed to Menshen would not move them. This moves the `Date`
// of the whole test process, and with it every server that `startServer` has started. Time keeps running from there.
//
// It does not move timers, `performance.now()`, Chromium, or child processes such as `serve` and `cli`.
import { Redis } from 'ioredis';

const RealDate = Date;
let aheadMs = 0;

const now = () => RealDate.now() + aheadMs;

// A proxy, so that `instanceof Date` stays true of every date. Mocha keeps the real `Date` for its durations.
const MovedDate = new Proxy(RealDate, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length === 0 ? [now()] : args, newTarget),
  get: (target, name) => (name === 'now' ? now : target[name]),
});

// Redis deletes a key that is given a lifetime of zero or less.
const SHORTEN_LIFETIMES = `
  for _, key in ipairs(redis.call('KEYS', '*')) do
    local left = redis.call('PTTL', key)
    if left >= 0 then redis.call('PEXPIRE', key, left - ARGV[1]) end
  end`;

/** Redis has a clock of its own, so this takes the time off each key's lifetime. A key with no lifetime stays. */
async function ageRedis(url, milliseconds) {
  const redis = new Redis(url);
  try {
    await redis.eval(SHORTEN_LIFETIMES, 0, milliseconds);
  } finally {
    redis.disconnect();
  }
}

/**
 * Moves time forward until the end of the outermost `describe`. Pass the server (or its `stores`) if it may keep its
 * state in Redis: `await passTime(60, server)`. Of two servers on the same stores, pass either.
 */
export async function passTime(seconds, server) {
  const milliseconds = Math.round(seconds * 1000);
  aheadMs += milliseconds;
  globalThis.Date = MovedDate;

  const stores = server?.stores ?? server;
  const redisUrl = stores?.settings.redis;
  if (redisUrl) await ageRedis(redisUrl, milliseconds);
}

/** Goes back to the real time. The root hooks call this, once the servers of a suite have closed. */
export function resetClock() {
  aheadMs = 0;
  globalThis.Date = RealDate;
}
