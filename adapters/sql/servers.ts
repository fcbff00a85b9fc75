// How the drivers of PostgreSQL and MySQL are told what a URL says.

import { connect, isIP } from 'node:net';
import createKnex, { type Knex } from 'knex';
import { type DatabaseServer, withoutUndefined } from '../../src/config/database.ts';
import { STORE_DEADLINE_MS } from '../../src/state/watchdog.ts';
import { tlsOptions } from '../tls.ts';

type Done = (error: Error | null) => void;

const MYSQL_PORT = 3306;

const POOL = { min: 0, max: 10, createTimeoutMillis: 2 * STORE_DEADLINE_MS };

/** The options with which the `pg` driver connects to this server. */
export function postgresConnection({ dialect: _, tls, options, ...address }: DatabaseServer, home: string) {
  // With nothing said of TLS, the driver goes by PGSSLMODE.
  const ssl = tls && (tlsOptions(tls, home) ?? false);
  return withoutUndefined({ ...address, keepAlive: true, enableChannelBinding: true, ssl, ...options });
}

/**
 * Opens a socket that remembers its IP address as its host. mysql2 gives Node no name for an address, and Node would then hold
 * the server's certificate against "localhost".
 */
function connectToAddress(host: string, port: number, { keepAlive }: { keepAlive: boolean }) {
  const socket = connect({ host, port, noDelay: true, keepAlive });
  return Object.assign(socket, { _host: host });
}

/** The options with which the `mysql2` driver connects to this server. */
export function mysqlConnection({ dialect: _, tls, options, ...address }: DatabaseServer, home: string) {
  const ssl = tls && tlsOptions(tls, home);
  const { host = '', port = MYSQL_PORT } = address;
  const verifyIdentity = tls?.mode === 'verify-full';

  const verifiesAddress = verifyIdentity && isIP(host) !== 0 && !options.socketPath;
  const openSocket = () => connectToAddress(host, port, { keepAlive: options.enableKeepAlive !== false });

  return withoutUndefined({
    ...address,
    charset: 'utf8mb4',
    supportBigNumbers: true,
    bigNumberStrings: true,
    // MySQL 8 needs it without TLS, where whoever could forge the key can read every row anyway.
    allowPublicKeyRetrieval: true,
    ssl: ssl && { ...ssl, verifyIdentity },
    stream: verifiesAddress ? openSocket : undefined,
    ...options,
  });
}

/** Makes a MySQL connection behave as PostgreSQL's do: a statement sees what others have committed, and takes no gap locks. */
function useReadCommitted(connection: { query(sql: string, done: Done): void }, done: Done): void {
  connection.query('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED', done);
}

/** knex's configuration for a PostgreSQL or MySQL server. */
export function serverConfig(server: DatabaseServer, home: string): Knex.Config {
  if (server.dialect === 'postgres') return { client: 'pg', connection: postgresConnection(server, home), pool: POOL };
  return {
    client: 'mysql2',
    connection: mysqlConnection(server, home) as Knex.MySql2ConnectionConfig,
    pool: { ...POOL, afterCreate: useReadCommitted },
  };
}

/**
 * Where TLS is only preferred, tries whether the server has it, and turns it off if not. This is decided once, so that
 * a server which has shown TLS cannot later be passed off as one without.
 */
export async function settleTls(server: DatabaseServer, home: string): Promise<DatabaseServer> {
  if (server.tls?.mode !== 'prefer') return server;

  const knex = createKnex({ ...serverConfig(server, home), log: { warn() {} } });
  try {
    await knex.raw('SELECT 1');
    return server;
  } catch (error) {
    const lacksTls = /does not support (SSL|secure)/.test((error as Error).message);
    if (!lacksTls) throw error;
    return { ...server, tls: { mode: 'disable' } };
  } finally {
    await knex.destroy();
  }
}
