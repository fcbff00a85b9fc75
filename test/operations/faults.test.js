import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND, REDIS, readySettings } from '../support/backends.js';
import { serve } from '../support/cli.js';
import { startMariadb, startPostgres } from '../support/databases.js';
import { withSql } from '../support/dump.js';
import { makeHome } from '../support/home.js';
import { eventually, freeze, needs, times } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { openHome, startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, createVisitor } from '../support/visitor.js';

const DURABLE = ['--appendonly', 'yes', '--appendfsync', 'always'];

/** Signs in and revokes from eight callers until `kill` has run, and notes what was answered. */
async function loadUntilKilled(server, username, kill) {
  const live = new Set();
  const revoked = new Set();
  async function caller(index) {
    for (let round = 0; round < 500; round++) {
      const { access_token } = ok(await server.password(username));
      if (index % 2) live.add(access_token);
      else if (ok(await server.revoke(access_token))) revoked.add(access_token);
    }
  }
  const load = times(8, (index) => caller(index).catch(() => {}));
  await eventually(() => live.size > 30 && revoked.size > 30, 60);
  await kill();
  await load;
  return async (after) => {
    const check = async (tokens) => tally(await Promise.all([...tokens].map(after.me)));
    expect([await check(live), await check(revoked)]).to.eql([{ ok: live.size }, { token_invalid: revoked.size }]);
  };
}

describeOn(EVERY_BACKEND, 'SIGKILL under load @slow', (backend) => {
  it('leaves each token as it was answered, live or revoked', async () => {
    const home = makeHome({ settings: { ...(await readySettings(backend)), captcha: { grant: 'off' } } });
    const stores = await openHome(home);
    const { username } = await stores.addUser().finally(stores.close);
    const first = await serve(home);
    const verify = await loadUntilKilled(first, username, () => first.stop('SIGKILL'));
    await withServer({ home }, verify);
  });
});

describeOn([REDIS], 'SIGKILL of the store itself @slow', () => {
  it('leaves each token as it was answered, with appendfsync always', async () => {
    let redis = await startRedis(DURABLE);
    await withServer({ settings: { redis: redis.url, captcha: { grant: 'off' } } }, async (server) => {
      const verify = await loadUntilKilled(server, (await server.addUser()).username, () => redis.stop('SIGKILL'));
      redis = await startRedis(DURABLE, redis);
      await eventually(async () => ok(await server.call('/readyz')));
      await verify(server);
    }).finally(() => redis.stop());
  });
});

const STORES = {
  Redis: {
    program: 'redis-server',
    reason: 'redis',
    async start() {
      const service = { process: await startRedis(DURABLE), stop: () => service.process.stop('SIGKILL') };
      service.start = async () => Object.assign(service, { process: await startRedis(DURABLE, service.process) });
      return [service, { redis: service.process.url }];
    },
  },
  PostgreSQL: { program: 'postgres', reason: 'database', start: () => withDatabase(startPostgres) },
  MariaDB: { program: 'mariadbd', reason: 'database', start: () => withDatabase(startMariadb) },
};

async function withDatabase(start) {
  const service = await start();
  return [service, { database: await service.createDatabase() }];
}

/** PostgreSQL has a process for each connection. */
function signalFamily({ process: { child } }, signal) {
  child.kill(signal);
  const children = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8');
  for (const pid of children.split(' ').filter(Boolean)) process.kill(Number(pid), signal);
}

/** Calls each kind of route at once. The tokens of `doomed` are those that it tries to revoke. */
function callEveryRoute(server, { user, access_token, refresh_token }, doomed) {
  return Promise.all([
    server.password(user.username),
    server.password(user.username, { password: 'wrong' }),
    server.token({ grant_type: 'client_credentials' }),
    server.refresh(refresh_token),
    server.me(access_token),
    server.revoke(doomed.access_token),
    ...['check_token', 'introspect'].map((route) =>
      server.call(`/oauth/${route}`, { form: { token: access_token }, client: 'api' }),
    ),
    server.call('/oauth/userinfo', { bearer: access_token }),
    server.call('/code/sms', { form: { mobile: user.mobile } }),
    server.call('/readyz'),
  ]);
}

