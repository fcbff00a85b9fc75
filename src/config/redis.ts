import { z } from 'zod';
import { SetupError } from '../errors.ts';
import {
  type ConnectionUrl,
  parseConnectionUrl,
  refuseRest,
  reportUrlFault,
  takeNumber,
  takeNumberOptions,
  takeParam,
  takeParams,
  takeTextOptions,
} from './connection-url.ts';
import { TLS_PARAMS, takeTls } from './tls.ts';
import { MAX_PORT, text } from './values.ts';

const TEXT_OPTIONS = ['connectionName', 'path'];
const NUMBER_OPTIONS = ['family', 'protocol', 'connectTimeout', 'keepAlive'];

/** ioredis would put its `keyPrefix` on some of our commands and not on others, so that a code could be used twice. */
const NO_KEY_PREFIX = 'has keyPrefix, which Menshen cannot honour. Remove it, and use the setting redisPrefix';

/** Takes the number of the database, which may be the URL's path or its parameter `db`. */
function takeDatabaseNumber(url: ConnectionUrl): number | undefined {
  if (!url.path) return takeNumber(url, 'db');
  if (!/^\d+\/?$/.test(url.path)) throw new SetupError('must end in the number of a database, or in none');

  const inPath = Number.parseInt(url.path, 10);
  const inQuery = takeNumber(url, 'db');
  if (inQuery !== undefined && inQuery !== inPath) throw new SetupError('names two databases');
  return inPath;
}

/** Reads a redis:// or rediss:// URL as options for ioredis. It refuses a parameter that would have no effect. */
export function parseRedisUrl(written: string) {
  if (!/^rediss?:\/\//.test(written)) throw new SetupError('must start with redis:// or rediss://');
  const url = parseConnectionUrl(written);
  if (takeParams(url, ['keyPrefix']).length > 0) throw new SetupError(NO_KEY_PREFIX);

  const db = takeDatabaseNumber(url);
  const server = {
    host: url.host ?? 'localhost',
    port: takeNumber(url, 'port') ?? url.port,
    username: takeParam(url, 'username') ?? url.user,
    password: takeParam(url, 'password') ?? url.password,
    db,
    tls: takeTls(url, url.scheme === 'rediss' ? 'verify-full' : undefined),
    ...takeTextOptions(url, TEXT_OPTIONS),
    ...takeNumberOptions(url, NUMBER_OPTIONS),
  };
  if (server.tls?.mode === 'prefer') throw new SetupError('cannot prefer TLS: use redis:// or rediss://');
  refuseRest(url, [...TLS_PARAMS, ...TEXT_OPTIONS, ...NUMBER_OPTIONS]);
  return server;
}

const address = z.strictObject({ host: text, port: z.int().min(1).max(MAX_PORT) });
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

/**
 * The schema of a Redis with several nodes. It refuses any unknown key, and for `keyPrefix` says what to use instead.
 */
const severalNodes = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' && issue.keys.includes('keyPrefix') ? NO_KEY_PREFIX : undefined,
  });

/** The setting `redis`: the URL of one server, or the nodes of a Sentinel group or of a cluster. */
export const redisSchema = z
  .union(
    [
      z.string(),
      severalNodes({
        sentinels: z.array(address).min(1),
        name: text.describe('The name of the master'),
        sentinelPassword: text.optional(),
        db: z.int().min(0).optional(),
        ...connection,
      }),
      severalNodes({ cluster: z.array(address).min(1), ...connection }),
    ],
    { error: 'must be a redis:// or rediss:// URL, { "sentinels", "name" } or { "cluster" }' },
  )
  .superRefine((value, context) => {
    if (typeof value === 'string') reportUrlFault(value, parseRedisUrl, context);
  });

/** The checked setting `redis`. */
export type RedisSettings = z.output<typeof redisSchema>;
