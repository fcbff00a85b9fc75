import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { compilerCommand } from '../../adapters/sql/sqlite-build.ts';
import { describeOn, MARIADB, POSTGRES, REDIS, readySettings } from '../support/backends.js';
import { cli, cliFails, cliJson, ROOT } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { makeHome, writeFiles } from '../support/home.js';
import { run, tempDir } from '../support/processes.js';
import { startRedis } from '../support/redis.js';

describeOn([POSTGRES, MARIADB, REDIS], 'check', (backend) => {
  let settings;
  let home;
  before(async () => {
    settings = await readySettings(backend);
    home = makeHome({ settings });
  });

  it('passes with a clock that is right', async () => {
    expect(await cliJson(home, ['check'])).to.eql({ ok: true });
  });

  it('warns of a clock that is a little off', async () => {
    const { warnings } = await cliJson(home, ['check'], { secondsAhead: 20 });
    expect(warnings.join()).to.match(/clock is 2\d s ahead|clock is 19 s/);
  });

  it('fails for a clock that is far off', async () => {
    expect(await cliFails(home, ['check'], { secondsAhead: -600 }))
      .to.include('s behind')
      .and.include(`"${Object.keys(settings)[0]}"`);
  });
});

describeOn([POSTGRES, MARIADB], 'check @slow', (backend) =>
  it("names each right that the database's user lacks", async () => {
    const settings = await readySettings(backend);
    const home = makeHome({ settings });
    await cliJson(home, ['check']);
    const [user, all] =
      backend === POSTGRES ? ['limited', 'ALL TABLES IN SCHEMA public'] : ["limited@'127.0.0.1'", '*'];
    const asOwner = (statement) => withSql({ settings, log: console }, (knex) => knex.raw(statement));
    const asUser = { env: { MENSHEN_DATABASE: settings.database.replace(/\/\/\w+/, '//limited') } };
    await asOwner(`CREATE USER ${user}`);
    await asOwner(`GRANT SELECT ON ${all} TO ${user}`);
    for (const right of ['INSERT', 'UPDATE', 'DELETE']) {
      expect(await cliFails(home, ['check'], asUser)).to.include(`"database" cannot ${right}`);
      await asOwner(`GRANT ${right} ON ${all} TO ${user}`);
    }
    if (backend === POSTGRES) {
      expect(await cliFails(home, ['check'], asUser)).to.include('audit_events_id_seq');
      await asOwner(`GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO ${user}`);
    }
    await cliJson(home, ['check'], asUser);
  }),
);

describeOn([REDIS], 'check', () => {
  let server, admin, home;
  before(async () => {
    server = await startRedis(['--save', '']);
    admin = new Redis(server.url);
    home = makeHome({ settings: { redis: server.url.replace('//', '//app:secret@') } });
  });
  after(() => {
    admin?.disconnect();
    return server?.stop();
  });
  const allow = (...rules) => admin.call('ACL', 'SETUSER', 'app', 'reset', 'on', '>secret', '~menshen:*', ...rules);
  const NEEDED = 'get set del eval evalsha incr decr pttl pexpire zadd zrem zrangebyscore zrevrangebyscore'.split(' ');

  const LISTED = [...NEEDED, 'ping', 'info'].map((name) => `+${name}`);

  it('passes with the commands that the manual lists, with a warning about SCAN', async () => {
    await allow(...LISTED);
    expect((await cliJson(home, ['check'])).warnings.join()).to.include('SCAN');
  });

  for (const name of NEEDED) {
    it(`fails without the command ${name}`, async () => {
      await allow(...LISTED, `-${name}`);
      expect(await cliFails(home, ['check'])).to.include('"redis"');
    });
  }

  it('warns of eviction', async () => {
    await allow('+@all');
    await admin.config('SET', 'maxmemory-policy', 'volatile-lru');
    expect((await cli(home, ['check'])).stderr).to.include('noeviction');
  });

  it('fails for a server that is full', async () => {
    await allow('+@all');
    await admin.config('SET', 'maxmemory-policy', 'noeviction', 'maxmemory', 1);
    expect(await cliFails(home, ['check'])).to.include('OOM');
  });
});

// The rebuild itself takes minutes, and is among the package's checks.
describeOn([POSTGRES], 'an installation whose sqlite3 does not load @slow', (backend) => {
  const dir = tempDir();
  before(() => {
    for (const part of ['dist', 'views', 'package.json']) cpSync(ROOT + part, `${dir}/${part}`, { recursive: true });
    mkdirSync(`${dir}/node_modules`);
    for (const name of readdirSync(`${ROOT}node_modules`)) {
      const [from, to] = [ROOT, `${dir}/`].map((root) => `${root}node_modules/${name}`);
      if (name === 'knex' || name === 'sqlite3')
        cpSync(from, to, { recursive: true, filter: (path) => !path.includes('sqlite3/build') });
      else symlinkSync(from, to);
    }
    writeFiles(dir, { 'node_modules/sqlite3/build/Release/node_sqlite3.node': 'built for another machine' });
  });
  const check = (settings, env) =>
    run(process.execPath, [`${dir}/dist/src/cli/main.js`, 'check', '--home', makeHome({ settings })], {
      env: { ...process.env, ...env },
    });

  it('does not need it for PostgreSQL', async () =>
    expect(await check(await backend.settings()))
      .to.include({ code: 0 })
      .and.have.property('stderr')
      .that.does.not.include('sqlite3'));

  it('says what to install when a rebuild for SQLite finds no compiler', async () => {
    const { code, stderr } = await check({}, { CC: '/missing/cc', CXX: '/missing/c++' });
    expect(code).to.equal(1);
    expect(stderr).to.include('Rebuilding it').and.include('minutes').and.include('/missing/c').and.include('python3');
    expect(readdirSync(`${dir}/node_modules/sqlite3`).filter((name) => name.startsWith('rebuild'))).to.eql([]);
  });
});

describe('the advice to install a compiler', () => {
  it('has a command for each system', () => {
    expect(compilerCommand('win32', '')).to.include('BuildTools');
    expect(compilerCommand('darwin', '')).to.include('xcode-select');
    for (const [release, tool] of [
      ['ID=ubuntu', 'apt-get'],
      ['ID="alinux"\nID_LIKE="rhel fedora"', 'yum'],
      ['ID=alpine', 'apk'],
    ])
      expect(compilerCommand('linux', release)).to.include(tool);
  });
});
