import { once } from 'node:events';
import { isIP } from 'node:net';
import { type ConnectionOptions, checkServerIdentity, type PeerCertificate } from 'node:tls';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { withoutUndefined } from '../../src/config/database.ts';
import { parseRedisUrl, type RedisSettings } from '../../src/config/redis.ts';
import { SetupError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { STORE_DEADLINE_MS } from '../../src/state/watchdog.ts';
import { explainConnection, tlsOptions } from '../tls.ts';

const START_DEADLINE_MS = 5000;

/** The milliseconds to wait before the next try to connect. */
const retryDelay = (attempt: number) => Math.min(attempt * 100, 1000);

// A command that was refused with a 503 must not run later, so nothing is queued or sent again.
const failFast = {
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  connectTimeout: STORE_DEADLINE_MS,
  // Drops a connection whose peer has gone silent, which is how a frozen master is left for its successor.
  socketTimeout: 2 * STORE_DEADLINE_MS,
  // After a failover the old master answers, but as a replica.
  reconnectOnError: (error) => error.message.startsWith('READONLY'),
} satisfies RedisOptions;

const oneConnection = { ...failFast, enableOfflineQueue: false, retryStrategy: retryDelay } satisfies RedisOptions;

/** The settings of a Cluster or of Sentinel, which list several nodes in place of one URL. */
type NodesSettings = Exclude<RedisSettings, string>;
type ClusterSettings = Extract<NodesSettings, { cluster: unknown }>;
type SentinelSettings = Exclude<NodesSettings, ClusterSettings>;

/**
 * The TLS options for a Cluster or for Sentinel. Their nodes are reached by the addresses that other nodes announce, which
 * a certificate seldom lists. So a certificate is also good if it names one of the hosts in the settings.
 */
function tlsForNodes(settings: NodesSettings, home: string): ConnectionOptions | undefined {
  if (!settings.tls) return undefined;

  const given: Exclude<NodesSettings['tls'], boolean | undefined> = settings.tls === true ? {} : settings.tls;
  const { servername, ...files } = given;
  const listedNodes = 'cluster' in settings ? settings.cluster : settings.sentinels;

  // As Node's own check does, this returns an error, or nothing if the certificate is good.
  function checkIdentity(host: string, certificate: PeerCertificate): Error | undefined {
    const namesListedHost = listedNodes.some((node) => checkServerIdentity(node.host, certificate) === undefined);
    return namesListedHost ? undefined : checkServerIdentity(host, certificate);
  }

  return { ...tlsOptions({ mode: 'verify-full', ...files }, home), servername, checkServerIdentity: checkIdentity };
}

function clientForUrl(url: string, home: string): Redis {
  const { tls, ...server } = parseRedisUrl(url);
  const options = tls && tlsOptions(tls, home);
  // Hosted Redis tells its customers apart by SNI, which Node does not send by itself.
  const servername = isIP(server.host) ? undefined : server.host;
  return new Redis({ ...oneConnection, ...withoutUndefined(server), tls: options && { ...options, servername } });
}

function clientForCluster(settings: ClusterSettings, home: string): Cluster {
  const { username, password } = settings;
  return new Cluster(settings.cluster, {
    enableOfflineQueue: false,
    enableAutoPipelining: true,
    retryDelayOnFailover: 0,
    clusterRetryStrategy: retryDelay,
    slotsRefreshInterval: 5000,
    redisOptions: { ...failFast, username, password, tls: tlsForNodes(settings, home) },
  });
}

function clientForSentinel(settings: SentinelSettings, home: string): Redis {
  const tls = tlsForNodes(settings, home);
  return new Redis({
    ...settings,
    ...oneConnection,
    tls,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelRetryStrategy: retryDelay,
    failoverDetector: true,
  });
}

function createClient(settings: RedisSettings, home: string): Redis | Cluster {
  if (typeof settings === 'string') return clientForUrl(settings, home);
  if ('cluster' in settings) return clientForCluster(settings, home);
  return clientForSentinel(settings, home);
}

/** Logs each outage once, and not each failed try to reconnect. */
function logOutages(redis: Redis | Cluster, log: Logger): void {
  let isDown = false;
  redis.on('error', (err) => {
    if (!isDown) log.error({ err }, 'lost the connection to Redis');
    isDown = true;
  });
  redis.on('ready', () => {
    if (isDown) log.info('Redis is back');
    isDown = false;
  });
}

/** Connects to Redis, and resolves once it answers. From then on the client reconnects by itself. */
export async function connect(settings: RedisSettings, home: string, log: Logger): Promise<Redis | Cluster> {
  const redis = createClient(settings, home);
  try {
    await once(redis, 'ready', { signal: AbortSignal.timeout(START_DEADLINE_MS) });
  } catch (error) {
    // Without a listener, ioredis would print the errors that follow.
    redis.on('error', () => {});
    redis.disconnect();

    // A Cluster says only that all its nodes have failed, and keeps the cause in `lastNodeError`.
    const failure = (error as { lastNodeError?: Error }).lastNodeError ?? (error as Error);
    const cause = failure.name === 'AbortError' ? 'it did not answer' : explainConnection(failure);
    throw new SetupError(`Cannot reach Redis (the setting "redis"): ${cause}`);
  }

  logOutages(redis, log);
  return redis;
}