for (const [name, { program, reason, start }] of Object.entries(STORES)) {
  // A SQL server of one's own takes seconds to set up.
  describe(`with ${name} out of order${reason === 'database' ? ' @slow' : ''}`, () => {
    let service;
    let server;
    before(async function () {
      needs(this, program);
      if (process.platform !== 'linux') this.skip();
      const [started, settings] = await start();
      service = started;
      server = await startServer({ settings: { ...settings, ...UNTHROTTLED } });
    });
    after(async () => {
      await server?.close();
      await service?.stop();
    });

    const outages = {
      frozen: [
        () => freeze(service.process.child.pid).then(() => signalFamily(service, 'SIGSTOP')),
        () => signalFamily(service, 'SIGCONT'),
      ],
      stopped: [() => service.stop(), () => service.start()],
    };
    for (const [kind, [begin, end]] of Object.entries(outages)) {
      describe(kind, () => {
        let kept;
        let doomed;
        const during = {};
        before(async () => {
          kept = await server.signedIn();
          doomed = await server.signedIn();
          await begin();
          try {
            during.answers = await callEveryRoute(server, kept, doomed);
            during.page = await createVisitor().open(authorizeUrl(server));
            during.health = await server.call('/healthz');
          } finally {
            await end();
          }
          await eventually(async () => ok(await server.call('/readyz')));
        });

        it('every answer is a 503 that names the store', () => {
          const { answers } = during;
          expect(tally(answers)).to.eql({ [reason]: answers.length });
          expect(answers.map(({ status }) => status)).to.eql(answers.map(() => 503));
        });

        it('a browser gets an error page', () => {
          expect(during.page).to.include({ status: 503, title: 'That did not work' });
        });

        it('/healthz still succeeds', () => {
          ok(during.health);
        });

        it('service returns by itself', async () => {
          await eventually(async () => ok(await server.me(kept.access_token)));
          await eventually(async () => ok(await server.password(kept.user.username)));
          ok(await server.revoke(doomed.access_token));
          refused(await server.refresh(doomed.refresh_token), 400, 'invalid_grant');
        });
      });
    }
  });
}

describe('a revocation that fails half-way', () => {
  const server = useServer();
  const sql = (statement) => withSql(server.stores, (knex) => knex.raw(statement));
  let tokens;
  let answer;
  before(async () => {
    tokens = await server.signedIn();
    await sql(
      "CREATE TRIGGER fault BEFORE DELETE ON state_entries WHEN OLD.id LIKE 'grant:%' BEGIN SELECT RAISE(FAIL, 'disk'); END",
    );
    answer = await server.revoke(tokens.refresh_token);
    await sql('DROP TRIGGER fault');
  });

  it('is not reported as done', () => {
    refused(answer, 503, 'database');
  });

  it('is finished by the retry', async () => {
    ok(await server.revoke(tokens.refresh_token));
    refused(await server.me(tokens.access_token), 401, 'token_invalid');
  });
});

describe('SQLite locked by another process', () => {
  const server = useServer();
  const whileLocked = {};
  let accessToken;
  before(async () => {
    accessToken = (await server.signedIn()).access_token;
    const ownToken = () => server.token({ grant_type: 'client_credentials' });
    ok(await ownToken());
    await server.stores.database.inBulk(async () => {
      whileLocked.write = await ownToken();
      whileLocked.read = await server.me(accessToken);
      // Until SQLite too has given up waiting.
      await sleep(600);
      return false;
    });
  });

  it('refuses writes', () => {
    refused(whileLocked.write, 503, 'database');
  });

  it('still checks tokens', () => {
    ok(whileLocked.read);
  });

  it('commits what it answers afterwards', async () => {
    await eventually(async () => (await server.revoke(accessToken)).status === 200);
    refused(await server.me(accessToken), 401, 'token_invalid');
  });
});

describe('SIGTERM', () => {
  it('finishes the requests under way', async () => {
    const hooks = `
      export function enhanceToken() {
        console.log('under way');
        return new Promise((resolve) => process.once('SIGTERM', () => setTimeout(resolve, 300)));
      }`;
    const home = makeHome({ settings: { hooks: 'hooks.mjs' }, files: { 'hooks.mjs': hooks } });
    const server = await serve(home);
    const answers = times(5, () => server.token({ grant_type: 'client_credentials' }));
    await eventually(() => server.stdout.match(/under way/g)?.length === 5);
    expect(await server.stop()).to.equal(0);
    await withServer({ home, hooks: { enhanceToken: undefined } }, async (next) => {
      for (const answer of await answers) ok(await next.me(ok(answer).access_token));
    });
  });
});
