import type { Cluster, Redis } from 'ioredis';

/**
 * The Lua scripts for the `Store`'s methods that take several commands and must be atomic. Each touches one key, since a
 * Cluster allows a script only one slot. That key is always written as `KEYS[1]`, since the proxies of managed Redis look
 * for those very characters. The interface below names each script's `ARGV`.
 */
const SCRIPTS = {
  // GETDEL, which servers before 6.2 and many proxies lack.
  take: `
    local value = redis.call('GET', KEYS[1])
    if value then redis.call('DEL', KEYS[1]) end
    return value`,

  // Puts `"consumed": now` at the start of the JSON object. It edits the text, since decoding JSON in Lua rounds large numbers.
  consume: `
    local value = redis.call('GET', KEYS[1])
    if not value or string.sub(value, 1, 12) == '{"consumed":' then return 0 end
    local rest = value == '{}' and '}' or ',' .. string.sub(value, 2)
    local ttl = string.format('%d', math.max(redis.call('PTTL', KEYS[1]), 1))
    redis.call('SET', KEYS[1], '{"consumed":' .. ARGV[1] .. rest, 'PX', ttl)
    return 1`,

  // Counts up to a limit. The first count starts the counter's lifetime.
  reserve: `
    local total = tonumber(redis.call('GET', KEYS[1]) or '0')
    if total >= tonumber(ARGV[1]) then return 0 end
    if total == 0 then redis.call('SET', KEYS[1], 1, 'PX', ARGV[2]) else redis.call('INCR', KEYS[1]) end
    return 1`,

  // Counts down, and deletes a counter that is back at zero.
  release: `
    if redis.call('DECR', KEYS[1]) <= 0 then redis.call('DEL', KEYS[1]) end`,

  // A member's score is when it expires. Each call trims a few expired members, and lets the set live as long as its last member.
  addMember: `
    local expired = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[2], 'LIMIT', 0, 16)
    if #expired > 0 then redis.call('ZREM', KEYS[1], unpack(expired)) end
    redis.call('ZADD', KEYS[1], ARGV[2] + ARGV[3], ARGV[1])
    if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end`,
};

interface Scripts {
  take(key: string): Promise<string | null>;
  consume(key: string, now: number): Promise<0 | 1>;
  reserve(key: string, limit: number, ttlMs: number): Promise<0 | 1>;
  release(key: string): Promise<null>;
  addMember(key: string, member: string, now: number, ttlMs: number): Promise<null>;
}

/** Teaches a client the scripts, which then are methods of that client. */
export function defineScripts(redis: Redis | Cluster): Scripts {
  for (const [name, lua] of Object.entries(SCRIPTS)) redis.defineCommand(name, { numberOfKeys: 1, lua });
  return redis as unknown as Scripts;
}
