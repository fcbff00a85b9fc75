// Copies of a migrated database. A copy takes a fraction of the time that running the migrations takes.
import { copyFileSync, existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { openDatabase } from '../../adapters/sql/database.ts';
import { createLogger } from '../../src/log.ts';
import { onlyOnce, tempDir } from './processes.js';

const SQLITE_FILE = 'data/menshen.sqlite';

/** Runs every migration on the database at `url`. A relative SQLite path starts from `home`. */
export async function migrate(url, home = tempDir()) {
  const database = await openDatabase(url, home, await createLogger('silent'));
  await database.close();
}

const sqliteTemplate = onlyOnce(async () => {
  const home = tempDir();
  await migrate(`sqlite:${SQLITE_FILE}`, home);
  return join(home, SQLITE_FILE);
});

/** Gives a home a migrated SQLite file, if its settings name the default file and there is none yet. */
export async function copyMigratedSqlite(home, settings) {
  const file = join(home, SQLITE_FILE);
  if (settings.database !== `sqlite:${SQLITE_FILE}`) return;

  const template = await sqliteTemplate();
  if (existsSync(file)) return;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  copyFileSync(template, file);
}
