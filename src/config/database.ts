import { z } from 'zod';
import { SetupError } from '../errors.ts';
import {
  type ConnectionUrl,
  parseConnectionUrl,
  refuseRest,
  reportUrlFault,
  takeChoice,
  takeNumber,
  takeNumberOptions,
  takeParam,
  takeParams,
  takeTextOptions,
} from './connection-url.ts';
import { TLS_PARAMS, type Tls, takeTls } from './tls.ts';

/** How to reach a PostgreSQL or MySQL database, as its URL says. */
export interface DatabaseServer {
  dialect: 'postgres' | 'mysql';
  host?: string;
  port?: number;
  user?: string;
  password?: string;
  database?: string;
  tls?: Tls;
  /** Further options for the driver, under the driver's own names. */
  options: Record<string, unknown>;
}

const BOOLEAN = { true: true, false: false, 1: true, 0: false };

const POSTGRES_TEXTS = ['application_name', 'fallback_application_name', 'options', 'sslnegotiation'];
const POSTGRES_NUMBERS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'];

/** Parameters that are accepted only with these values, which say what Menshen does anyway. */
const POSTGRES_FIXED = {
  client_encoding: ['UTF8', 'auto'],
  gssencmode: ['disable', 'prefer'],
  keepalives: ['1'],
  tcpKeepAlive: ['true'],
  target_session_attrs: ['any', 'read-write', 'primary'],
};

/** Parameters for other drivers and for poolers, which hosting consoles put into their URLs. */
const POSTGRES_WITHOUT_EFFECT = ['uselibpqcompat', 'pgbouncer', 'supa', 'stringtype', 'reWriteBatchedInserts'];

function takePostgresOptions(url: ConnectionUrl) {
  takeParams(url, POSTGRES_WITHOUT_EFFECT);
  for (const [name, values] of Object.entries(POSTGRES_FIXED)) {
    takeChoice(url, name, Object.fromEntries(values.map((value) => [value, true])));
  }

  // An installation that has had this parameter has its tables in `public` all the same, and would seem empty.
  const schema = takeParam(url, 'currentSchema', 'schema') ?? 'public';
  if (schema !== 'public') {
    throw new SetupError('cannot take currentSchema. Remove it, or for a new schema write options=-c search_path=NAME');
  }

  const timeoutSeconds = takeNumber(url, 'connect_timeout');
  return {
    ...takeTextOptions(url, POSTGRES_TEXTS),
    ...takeNumberOptions(url, POSTGRES_NUMBERS),
    connectionTimeoutMillis: timeoutSeconds === undefined ? undefined : timeoutSeconds * 1000,
  };
}

const MYSQL_TEXTS = ['socketPath'];
const MYSQL_NUMBERS = ['connectTimeout', 'keepAliveInitialDelay'];
const MYSQL_SWITCHES = ['allowPublicKeyRetrieval', 'compress', 'enableKeepAlive', 'enableCleartextPlugin'];

/** Menshen has no date column, sends one statement at a time and reconnects, so none of these can change a result. */
const MYSQL_WITHOUT_EFFECT = `serverTimezone connectionTimeZone timezone dateStrings zeroDateTimeBehavior useUnicode
  useJDBCCompliantTimezoneShift useLegacyDatetimeCode allowMultiQueries multipleStatements rewriteBatchedStatements
  nullCatalogMeansCurrent useInformationSchema autoReconnect tinyInt1isBit supportBigNumbers bigNumberStrings
  cachePrepStmts prepStmtCacheSize prepStmtCacheSqlLimit useServerPrepStmts`.split(/\s+/);

function takeMysqlOptions(url: ConnectionUrl) {
  takeParams(url, MYSQL_WITHOUT_EFFECT);
  for (const [name, value] of takeParams(url, ['characterEncoding', 'charset'])) {
    if (!/^utf-?8/i.test(value)) throw new SetupError(`${name} must be utf8, in which Menshen speaks to any database`);
  }
  return {
    ...takeTextOptions(url, MYSQL_TEXTS),
    ...takeNumberOptions(url, MYSQL_NUMBERS),
    ...Object.fromEntries(MYSQL_SWITCHES.map((name) => [name, takeChoice(url, name, BOOLEAN)])),
  };
}

/** For each dialect: how to take its driver's options from a URL, and their names, to suggest for a misspelt one. */
const DRIVERS = {
  postgres: { takeOptions: takePostgresOptions, optionNames: [...POSTGRES_TEXTS, ...POSTGRES_NUMBERS] },
  mysql: { takeOptions: takeMysqlOptions, optionNames: [...MYSQL_TEXTS, ...MYSQL_NUMBERS, ...MYSQL_SWITCHES] },
};

/** Copies an object without the keys whose value is `undefined`, which would override a default when spread. */
export const withoutUndefined = <T extends object>(values: T) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as T;

/** Whether the setting `database` names a SQLite file. */
export const isSqlite = (url: string) => url.startsWith('sqlite:');

/** Reads the URL of a PostgreSQL or MySQL database, also in JDBC's form. It refuses what it cannot honour. */
export function parseDatabaseUrl(text: string): DatabaseServer {
  const scheme = text.match(/^(?:jdbc:)?(postgres(?:ql)?|mysql|mariadb):\/\//)?.[1];
  if (!scheme) throw new SetupError('must start with sqlite:, postgres:// or mysql://');
  const dialect = scheme.startsWith('postgres') ? 'postgres' : 'mysql';
  const driver = DRIVERS[dialect];

  const url = parseConnectionUrl(text);
  const server: DatabaseServer = {
    dialect,
    host: takeParam(url, 'host') ?? url.host,
    port: takeNumber(url, 'port') ?? url.port,
    user: takeParam(url, 'user') ?? url.user,
    password: takeParam(url, 'password') ?? url.password,
    database: takeParam(url, 'dbname') ?? url.path,
    tls: takeTls(url),
    options: withoutUndefined(driver.takeOptions(url)),
  };

  refuseRest(url, [...TLS_PARAMS, ...driver.optionNames, 'user', 'password']);
  if (dialect === 'mysql' && !server.database) throw new SetupError('must end in the name of a database');
  return server;
}

/** The setting `database`. */
export const databaseSchema = z
  .string()
  .superRefine((url, context) => {
    const isSqlitePath = /^sqlite:./.test(url);
    if (!isSqlitePath) reportUrlFault(url, parseDatabaseUrl, context);
  })
  .describe('sqlite:PATH, postgres://… or mysql://…');
