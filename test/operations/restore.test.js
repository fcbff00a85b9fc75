import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn, POSTGRES, REDIS, readySettings } from '../support/backends.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { dumpRedis } from '../support/dump.js';
import { appClient, makeHome, writeFiles } from '../support/home.js';
import { eventually, tempDir } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { createVisitor, signInOn } from '../support/visitor.js';

const clients = [appClient('console', { scope: 'openid menshen:admin' })];
const newHome = async (backend, settings) =>
  makeHome({ clients, settings: { ...UNTHROTTLED, ...(await readySettings(backend)), ...settings } });

async function running(home, work) {
  const server = await startServer({ home });
  return work(server).finally(server.close);
}

async function backUp(home) {
  return (await cliJson(home, ['backup', `${tempDir()}/copy.sqlite`])).file;
}

function restoreByHand(home, file) {
  for (const suffix of ['', '-wal', '-shm']) rmSync(`${home}/data/menshen.sqlite${suffix}`, { force: true });
  cpSync(file, `${home}/data/menshen.sqlite`);
}

async function expectDead(server, { access_token: bearer, refresh_token }) {
  for (const path of ['/user/me', '/admin/api/users'])
    refused(await server.call(path, { bearer }), 401, 'token_invalid');
  refused(await server.call('/oauth/userinfo', { bearer }), 401, 'invalid_token');
  refused(await server.refresh(refresh_token, { client: 'console' }), 400, 'invalid_grant');
}

describeOn(ADAPTERS, 'the restore command', (backend) => {
  describe('with a backup from before the last user was added', () => {
    const browser = createVisitor();
    let old;
    let intern;
    let outcome;
    const server = useServer(async () => {
      const home = await newHome(backend);
      old = await running(home, async (first) => {
        const tokens = await first.signedIn({}, { client: 'console' });
        await signInOn(await browser.open(`${first.issuer}/account`), tokens.user);
        return tokens;
      });
      const file = await backUp(home);
      intern = await running(home, (second) => second.signedIn({}, { client: 'console' }));
      outcome = await cliJson(home, ['restore', file]);
      return { home };
    });

    it('keeps the database that it replaced', () => {
      expect(existsSync(outcome.replaced)).to.equal(true);
    });

    it('ends every token', async () => {
      for (const tokens of [old, intern]) await expectDead(server, tokens);
    });

    it('ends every session', async () => {
      expect((await browser.open(`${server.issuer}/account`)).title).to.equal('Sign in');
    });

    it("leaves only the backup's users", async () => {
      refused(await server.password(intern.user.username), 400, 'bad_credentials');
      ok(await server.me(ok(await server.password(old.user.username)).access_token));
    });

    it('gives no id twice', async () => {
      expect(Number((await server.addUser()).id)).to.be.above(Number(intern.user.id));
    });

    it('is in the audit trail', async () => {
      expect(await server.stores.trail.search({ type: 'backup.restored', limit: 9 })).to.have.length(1);
    });
  });

  describe('when it refuses', () => {
    const refusals = {};
    let accessToken;
    const server = useServer(async () => {
      const home = await newHome(backend);
      const restore = (path) => cliFails(home, ['restore', path]);
      const file = await backUp(home);
      await running(home, async (first) => {
        accessToken = (await first.signedIn()).access_token;
        refusals.running = await restore(file);
      });

      const dir = writeFiles(tempDir(), {
        empty: '',
        text: 'id,username\n',
        cut: readFileSync(file).subarray(0, 20_000),
      });
      for (const name of ['empty', 'text', 'cut', 'missing']) refusals[name] = await restore(`${dir}/${name}`);
      refusals.foreign = await restore(await backUp(makeHome()));
      return { home };
    });

    it('says to stop a server that runs', () => {
      expect(refusals.running).to.include('Stop the server first');
    });

    it('says that a file is no whole backup', () => {
      for (const name of ['empty', 'text', 'cut']) expect(refusals[name], name).to.include('not a whole backup');
    });

    it('says that a file is missing', () => {
      expect(refusals.missing).to.include('no file');
    });

    it("says that a backup is another installation's", () => {
      expect(refusals.foreign).to.include('master secret');
    });

    it('leaves no file behind', () => {
      expect(readdirSync(`${server.home}/data`).filter((name) => /tmp|replaced/.test(name))).to.eql([]);
    });

    it('ends no token', async () => {
      ok(await server.me(accessToken));
    });
  });

  it('replaces a database that is damaged', async () => {
    const home = await newHome(backend);
    const user = await running(home, (server) => server.addUser());
    const file = await backUp(home);
    writeFileSync(`${home}/data/menshen.sqlite`, 'damaged'.repeat(1000));
    await cliJson(home, ['restore', file]);
    await running(home, async (server) => ok(await server.password(user.username)));
  });
});

