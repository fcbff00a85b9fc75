// Putting a backup in the place of an SQLite database.

import { chmodSync, chownSync, copyFileSync, existsSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import createKnex, { type Knex } from 'knex';
import { SetupError } from '../../src/errors.ts';
import { sqliteFileOf } from './connection.ts';
import { isSqliteBusy } from './faults.ts';
import { PRIVATE_DIRECTORY, PRIVATE_FILE } from './sqlite.ts';
import { loadSqlite } from './sqlite-build.ts';
import { lastUserId } from './user-ids.ts';

/** An SQLite database is a file, and up to two more beside it. */
const SUFFIXES = ['', '-wal', '-shm'];

async function withFile<T>(filename: string, work: (knex: Knex) => Promise<T>): Promise<T> {
  await loadSqlite();
  const knex = createKnex({ client: 'sqlite3', connection: { filename }, useNullAsDefault: true });
  try {
    return await work(knex);
  } finally {
    await knex.destroy();
  }
}

/**
 * How far a database's user ids have come. It refuses while another process has the database open. A damaged database,
 * which may be the reason for the restore, gives 0.
 */
function lastUserIdOfIdle(file: string): Promise<number> {
  return withFile(file, async (knex) => {
    try {
      // In WAL mode, every open connection holds a shared lock, which keeps this one out.
      await knex.raw('PRAGMA locking_mode = EXCLUSIVE');
      await knex.raw('BEGIN EXCLUSIVE');
      return await lastUserId(knex);
    } catch (error) {
      if (!isSqliteBusy(error)) return 0;
      throw new SetupError(`${file} is in use. Stop the server first.`);
    }
  });
}

/** Whether a database is undamaged, and is one of Menshen's. */
async function isWholeDatabase(knex: Knex): Promise<boolean> {
  const [{ quick_check }] = await knex.raw('PRAGMA quick_check(1)');
  if (quick_check !== 'ok') return false;

  const fact = await knex('facts').where({ name: 'master_secret' }).first();
  return fact !== undefined;
}

async function assertWhole(copy: string, backup: string): Promise<void> {
  const isWhole = await withFile(copy, isWholeDatabase).catch(() => false);
  if (!isWhole) throw new SetupError(`${backup} is not a whole backup of Menshen's. Nothing was changed.`);
}

function copyBackup(backup: string, copy: string): void {
  mkdirSync(dirname(copy), { recursive: true, mode: PRIVATE_DIRECTORY });
  // A file that was copied by hand may have its last commits in a journal beside it.
  for (const suffix of ['', '-wal']) {
    if (!existsSync(backup + suffix)) continue;
    copyFileSync(backup + suffix, copy + suffix);
    chmodSync(copy + suffix, PRIVATE_FILE);
  }
}

function moveDatabase(from: string, to: string): void {
  for (const suffix of SUFFIXES) {
    if (existsSync(from + suffix)) renameSync(from + suffix, to + suffix);
  }
}

/**
 * Puts a copy of `backup` in place of the database, and gives the path at which the former database is kept, if there was one.
 * First `prepare` is given the copy's URL, and how far the former database's ids had come. Until it has ended, nothing changes.
 */
export async function replaceSqlite(
  url: string,
  home: string,
  backup: string,
  prepare: (url: string, lastUserId: number) => Promise<void>,
): Promise<string | undefined> {
  const file = sqliteFileOf(url, home);
  if (!file) {
    throw new SetupError(
      'restore is for SQLite. Restore this database with its own tools, and then run "menshen end-sign-ins".',
    );
  }
  const hasBackup = statSync(backup, { throwIfNoEntry: false })?.isFile();
  if (!hasBackup) throw new SetupError(`There is no file ${backup}.`);

  const present = statSync(file, { throwIfNoEntry: false });
  const lastId = present ? await lastUserIdOfIdle(file) : 0;

  const copy = `${file}.${process.pid}.tmp`;
  try {
    copyBackup(backup, copy);
    await assertWhole(copy, backup);
    await prepare(`sqlite:${copy}`, lastId);

    // A command that is run as root would otherwise leave a file that the server's own user cannot read.
    const isRoot = process.getuid?.() === 0;
    if (present && isRoot) chownSync(copy, present.uid, present.gid);

    const timeInDigits = new Date().toISOString().replace(/\D/g, '');
    const kept = `${file}.replaced-${timeInDigits}`;
    moveDatabase(file, kept);
    moveDatabase(copy, file);
    return present ? kept : undefined;
  } finally {
    for (const suffix of SUFFIXES) rmSync(copy + suffix, { force: true });
  }
}
