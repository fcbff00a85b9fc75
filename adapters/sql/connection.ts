import { resolve } from 'node:path';
import createKnex, { type Knex } from 'knex';
import { isSqlite, parseDatabaseUrl } from '../../src/config/database.ts';
import type { Logger } from '../../src/log.ts';
import { createWatchdog, STORE_DEADLINE_MS } from '../../src/state/watchdog.ts';
import { isDeadlock } from './faults.ts';
import { serverConfig, settleTls } from './servers.ts';
import { sqliteConfig } from './sqlite.ts';

/** How often a write is tried, if each try ends in a deadlock. */
const MOST_TRIES = 10;

/** The kinds of database that Menshen runs on. `mysql` is also MariaDB. */
export type Dialect = 'sqlite' | 'postgres' | 'mysql';

type Work<T> = (db: Knex) => PromiseLike<T>;

/** An open database. `read`, `search` and `write` each have a deadline, and reject with a 503 if the database fails. */
export interface Sql {
  dialect: Dialect;
  /** The database with no deadline, for migrations and other long work. */
  knex: Knex;
  /** Runs a quick read. */
  read<T>(work: Work<T>): Promise<T>;
  /** Runs a read that may be slow. It has connections and a deadline of its own, and so holds up no sign-in. */
  search<T>(work: Work<T>): Promise<T>;
  /** Runs a write. `work` must be one statement or one transaction, since it runs again after a deadlock. */
  write<T>(work: Work<T>): Promise<T>;
  /** Selects a 64-bit column as text. sqlite3 would otherwise round it. */
  id(column: string, alias: string): Knex.Raw;
  close(): Promise<void>;
}

/** Runs a write of several statements, in a transaction. Within a change, that is a savepoint of the change's own. */
export function writeInTransaction<T>(sql: Sql, work: (trx: Knex.Transaction) => Promise<T>): Promise<T> {
  return sql.write((db) => db.transaction(work));
}

/** Runs an UPDATE or a DELETE, and says whether it found a row. */
export async function changesRow(sql: Sql, statement: Work<number>): Promise<boolean> {
  const rowCount = await sql.write(statement);
  return rowCount > 0;
}

/** The path of the file that an `sqlite:` URL names, or nothing for any other URL. */
export function sqliteFileOf(url: string, home: string): string | undefined {
  return isSqlite(url) ? resolve(home, url.slice('sqlite:'.length)) : undefined;
}

/** knex's configuration for the database at this URL. Paths in the URL are relative to `home`. */
export async function connectionConfig(url: string, home: string): Promise<Knex.Config> {
  const file = sqliteFileOf(url, home);
  if (file) return sqliteConfig(file);

  const server = await settleTls(parseDatabaseUrl(url), home);
  return serverConfig(server, home);
}

function openPool(config: Knex.Config, log: Logger): Knex {
  const debug = (message: unknown) => log.debug(String(message));
  return createKnex({
    ...config,
    // knex hides the password in the object that it is given, and a second pool would lack it.
    connection: { ...(config.connection as object) },
    acquireConnectionTimeout: 2 * STORE_DEADLINE_MS,
    // Keeps the values of a failed query out of its error, and so out of the log.
    compileSqlOnError: false,
    log: { warn: debug, error: debug, deprecate: debug, debug },
  });
}

async function retryAfterDeadlock<T>(db: Knex, work: Work<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work(db);
    } catch (error) {
      if (attempt === MOST_TRIES || !isDeadlock(error)) throw error;
    }
  }
}

/** Opens the database at this URL, and applies no migration. */
export async function connect(url: string, home: string, log: Logger): Promise<Sql> {
  const dialect = isSqlite(url) ? 'sqlite' : parseDatabaseUrl(url).dialect;
  const config = await connectionConfig(url, home);

  const writer = openPool(config, log);
  const watchWrites = createWatchdog('database');

  // SQLite has one writer at a time. A second connection lets reads go on while the first waits for its turn.
  const reader = dialect === 'sqlite' ? openPool(config, log) : writer;
  const watchReads = dialect === 'sqlite' ? createWatchdog('database') : watchWrites;

  // This pool is opened at the first search.
  let searcher: Knex | undefined;
  const watchSearches = createWatchdog('database');

  const idAsText = dialect === 'sqlite' ? 'CAST(?? AS TEXT) AS ??' : '?? AS ??';

  return {
    dialect,
    knex: writer,
    read: (work) => watchReads(() => work(reader)),
    search(work) {
      searcher ??= openPool(config, log);
      const db = searcher;
      return watchSearches(() => work(db));
    },
    write: (work) => watchWrites(() => retryAfterDeadlock(writer, work)),
    id: (column, alias) => writer.raw(idAsText, [column, alias]),
    async close() {
      for (const pool of new Set([searcher, reader, writer])) await pool?.destroy();
    },
  };
}
