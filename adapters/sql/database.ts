import type { Database } from '../../src/database.ts';
import { SetupError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { explainConnection } from '../tls.ts';
import { createAuditStorage } from './audit.ts';
import { createInBulk } from './bulk.ts';
import { connect, type Sql } from './connection.ts';
import { createDirectory } from './directory.ts';
import { inspectDatabase } from './inspect.ts';
import { createJobStorage } from './jobs.ts';
import { createKnownClients } from './known-clients.ts';
import { migrate } from './migrate.ts';
import { createRegisteredClients } from './registered-clients.ts';
import { createSigningKeys } from './signing-keys.ts';
import { copyDatabase } from './sqlite.ts';
import { createSqlStore } from './store.ts';
import { sweepState } from './sweep.ts';
import { createTransact } from './transaction.ts';

function cannotOpen(error: NodeJS.ErrnoException): never {
  if (error instanceof SetupError) throw error;
  throw new SetupError(`Cannot open the database (the setting "database"): ${explainConnection(error)}`);
}

/** Does `Database.settle`. */
async function settleFact(sql: Sql, name: string, value: string): Promise<string> {
  const readFact = () => sql.read((db) => db('facts').where({ name }).first('value'));

  const known = await readFact();
  if (known) return known.value;

  await sql.write((db) => db('facts').insert({ name, value }).onConflict('name').ignore());
  // Another node may have stored its own value first.
  const settled = await readFact();
  return settled.value;
}

async function backUp({ dialect, knex }: Sql, file: string): Promise<void> {
  if (dialect === 'sqlite') return copyDatabase(knex, file);

  const tool = dialect === 'mysql' ? 'mysqldump' : 'pg_dump';
  throw new SetupError(`backup is for SQLite. For this database, use ${tool}.`);
}

/** Opens the database at this URL, applies its pending migrations, and gives all that Menshen keeps in it. */
export async function openDatabase(url: string, home: string, log: Logger): Promise<Database> {
  const sql = await connect(url, home, log).catch(cannotOpen);
  const applied = await migrate(sql).catch(async (error) => {
    await sql.close();
    return cannotOpen(error);
  });

  return {
    applied,
    directory: createDirectory(sql),
    transact: createTransact(sql),
    inBulk: createInBulk(sql),
    jobs: createJobStorage(sql),
    audit: createAuditStorage(sql),
    signingKeys: createSigningKeys(sql),
    knownClients: createKnownClients(sql),
    registeredClients: createRegisteredClients(sql),
    createStore: () => createSqlStore(sql),

    settle: (name, value) => settleFact(sql, name, value),
    sweep: () => sweepState(sql),
    backUp: (file) => backUp(sql, file),
    async ping() {
      await sql.read((db) => db.raw('SELECT 1'));
    },
    inspect: () => inspectDatabase(sql),
    close: sql.close,
  };
}
