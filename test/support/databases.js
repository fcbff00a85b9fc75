import { chownSync, realpathSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { migrate } from './migrated.js';
import { eventually, findProgram, freePort, launch, onlyOnce, run, shared, tempDir } from './processes.js';

const NOBODY = 65_534;
let databases = 0;

async function mustRun(...call) {
  const { code, stderr } = await run(...call);
  if (code !== 0) throw new Error(stderr);
}

export async function startPostgres(args = []) {
  const dir = tempDir();
  const port = await freePort();
  const options = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY, cwd: dir } : {};
  if (options.uid) chownSync(dir, NOBODY, NOBODY);
  const postgres = realpathSync(findProgram('postgres'));
  await mustRun(
    join(dirname(postgres), 'initdb'),
    ['-D', dir, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '-N', '--no-locale'],
    options,
  );

  const url = `postgres://test@127.0.0.1:${port}`;
  async function query(sql) {
    const client = new pg.Client(`${url}/postgres`);
    await client.connect();
    return client.query(sql).finally(() => client.end());
  }
  const service = {
    async start() {
      service.process = launch(postgres, ['-D', dir, '-h', '127.0.0.1', '-p', port, '-k', dir, '-F', ...args], options);
      await eventually(() => query('SELECT 1'));
      return service;
    },
    query,
    stop: () => service.process.stop('SIGINT'),
    async createDatabase(template = 'template1') {
      const name = `test${databases++}`;
      await query(`CREATE DATABASE ${name} TEMPLATE ${template}`);
      return `${url}/${name}`;
    },
  };
  return service.start();
}

export async function startMariadb(args = []) {
  const dir = tempDir();
  const port = await freePort();
  const common = [
    '--no-defaults',
    `--datadir=${dir}`,
    `--tmpdir=${tempDir()}`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=16M',
    // No test cuts the power, and making tables is otherwise mostly waiting for the disk.
    '--debug-no-sync',
    '--innodb-flush-method=nosync',
    '--innodb-file-per-table=0',
  ];
  await mustRun(findProgram('mariadb-install-db'), [
    ...common,
    '--auth-root-authentication-method=normal',
    '--skip-test-db',
  ]);

  const url = `mysql://root@127.0.0.1:${port}`;
  async function query(sql) {
    const connection = await mysql.createConnection(url);
    return connection.query(sql).finally(() => connection.end());
  }
  const service = {
    async start() {
      const listen = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${dir}/socket`];
      service.process = launch(findProgram('mariadbd'), [
        ...common,
        ...listen,
        '--innodb-flush-log-at-trx-commit=2',
        ...args,
      ]);
      await eventually(() => query('SELECT 1'));
      return service;
    },
    query,
    stop: () => service.process.stop('SIGKILL'),
    async createDatabase() {
      const name = `test${databases++}`;
      // The worst default there is: no emoji, and blind to case.
      await query(`CREATE DATABASE ${name} CHARACTER SET latin1`);
      return `${url}/${name}`;
    },
  };
  return service.start();
}

const sharedPostgres = shared(startPostgres);
const sharedMariadb = shared(startMariadb);

export const freshPostgres = async () => (await sharedPostgres()).createDatabase();
export const freshMariadb = async () => (await sharedMariadb()).createDatabase();

const nameOf = (url) => new URL(url).pathname.slice(1);

const postgresTemplate = onlyOnce(async () => {
  const url = await freshPostgres();
  await migrate(url);
  return nameOf(url);
});

/** A new PostgreSQL database that has had every migration. */
export const migratedPostgres = async () => (await sharedPostgres()).createDatabase(await postgresTemplate());

/** The statements that copy a migrated database, since MariaDB has no templates. */
const mariadbTemplate = onlyOnce(async () => {
  const url = await freshMariadb();
  await migrate(url);

  const connection = await mysql.createConnection({ uri: url, rowsAsArray: true });
  const statements = ['SET foreign_key_checks = 0'];
  const [tables] = await connection.query('SHOW TABLES');
  for (const [table] of tables) {
    const [[[, createTable]]] = await connection.query('SHOW CREATE TABLE ??', [table]);
    statements.push(createTable, mysql.format('INSERT INTO ?? SELECT * FROM ??.??', [table, nameOf(url), table]));
  }
  await connection.end();
  return statements.join(';');
});

/** A new MariaDB database that has had every migration. */
export async function migratedMariadb() {
  const statements = await mariadbTemplate();
  const url = await freshMariadb();
  const connection = await mysql.createConnection({ uri: url, multipleStatements: true });
  await connection.query(statements).finally(() => connection.end());
  return url;
}
