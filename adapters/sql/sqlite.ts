// All that is particular to how the sqlite3 driver runs is in this file.

import { closeSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import { STORE_DEADLINE_MS } from '../../src/state/watchdog.ts';
import { isSqliteBusy } from './faults.ts';
import { loadSqlite } from './sqlite-build.ts';

type Done = (error: Error | null, rows?: unknown[]) => void;

interface Statement {
  all(bindings: unknown[], done: Done): void;
  reset(done: () => void): void;
  finalize(done?: () => void): void;
}

interface Connection {
  exec(sql: string, done: Done): void;
  prepare(sql: string, done: Done): Statement;
  /** Ours: the statements that it has prepared, the oldest first. */
  prepared?: Map<string, Promise<Statement>>;
}

interface Query {
  sql: string;
  method?: string;
  bindings?: unknown[];
  response?: unknown;
  context?: object;
}

/** The methods of knex's own client for sqlite3 that we override. */
interface StockClient {
  acquireRawConnection(): Promise<Connection>;
  destroyRawConnection(connection: Connection): Promise<void>;
  _query(connection: Connection, query: Query): Promise<unknown>;
}

/** The mode of a file that only its owner can read. */
export const PRIVATE_FILE = 0o600;
/** The mode of a directory that only its owner can enter. */
export const PRIVATE_DIRECTORY = 0o700;

/** How many prepared statements a connection keeps. */
const MOST_PREPARED = 200;
const MOST_TRIES_TO_CONFIGURE = 10;
const CONFIGURE_RETRY_MS = 50;

const PRAGMAS = `
  PRAGMA busy_timeout = ${STORE_DEADLINE_MS};
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = NORMAL;
  PRAGMA wal_autocheckpoint = 10000;
  PRAGMA foreign_keys = ON;`;

function runPragmas(connection: Connection): Promise<void> {
  return new Promise((resolve, reject) => {
    connection.exec(PRAGMAS, (error) => (error ? reject(error) : resolve()));
  });
}

/** This tries again by itself, since switching a new file to WAL does not wait for another process that is doing the same. */
async function configure(connection: Connection): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await runPragmas(connection);
    } catch (error) {
      if (attempt === MOST_TRIES_TO_CONFIGURE || !isSqliteBusy(error)) throw error;
      await sleep(CONFIGURE_RETRY_MS);
    }
  }
}

/** Frees a prepared statement. One that failed to be prepared needs nothing. */
async function finalize(preparing: Promise<Statement>): Promise<void> {
  const statement = await preparing.catch(() => undefined);
  if (statement) await new Promise<void>((resolve) => statement.finalize(resolve));
}

function dropOldest(prepared: Map<string, Promise<Statement>>): void {
  const [oldest] = prepared;
  if (!oldest) return;

  const [sql, statement] = oldest;
  prepared.delete(sql);
  void finalize(statement);
}

/** The connection's prepared statement for this SQL. knex prepares each query anew, which costs more than most take to run. */
function prepareOnce(connection: Connection, sql: string): Promise<Statement> {
  connection.prepared ??= new Map();
  const { prepared } = connection;
  const known = prepared.get(sql);
  if (known) return known;

  if (prepared.size >= MOST_PREPARED) dropOldest(prepared);

  const preparing = new Promise<Statement>((resolve, reject) => {
    const statement = connection.prepare(sql, (error) => {
      if (!error) return resolve(statement);
      prepared.delete(sql);
      reject(error);
    });
  });
  prepared.set(sql, preparing);
  return preparing;
}

function runStatement(statement: Statement, bindings: unknown[]): Promise<unknown[] | undefined> {
  return new Promise((resolve, reject) => {
    statement.all(bindings, (error, rows) => {
      if (!error) return resolve(rows);
      // A write that met a lock stays open until it is reset, and meanwhile the connection commits nothing.
      statement.reset(() => reject(error));
    });
  });
}

async function runPrepared(connection: Connection, query: Query): Promise<Query> {
  const statement = await prepareOnce(connection, query.sql);
  query.response = await runStatement(statement, query.bindings ?? []);
  // This is where knex looks for the id of an inserted row, which we never ask for.
  query.context = {};
  return query;
}

/** Reads and upserts can run as prepared statements, since their callers need no count of the rows that changed. */
function canRunPrepared({ method, sql }: Query): boolean {
  const isRead = method === 'select' || method === 'first';
  const isUpsert = method === 'insert' && sql.includes(' do update ');
  return isRead || isUpsert;
}

/** knex's client for sqlite3, with our pragmas, with prepared statements, and with transactions that lock at once. */
function createClientClass() {
  const Stock: new () => StockClient = createRequire(import.meta.url)('knex/lib/dialects/sqlite3/index.js');

  return class extends Stock {
    override async acquireRawConnection() {
      const connection = await super.acquireRawConnection();
      await configure(connection);
      return connection;
    }

    override async destroyRawConnection(connection: Connection) {
      const statements = [...(connection.prepared?.values() ?? [])];
      await Promise.all(statements.map(finalize));
      return super.destroyRawConnection(connection);
    }

    override _query(connection: Connection, query: Query) {
      if (canRunPrepared(query)) return runPrepared(connection, query);
      // A transaction that takes the write lock late fails, instead of waiting, when another process has written.
      if (query.sql === 'BEGIN;') query.sql = 'BEGIN IMMEDIATE;';
      return super._query(connection, query);
    }
  };
}

/**
 * Makes an empty file that only its owner can read, and throws if the file exists. SQLite would let everyone read a file that
 * it made itself, and gives its journals the mode of the file.
 */
function createPrivateFile(filename: string): void {
  closeSync(openSync(filename, 'wx', PRIVATE_FILE));
}

/** knex's configuration for an SQLite file. It makes the file if there is none. */
export async function sqliteConfig(filename: string): Promise<Knex.Config> {
  await loadSqlite();

  mkdirSync(dirname(filename), { recursive: true, mode: PRIVATE_DIRECTORY });
  try {
    createPrivateFile(filename);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }

  return {
    client: createClientClass() as unknown as typeof Knex.Client,
    connection: { filename },
    useNullAsDefault: true,
    pool: { min: 1, max: 1 },
  };
}

/** Writes a consistent copy of an SQLite database to a file that does not exist yet. */
export async function copyDatabase(knex: Knex, file: string): Promise<void> {
  createPrivateFile(file);
  try {
    await knex.raw('VACUUM INTO ?', [file]);
  } catch (error) {
    rmSync(file);
    throw error;
  }
}
