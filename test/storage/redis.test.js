import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { ok, refused } from '../support/api.js';
import { describeOn, REDIS } from '../support/backends.js';
import { dumpRedis } from '../support/dump.js';
import { writeFiles } from '../support/home.js';
import { eventually, freePort, shared, tempDir, times } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange } from '../support/visitor.js';
import { storeConformance } from './conformance.js';

const at = ({ port }) => ({ host: '127.0.0.1', port });
const stopAll = (servers) => () => Promise.all(servers.map((server) => server.stop('SIGKILL')));

async function command({ url }, ...args) {
  const redis = new Redis(url, { retryStrategy: null }).on('error', () => {});
  return redis.call(...args).finally(() => redis.disconnect());
}

const cluster = shared(async () => {
  const buses = [await freePort(), await freePort(), await freePort()];
  const nodes = await times(3, (index) =>
    startRedis(['--cluster-enabled', 'yes', '--cluster-port', buses[index], '--save', '']),
  );
  for (const [index, [first, last]] of [
    [0, 5000],
    [5001, 10_000],
    [10_001, 16_383],
  ].entries()) {
    await command(nodes[index], 'CLUSTER', 'ADDSLOTSRANGE', first, last);
    await command(nodes[index], 'CLUSTER', 'MEET', '127.0.0.1', nodes[0].port, buses[0]);
  }
  for (const node of nodes)
    await eventually(async () => (await command(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok'));
  return { nodes, stop: stopAll(nodes) };
});

/** One node with every slot: as a managed cluster looks through its proxy. */
const slotted = shared(async () => {
  const limits = ['--rename-command', 'GETDEL', '', '--save', ''];
  const node = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', await freePort(), ...limits]);
  await command(node, 'CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
  await eventually(async () => (await command(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok'));
  return node;
});

const sentinel = shared(async () => {
  const master = await startRedis(['--save', '', '--repl-diskless-sync-delay', '0']);
  const replica = await startRedis(['--save', '', '--replicaof', '127.0.0.1', master.port]);
  await eventually(async () => (await command(replica, 'INFO')).includes('master_link_status:up'));
  const conf = `sentinel monitor main 127.0.0.1 ${master.port} 1\nsentinel down-after-milliseconds main 1500\n`;
  const dir = writeFiles(tempDir(), { 'sentinel.conf': conf });
  const watcher = await startRedis([], { dir, config: [`${dir}/sentinel.conf`, '--sentinel'] });
  await eventually(() => watcher.stdout.includes('+slave'));
  return { master, watcher, stop: stopAll([master, replica, watcher]) };
});

const programs = ['redis-server'];
const CLUSTER = {
  name: 'a Redis Cluster',
  programs,
  settings: async () => ({ redisPrefix: `${randomUUID()}:`, redis: { cluster: [at((await cluster()).nodes[0])] } }),
};
const SENTINEL = {
  name: 'Redis with Sentinel',
  programs,
  settings: async () => ({
    redisPrefix: `${randomUUID()}:`,
    redis: { name: 'main', sentinels: [at((await sentinel()).watcher)] },
  }),
};

const MANAGED = {
  name: 'a Redis URL whose server enforces slots and lacks GETDEL',
  programs,
  settings: async () => ({ redisPrefix: `${randomUUID()}:`, redis: (await slotted()).url }),
};

describeOn([CLUSTER, SENTINEL, MANAGED], 'the store', storeConformance);

async function everyFlow(server) {
  const { user, refresh_token } = await server.signedIn({}, { client: 'public' });
  const { access_token } = ok(await server.refresh(refresh_token, { client: 'public' }));
  ok(await exchange(server, await codeFor(server, user)));
  ok(await server.smsGrant(await server.smsCode(user.mobile)));
  await Promise.all([
    server.captcha(),
    server.password(user.username, { password: 'wrong' }),
    createVisitor().open(authorizeUrl(server)),
  ]);
  ok(await server.me(access_token));
  return { user, access_token };
}

describeOn([CLUSTER], 'the server', (backend) => {
  const server = useServer({ backend, settings: UNTHROTTLED });
  it('runs every flow across the nodes, and signs out everywhere', async () => {
    const { user, access_token } = await everyFlow(server);
    for (const node of (await cluster()).nodes) expect(await command(node, 'DBSIZE')).to.be.above(0);
    await server.stores.accounts.signOutEverywhere(user, {});
    refused(await server.me(access_token), 401, 'token_invalid');
  });
});

describeOn([MANAGED], 'the server', (backend) => {
  const server = useServer({ backend, settings: UNTHROTTLED });
  it('runs every flow, many at once, and again on a shard that has not seen the scripts', async () => {
    await times(4, async () => ok(await server.me((await server.signedIn()).access_token)));
    await everyFlow(server);
    await command(await slotted(), 'SCRIPT', 'FLUSH');
    await everyFlow(server);
    await server.stores.signIns.endAllSignIns();
  });
});

describeOn([SENTINEL], 'the server', (backend) => {
  const server = useServer({ backend, settings: UNTHROTTLED });
  it('follows a failover by itself, and never calls a good token invalid', async () => {
    const { user, access_token } = await everyFlow(server);
    const { master } = await sentinel();
    const redis = new Redis(master.url);
    await redis.set('marker', 1, 'EX', 60);
    await redis.wait(1, 5000).finally(() => redis.disconnect());
    await master.stop('SIGKILL');
    const statuses = new Set();
    await eventually(async () => statuses.add((await server.me(access_token)).status).has(200), 25);
    expect([...statuses]).to.eql([503, 200]);
    ok(await server.password(user.username));
  });
});

describeOn([REDIS], 'what is kept', (backend) => {
  const server = useServer({ backend, settings: UNTHROTTLED });

  async function commandsOf(work) {
    const redis = new Redis(server.stores.settings.redis);
    const [monitor, seen] = [await redis.monitor(), []];
    monitor.on(
      'monitor',
      (_time, [name], _source, database) => Number(database) === redis.options.db && seen.push(name.toLowerCase()),
    );
    await work();
    await redis.echo('done');
    await eventually(() => seen.includes('echo'));
    for (const connection of [monitor, redis]) connection.disconnect();
    return seen;
  }

  it('all expires, and is found with no KEYS or SCAN', async () => {
    const seen = await commandsOf(async () => {
      await everyFlow(server);
      await server.stores.accounts.signOutEverywhere((await everyFlow(server)).user, {});
    });
    expect(seen).to.include('set').and.not.include.members(['keys']).and.not.include.members(['scan']);
    const entries = await dumpRedis(server.stores.settings.redis);
    expect(entries.map(({ key }) => key.split(':')[1])).to.include.members([
      'token',
      'grant',
      'grants',
      'sessions',
      'captcha',
      'failures',
    ]);
    expect(entries.filter(({ ttl }) => ttl === -1)).to.eql([]);
  });

  it("costs the same commands at a user's next sign-in after ten thousand, none of which reads them all", async () => {
    const { user, access_token } = await server.signedIn();
    const signIn = async () =>
      (await commandsOf(async () => ok(await server.password(user.username))))
        .filter((name) => name !== 'pexpire')
        .sort();
    const early = await signIn();
    const exp = Date.now() / 1000 + 600;
    for (let from = 0; from < 10_000; from += 500)
      await times(500, (index) =>
        server.stores.signIns.addGrant({ jti: `g${from + index}`, accountId: user.id, clientId: 'app', exp }),
      );
    expect(await signIn())
      .to.eql(early)
      .and.not.include('zrevrangebyscore');

    await server.stores.accounts.signOutEverywhere(user, {});
    refused(await server.me(access_token), 401, 'token_invalid');
    expect(await server.stores.signIns.findGrant('g9999')).to.equal(undefined);
  });
});
