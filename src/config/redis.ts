import { z } from 'zod';
import { SetupError } from '../errors.ts';
import {
  parseConnectionUrl,
  readableBy,
  refuseRest,
  takeNumber,
  takeOptions,
  takeParam,
  takeParams,
} from './connection-url.ts';
import { TLS_PARAMS, takeTls } from './tls.ts';
import { text } from './values.ts';

const TEXT_OPTIONS = ['connectionName', 'path'];
const NUMBER_OPTIONS = ['family', 'protocol', 'connectTimeout', 'keepAlive'];

/** ioredis would put its `keyPrefix` on some of our commands and not on others, so that a code could be used twice. */
const NO_KEY_PREFIX = 'has keyPrefix, which Menshen cannot honour. Remove it, and use the setting redisPrefix';

export function parseRedisUrl(written: string) {
  if (!/^rediss?:\/\//.test(written)) throw new SetupError('must start with redis:// or rediss://');
  const url = parseConnectionUrl(written);
  if (takeParams(url, ['keyPrefix']).length > 0) throw new SetupError(NO_KEY_PREFIX);
  if (url.path && !/^\d+\/?$/.test(url.path)) throw new SetupError('must end in the number of a database, or in none');
  const named = takeNumber(url, 'db');
  const db = url.path ? Number.parseInt(url.path, 10) : named;
  if ((named ?? db) !== db) throw new SetupError('names two databases');
  const server = {
    host: url.host ?? 'localhost',
    port: takeNumber(url, 'port') ?? url.port,
    username: takeParam(url, 'username') ?? url.user,
    password: takeParam(url, 'password') ?? url.password,
    db,
    tls: takeTls(url, url.scheme === 'rediss' ? 'verify-full' : undefined),
    ...takeOptions(url, TEXT_OPTIONS),
    ...Object.fromEntries(NUMBER_OPTIONS.map((name) => [name, takeNumber(url, name)])),
  };
  if (server.tls?.mode === 'prefer') throw new SetupError('cannot prefer TLS: use redis:// or rediss://');
  refuseRest(url, [...TLS_PARAMS, ...TEXT_OPTIONS, ...NUMBER_OPTIONS]);
  return server;
}

const address = z.strictObject({ host: text, port: z.int().min(1).max(65_535) });
const tlsOptions = z.strictObject({
  ca: text.optional().describe("The path of a private CA's certificate"),
  cert: text.optional(),
  key: text.optional(),
  servername: text.optional().describe("The name that every node's certificate has, sent as SNI"),
});
const connection = {
  username: text.optional(),
  password: text.optional(),
  tls: z.union([z.boolean(), z.stringbool({ truthy: ['true'], falsy: ['false'] }), tlsOptions]).prefault(false),
};

/** The settings of several nodes. Like any unknown key, `keyPrefix` is refused, but with what to use instead. */
const nodes = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' && issue.keys.includes('keyPrefix') ? NO_KEY_PREFIX : undefined,
  });

export const redisSchema = z
  .union(
    [
      z.string(),
      nodes({
        sentinels: z.array(address).min(1),
        name: text.describe('The name of the master'),
        sentinelPassword: text.optional(),
        db: z.int().min(0).optional(),
        ...connection,
      }),
      nodes({ cluster: z.array(address).min(1), ...connection }),
    ],
    { error: 'must be a redis:// or rediss:// URL, { "sentinels", "name" } or { "cluster" }' },
  )
  .superRefine((value, context) => {
    if (typeof value === 'string') readableBy(parseRedisUrl)(value, context);
  });

export type RedisSettings = z.output<typeof redisSchema>;
