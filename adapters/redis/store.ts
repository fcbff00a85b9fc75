import type { Cluster, Redis } from 'ioredis';
import type { RedisSettings } from '../../src/config/redis.ts';
import type { Logger } from '../../src/log.ts';
import { batched } from '../../src/state/batch.ts';
import type { Store } from '../../src/state/store.ts';
import { createWatchdog } from '../../src/state/watchdog.ts';
import { connect } from './connection.ts';
import { inspectRedis } from './inspect.ts';
import { inOneWrite } from './one-write.ts';
import { defineScripts } from './scripts.ts';

const toMilliseconds = (ttl: number) => Math.max(Math.ceil(ttl * 1000), 1);
const parse = (json: string | null | undefined) => (json ? JSON.parse(json) : undefined);

/** The servers that hold keys: each master of a Cluster, or else the one server. */
const mastersOf = (redis: Redis | Cluster) => ('nodes' in redis ? redis.nodes('master') : [redis]);

/** The SCAN pattern for all keys that start with `prefix`. */
const startingWith = (prefix: string) => `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;

/**
 * The `Store` on Redis, with `prefix` before each key. An entry is a string of JSON, a counter is an integer, and a set is
 * a sorted set whose scores are the times at which its members expire.
 */
export async function openRedisStore(
  settings: RedisSettings,
  prefix: string,
  home: string,
  log: Logger,
): Promise<Store> {
  const redis = await connect(settings, home, log);
  const scripts = defineScripts(redis);
  const withDeadline = createWatchdog('redis');
  const prefixed = (key: string) => prefix + key;

  /**
   * Reads the keys that all requests ask for in one turn of the event loop, each key once, in one round trip. It sends a GET
   * for each key. MGET would fail on a server that enforces slots, and a URL does not show whether the server does.
   */
  const read = batched(async (requests: (string | undefined)[][]) => {
    const wanted = new Set<string | undefined>();
    for (const keys of requests) {
      for (const key of keys) wanted.add(key);
    }
    const keys = [...wanted].filter((key) => key !== undefined);

    const getEach = () => keys.map((key) => redis.get(prefixed(key)));
    const replies = await withDeadline(() => inOneWrite(redis, getEach));

    const values = new Map<string | undefined, string | null | undefined>();
    for (const [at, key] of keys.entries()) values.set(key, replies[at]);
    return values;
  });

  /** Sends the writes that all requests make in one turn of the event loop, in one round trip. */
  const write = batched(async (commands: (() => Promise<unknown>)[]) => {
    const sendEach = () => commands.map((send) => send());
    await withDeadline(() => inOneWrite(redis, sendEach));
  });
  const del = (name: string) => write(() => redis.del(name));

  /** Deletes those of one server's keys that `isUnwanted` picks. */
  async function deleteWhere(server: Redis, isUnwanted: (name: string) => boolean): Promise<void> {
    let cursor = '0';
    do {
      const [next, names] = await withDeadline(() => server.scan(cursor, 'MATCH', startingWith(prefix), 'COUNT', 1000));
      await Promise.all(names.filter(isUnwanted).map((name) => del(name)));
      cursor = next;
    } while (cursor !== '0');
  }

  return {
    async get(key) {
      const values = await read([key]);
      return parse(values.get(key));
    },

    async getAll(keys) {
      const values = await read(keys);
      return keys.map((key) => parse(values.get(key))) as never;
    },

    set(key, value, ttl) {
      const json = JSON.stringify(value);
      return write(() => redis.set(prefixed(key), json, 'PX', toMilliseconds(ttl)));
    },

    async add(key, value, ttl) {
      const json = JSON.stringify(value);
      const reply = await withDeadline(() => redis.set(prefixed(key), json, 'PX', toMilliseconds(ttl), 'NX'));
      return reply !== null;
    },

    async replace(key, value, ttl) {
      const json = JSON.stringify(value);
      const reply = await withDeadline(() => redis.set(prefixed(key), json, 'PX', toMilliseconds(ttl), 'XX'));
      return reply !== null;
    },

    async take(key) {
      const json = await withDeadline(() => scripts.take(prefixed(key)));
      return parse(json);
    },

    async consume(key) {
      const reply = await withDeadline(() => scripts.consume(prefixed(key), Date.now()));
      return reply === 1;
    },

    delete: (key) => del(prefixed(key)),

    async reserve(key, limit, ttl) {
      const reply = await withDeadline(() => scripts.reserve(prefixed(key), limit, toMilliseconds(ttl)));
      return reply === 1;
    },

    async release(key) {
      await withDeadline(() => scripts.release(prefixed(key)));
    },

    async count(key) {
      const values = await read([key]);
      return Number(values.get(key) ?? 0);
    },

    async endsIn(key) {
      const milliseconds = await withDeadline(() => redis.pttl(prefixed(key)));
      return Math.max(Math.ceil(milliseconds / 1000), 1);
    },

    resetCount: (key) => del(prefixed(key)),

    async addMember(key, member, ttl) {
      await withDeadline(() => scripts.addMember(prefixed(key), member, Date.now(), toMilliseconds(ttl)));
    },

    members(key, limit, offset = 0) {
      const afterNow = `(${Date.now()}`;
      return withDeadline(() => redis.zrevrangebyscore(prefixed(key), '+inf', afterNow, 'LIMIT', offset, limit));
    },

    removeMember: (key, member) => write(() => redis.zrem(prefixed(key), member)),

    async deleteKinds(kinds) {
      // Our prefix alone would not do, since another installation's prefix may begin with ours.
      const isOfKinds = (name: string) => kinds.some((kind) => name.startsWith(prefixed(`${kind}:`)));
      for (const server of mastersOf(redis)) await deleteWhere(server, isOfKinds);
    },

    async ping() {
      // The client itself is asked too, because a Cluster that has lost all its nodes has no master to ask.
      const servers = new Set([redis, ...mastersOf(redis)]);
      await withDeadline(() => Promise.all([...servers].map((server) => server.ping())));
    },

    inspect: () => inspectRedis(redis),
    close: async () => redis.disconnect(),
  };
}
