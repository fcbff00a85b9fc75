// MySQL commits each CREATE and ALTER by itself, so a migration that is interrupted leaves its first steps behind.
// It then runs again from the top, and passes over each step that MySQL says is done.

import type { Knex } from 'knex';
import { SetupError } from '../../src/errors.ts';

/** One step in the history of the schema. */
export type Migration = (knex: Knex) => Promise<void>;

interface Statement {
  sql: string;
}

const TABLE_EXISTS = 1050;
const DUPLICATE_ROW = 1062;
const NOTHING_TO_DROP = 1091;
/** The errors for a column, an index, a primary key, and a foreign key (on MySQL 5.7 and on 8) that exist already. */
const PART_EXISTS = [1060, 1061, 1068, 1022, 1826];
/** MariaDB says that a foreign key exists only in the text of its error. */
const MARIADB_FOREIGN_KEY_EXISTS = 'errno: 121';

/** In a CREATE TABLE, this finds the name of the table, and then that of each column. */
const DECLARED_NAME = /(?<=table |\(|, )`(\w+)` [(a-z]/g;

/** The error for a database in which another program has a table with the name of one of ours. */
export const foreignTable = (name: string) =>
  new SetupError(`The database has a table "${name}" that is not Menshen's. Give Menshen a database of its own.`);

/**
 * Refuses an existing table unless it has just the columns that the statement would give it. Our tables have plain names, and
 * another program's `users` must not be taken for a step of ours.
 */
async function assertOwnTable(knex: Knex, { sql }: Statement): Promise<void> {
  const [table = '', ...declared] = [...sql.matchAll(DECLARED_NAME)].map(([, name]) => name);
  const found = Object.keys(await knex(table).columnInfo());
  const hasSameColumns = found.length > 0 && found.sort().join() === declared.sort().join();
  if (!hasSameColumns) throw foreignTable(table);
}

/** Whether a statement failed only because an earlier run of the migration has done it already. */
async function isDone(knex: Knex, statement: Statement, { errno = 0, message }: NodeJS.ErrnoException) {
  if (errno === TABLE_EXISTS) {
    await assertOwnTable(knex, statement);
    return true;
  }
  if (statement.sql.startsWith('insert')) return errno === DUPLICATE_ROW;
  if (errno === NOTHING_TO_DROP) return true;
  return PART_EXISTS.includes(errno) || message.includes(MARIADB_FOREIGN_KEY_EXISTS);
}

/** Runs a migration with knex's `query` wrapped, so that a step which is done already counts as a success. */
async function runPassingOverDoneSteps(knex: Knex, migration: Migration): Promise<void> {
  const { client } = knex;
  const stockQuery = client.query;

  client.query = async (connection: unknown, statement: Statement) => {
    try {
      return await stockQuery.call(client, connection, statement);
    } catch (error) {
      if (!(await isDone(knex, statement, error as NodeJS.ErrnoException))) throw error;
      // knex needs an answer from the server, so it gets that of a statement which does nothing.
      return stockQuery.call(client, connection, { sql: 'DO 0' });
    }
  };

  try {
    await migration(knex);
  } finally {
    client.query = stockQuery;
  }
}

/** Makes a migration safe to run again after it was interrupted. Only MySQL needs that: the others roll a migration back. */
export function resumable(migration: Migration): Migration {
  return async (knex) => {
    if (knex.client.dialect !== 'mysql') return migration(knex);
    return runPassingOverDoneSteps(knex, migration);
  };
}
