import { expect } from 'chai';
import { connect } from '../../adapters/sql/connection.ts';
import { TABLES } from '../../adapters/sql/inspect.ts';
import { migrate } from '../../adapters/sql/migrate.ts';
import { MIGRATION_NAMES } from '../../adapters/sql/migrations/index.ts';
import { DATABASES, describeOn } from '../support/backends.js';
import { cliFails, cliJson, ROOT } from '../support/cli.js';
import { dumpDatabase, withSql } from '../support/dump.js';
import { makeHome } from '../support/home.js';
import { run } from '../support/processes.js';

const log = { debug() {} };
const CHANGES = /^(create|alter|drop|insert into|update) (?!.*migrations_lock)/i;

const SCHEMA = {
  sqlite: (knex) => knex('sqlite_master').orderBy('name').select('name', 'sql'),
  postgres: async (knex) => [
    await knex('pg_indexes').where({ schemaname: 'public' }).orderBy('indexname').pluck('indexdef'),
    await knex('pg_constraint').whereRaw("contype = 'f'").orderBy('conname').pluck('conname'),
  ],
  mysql: (knex) =>
    Promise.all(Object.keys(TABLES).map(async (table) => (await knex.raw('SHOW CREATE TABLE ??', [table]))[0])),
};

// Dies once the first statement of the named migration has been answered.
const KILLED_IN = `
  import { connect } from '${ROOT}dist/adapters/sql/connection.js';
  import { migrate } from '${ROOT}dist/adapters/sql/migrate.js';
  import { migrationConfig } from '${ROOT}dist/adapters/sql/migrations/index.js';
  const [database, home, doomed] = process.argv.slice(1);
  const { getMigration } = migrationConfig.migrationSource;
  migrationConfig.migrationSource.getMigration = async (name) => {
    const { up, down } = await getMigration(name);
    return { down, up: (knex) => up(name === doomed ? knex.on('query-response', () => process.kill(process.pid, 'SIGKILL')) : knex) };
  };
  await migrate(await connect(database, home, console));`;

describeOn(DATABASES, 'a migration that is interrupted', (backend) => {
  async function newSite() {
    const settings = { database: 'sqlite:data/menshen.sqlite', ...(await backend.settings()) };
    return { settings, home: makeHome({ settings }), log };
  }
  async function contentsOf(site) {
    const { migrations, tenants, sequences } = await dumpDatabase(site);
    const schema = await withSql(site, (knex, dialect) => SCHEMA[dialect](knex));
    return { schema, tenants, sequences, applied: migrations.map(({ name }) => name) };
  }
  /** Migrates, and fails in place of the first change for which `refuses` holds. Gives whether it finished. */
  async function migrateUnless(site, refuses) {
    const sql = await connect(site.settings.database, site.home, log);
    sql.knex.on('query', (query) => {
      if (CHANGES.test(query.sql) && refuses(query.sql + query.bindings?.[0])) throw new Error('refused');
    });
    return migrate(sql)
      .then(
        () => true,
        (error) => expect(error.message).to.include('refused') && false,
      )
      .finally(sql.close);
  }

  let whole;
  before(async () => {
    const site = await newSite();
    await migrateUnless(site, () => false);
    whole = await contentsOf(site);
    expect(Object.keys(await dumpDatabase(site)).filter((name) => !/^(migrations|sqlite_)/.test(name))).to.have.members(
      Object.keys(TABLES),
    );
  });

  it('before each of its statements in turn, ends as one that was not @slow', async function () {
    this.timeout(180_000);
    const site = await newSite();
    const refused = new Set();
    while (!(await migrateUnless(site, (statement) => !refused.has(statement) && refused.add(statement))));
    expect(refused.size).to.be.above(Object.keys(TABLES).length + MIGRATION_NAMES.length);
    expect(await contentsOf(site)).to.eql(whole);
  });

  for (const name of MIGRATION_NAMES) {
    it(`by a kill in ${name}, finishes at the next start @slow`, async () => {
      const site = await newSite();
      const killed = await run(process.execPath, [
        '--input-type=module',
        '-e',
        KILLED_IN,
        site.settings.database,
        site.home,
        name,
      ]);
      expect(killed.code, killed.stderr).to.equal(null);
      await migrateUnless(site, () => false);
      expect(await contentsOf(site)).to.eql(whole);
    });
  }

  it("is not what another program's table is taken for", async () => {
    const site = await newSite();
    await withSql(site, (knex) => knex.schema.createTable('users', (table) => table.string('username')));
    for (const _ of [1, 2])
      expect(await cliFails(site.home, ['migrate'])).to.match(/users.* (already exists|is not Menshen's)/);
    await withSql(site, async (knex) => {
      expect(await knex('users').columnInfo()).to.have.keys('username');
      await knex.schema.dropTable('users');
    });
    expect((await cliJson(site.home, ['migrate'])).applied).to.eql(MIGRATION_NAMES);
  });
});
