import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import { SetupError } from '../../src/errors.ts';
import type { Sql } from './connection.ts';
import { isSqliteBusy } from './faults.ts';
import { MIGRATION_NAMES, migrationConfig } from './migrations/index.ts';
import { foreignTable } from './resume.ts';

const LOCK_WAIT_SECONDS = 600;
const SQLITE_RETRY_MS = 100;

/** The migrations that the database has yet to get. It refuses a database that has one which this release does not know. */
async function findPending(knex: Knex): Promise<string[]> {
  const { tableName } = migrationConfig;
  const hasHistory = await knex.schema.hasTable(tableName);
  const done: string[] = hasHistory ? await knex(tableName).pluck('name') : [];

  const unknown = done.filter((name) => !MIGRATION_NAMES.includes(name));
  if (unknown.length > 0) {
    throw new SetupError(
      `The database is newer than this program: it has the migration ${unknown.join(', ')}. Upgrade Menshen.`,
    );
  }
  return MIGRATION_NAMES.filter((name) => !done.includes(name));
}

async function applyPending(knex: Knex): Promise<string[]> {
  const names = await findPending(knex);
  // knex's own lock is a row that outlives a killed process. The caller's lock does not, so it has the last word.
  await knex.migrate.forceFreeMigrationsLock(migrationConfig);
  await knex.migrate.latest(migrationConfig);
  return names;
}

/** SQLite's lock is the transaction itself. */
async function migrateSqlite(knex: Knex): Promise<string[]> {
  const deadline = Date.now() + LOCK_WAIT_SECONDS * 1000;
  while (true) {
    try {
      return await knex.transaction(applyPending);
    } catch (error) {
      if (!isSqliteBusy(error) || Date.now() > deadline) throw error;
    }
    await sleep(SQLITE_RETRY_MS);
  }
}

/** The transaction only pins the connection that holds the lock. The migrations run on other connections. */
function migratePostgres(knex: Knex): Promise<string[]> {
  return knex.transaction(async (holder) => {
    await holder.raw("SELECT pg_advisory_xact_lock(hashtext('menshen migrations'))");
    return applyPending(knex);
  });
}

/** As on PostgreSQL, the transaction only pins the connection that holds the lock. */
function migrateMysql(knex: Knex): Promise<string[]> {
  return knex.transaction(async (holder) => {
    // Locks are the whole server's, and their names have at most 64 characters.
    const [[{ name }]] = await holder.raw('SELECT DATABASE() AS name');
    const lock = hash('md5', `menshen migrations ${name}`);

    const [[{ held }]] = await holder.raw('SELECT GET_LOCK(?, ?) AS held', [lock, LOCK_WAIT_SECONDS]);
    if (Number(held) !== 1) throw new SetupError('Another node has been migrating the database for too long.');
    try {
      return await applyPending(knex);
    } finally {
      await holder.raw('SELECT RELEASE_LOCK(?)', [lock]);
    }
  });
}

/** Refuses a database with another program's `users`. The likeliest slip is to name the database of the application itself. */
async function assertNoForeignUsers(knex: Knex): Promise<void> {
  const hasUsers = await knex.schema.hasTable('users');
  if (!hasUsers) return;

  const isOurs = await knex.schema.hasColumn('users', 'username_key');
  if (!isOurs) throw foreignTable('users');
}

/** Applies the pending migrations, and gives their names. Nodes that start together take turns, so each migration runs once. */
export async function migrate({ knex, dialect }: Sql): Promise<string[]> {
  const pending = await findPending(knex);
  if (pending.length === 0) return [];

  const isFirstUse = pending.length === MIGRATION_NAMES.length;
  if (isFirstUse) await assertNoForeignUsers(knex);

  if (dialect === 'sqlite') return migrateSqlite(knex);
  if (dialect === 'postgres') return migratePostgres(knex);
  return migrateMysql(knex);
}