describeOn([POSTGRES], 'a database with tools of its own', (backend) => {
  const server = useServer(async () => ({ home: await newHome(backend) }));

  it('is pointed to end-sign-ins by the restore command', async () => {
    expect(await cliFails(server.home, ['restore', 'dump.sql'])).to.include('end-sign-ins');
  });

  it('has its tokens ended by end-sign-ins while the server runs', async () => {
    const tokens = await server.signedIn({}, { client: 'console' });
    await cliJson(server.home, ['end-sign-ins']);
    await expectDead(server, tokens);
  });
});

describeOn([REDIS], 'a database that is restored by hand', (backend) => {
  const ways = {
    added: (home) => cliJson(home, ['users', 'add', 'boss', '--authorities', 'ROLE_ADMIN']),
    imported: (home) =>
      cliJson(home, [
        'users',
        'import',
        `${writeFiles(tempDir(), { 'a.csv': 'username,roles\nboss,ROLE_ADMIN\n' })}/a.csv`,
      ]),
  };
  for (const [way, addBoss] of Object.entries(ways)) {
    it(`gives a lost user's tokens nothing of the one who is ${way} with their id`, async () => {
      const home = await newHome(backend);
      const file = await backUp(home);
      const intern = await running(home, (server) => server.signedIn({}, { client: 'console' }));
      restoreByHand(home, file);
      await addBoss(home);
      await running(home, async (server) => {
        expect(await server.stores.directory.users.findById(intern.user.id)).to.include({ username: 'boss' });
        await expectDead(server, intern);
      });
    });
  }

  it('lets a user sign in whose tokens were ended after the backup', async () => {
    const home = await newHome(backend);
    const { user } = await running(home, (server) => server.signedIn({ authorities: ['a'] }));
    const file = await backUp(home);
    await running(home, (server) => server.stores.accounts.change(user, { enabled: false, authorities: [] }, {}));
    restoreByHand(home, file);
    await running(home, async (server) => ok(await server.me(ok(await server.password(user.username)).access_token)));
  });
});

describeOn([REDIS], 'two installations on one Redis', (backend) => {
  const secret = 'one master secret for two databases';
  let redis;
  const first = useServer(async () => {
    ({ redis } = await backend.settings());
    return { settings: { redis, secret }, clients };
  });

  for (const [which, ownSecret] of Object.entries({ 'its own': undefined, 'the same': secret })) {
    it(`need a redisPrefix for a new one with ${which} master secret`, async () => {
      const home = makeHome({ settings: { redis, secret: ownSecret } });
      for (const command of ['check', 'serve']) expect(await cliFails(home, [command])).to.include('redisPrefix');
    });
  }

  it('need a redisPrefix for one that was in use without Redis', async () => {
    const inUse = makeHome({ settings: { secret } });
    await cliJson(inUse, ['users', 'add', 'ann']);
    expect(await cliFails(inUse, ['check'], { env: { MENSHEN_REDIS: redis } })).to.include('redisPrefix');
  });

  describe('with a redisPrefix each', () => {
    const second = useServer(() => ({ settings: { redis, secret, redisPrefix: 'menshen:[b]:' }, clients }));
    let mine;
    let theirs;
    before(async () => {
      const admin = { username: 'root', authorities: ['ROLE_ADMIN'] };
      mine = await first.signedIn(admin, { client: 'console' });
      theirs = await second.signedIn(admin, { client: 'console' });
    });

    it("take none of each other's tokens", () => expectDead(second, mine));

    it('each end only their own tokens with end-sign-ins', async () => {
      await cliJson(first.home, ['end-sign-ins']);
      ok(await second.me(theirs.access_token));
      await cliJson(second.home, ['end-sign-ins']);
      await expectDead(second, theirs);
    });
  });

  // A server renews its claim every ten seconds.
  it('are kept apart again after Redis has lost its data @slow', async () =>
    withServer({ backend }, async (server) => {
      const { redis } = server.stores.settings;
      const connection = new Redis(redis);
      await connection.flushdb().finally(() => connection.disconnect());
      await eventually(async () => (await dumpRedis(redis)).some(({ key }) => key === 'menshen:installation'));
      expect((await cli(makeHome({ settings: { redis } }), ['check'])).stderr).to.include('redisPrefix');
    }));
});
