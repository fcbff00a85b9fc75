import type { Database } from '../../src/database.ts';
import { SetupError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { explainConnection } from '../tls.ts';
import { createAuditStorage } from './audit.ts';
import { inBulk } from './bulk.ts';
import { connect } from './connection.ts';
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
    inBulk: inBulk(sql),
    jobs: createJobStorage(sql),
    audit: createAuditStorage(sql),
    signingKeys: createSigningKeys(sql),
    knownClients: createKnownClients(sql),
    registeredClients: createRegisteredClients(sql),
    createStore: () => createSqlStore(sql),

    async settle(name, value) {
      const find = () => sql.read((db) => db('facts').where({ name }).first('value'));
      const known = await find();
      if (known) return known.value;
      await sql.write((db) => db('facts').insert({ name, value }).onConflict('name').ignore());
      return (await find()).value;
    },

    sweep: () => sweepState(sql),
    async backUp(file) {
      if (sql.dialect === 'sqlite') return copyDatabase(sql.knex, file);
      throw new SetupError(
        `backup is for SQLite. For this database, use ${sql.dialect === 'mysql' ? 'mysqldump' : 'pg_dump'}.`,
      );
    },
    async ping() {
      await sql.read((db) => db.raw('SELECT 1'));
    },
    inspect: () => inspectDatabase(sql),
    close: sql.close,
  };
}
