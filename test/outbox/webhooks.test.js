import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { Webhook } from 'standardwebhooks';
import { LEASE_MS } from '../../src/outbox/runner.ts';
import { DELIVER } from '../../src/webhooks/webhooks.ts';
import { consoleOf } from '../console/support.js';
import { raw, silence, useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn, EVERY_BACKEND, readySettings } from '../support/backends.js';
import { cli, cliFails, cliJson, serve } from '../support/cli.js';
import { passTime } from '../support/clock.js';
import { withSql } from '../support/dump.js';
import { appClient, makeHome } from '../support/home.js';
import { addFailedDelivery, jobsIn, withoutTable } from '../support/jobs.js';
import { codeBlocks } from '../support/manual.js';
import { eventually, freePort, launch, times } from '../support/processes.js';
import { openHome, startServer, UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';

const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;
const SECRET = newSecret();

/** The requests that an endpoint has had about one user, with their bodies parsed. */
function about(standIn, { id }, path = '/hooks') {
  const requests = standIn.requests.filter((request) => request.path === path);
  return requests
    .map((request) => ({ ...request, event: JSON.parse(request.body) }))
    .filter(({ event }) => String(event.data.user_id) === id);
}

async function firstAbout(standIn, user, path) {
  await eventually(() => about(standIn, user, path).length > 0);
  return about(standIn, user, path)[0];
}

describeOn(EVERY_BACKEND, 'webhooks', (backend) => {
  const receiver = useStandIn({ '/hooks': () => raw(204, '') });
  const server = useServer(() => ({
    backend,
    clients: [appClient('console', { scope: 'menshen:admin' })],
    settings: {
      ...UNTHROTTLED,
      webhooks: [
        { url: `${receiver.url}/hooks?key=in-the-query`, secret: SECRET, events: ['user.*', 'signin.failed'] },
      ],
    },
  }));
  const deliveryOf = async ({ headers }) => (await jobsIn(server.stores, { id: headers['webhook-id'] }))[0];

  /** Has the endpoint answer a new user's event like this, and gives the delivery once that is stored. */
  async function failWith(answer) {
    receiver.override = () => answer;
    const user = await server.addUser();
    const request = await firstAbout(receiver, user);
    await eventually(async () => (await deliveryOf(request)).lastError !== null);
    receiver.override = undefined;
    return { user, request, delivery: await deliveryOf(request) };
  }

  it("send the audit event, signed so that Standard Webhooks' own library takes it", async () => {
    const user = await server.addUser();
    const { body, headers } = await firstAbout(receiver, user);
    const { type, timestamp, data } = new Webhook(SECRET).verify(body, headers);
    const [{ id, ...stored }] = await cliJson(server.home, ['audit', '--user', user.id]);
    expect({ type, timestamp, data }).to.eql({ type: 'user.created', timestamp: stored.time, data: stored });
    expect(() => new Webhook(newSecret()).verify(body, headers)).to.throw();
  });

  it('send no profile', async () => {
    const user = await server.addUser();
    const profile = { nickname: 'Nicky', ...verifiedEmail(), attributes: { hobby: 'chess' } };
    await server.stores.accounts.change(user, profile, {});
    await eventually(() => about(receiver, user).length === 2);
    const bodies = about(receiver, user).map(({ body }) => body);
    for (const value of [user.mobile, profile.email, 'Nicky', 'chess']) expect(bodies.join()).not.to.include(value);
  });

  it('send what a command has changed', async () => {
    const user = await server.addUser();
    await cliJson(server.home, ['users', 'remove', user.username]);
    await eventually(() => about(receiver, user).some(({ event }) => event.type === 'user.removed'));
  });

  it('send the batched events of the types that are asked for', async () => {
    const { user } = await server.signedIn();
    refused(await server.password(user.username, { password: 'wrong' }), 400, 'bad_credentials');
    await eventually(() => about(receiver, user).length === 2);
    expect(about(receiver, user).map(({ event }) => event.type)).to.have.members(['user.created', 'signin.failed']);
    expect((await jobsIn(server.stores)).map(({ label }) => label)).not.to.include('signin.succeeded');
  });

  it('send the same delivery again after about five seconds', async () => {
    const { user, request, delivery } = await failWith(raw(500, ''));
    expect(delivery.dueAt - delivery.createdAt).to.be.at.least(5000);
    await passTime((delivery.dueAt - Date.now()) / 1000, server);
    await eventually(() => about(receiver, user).length === 2);
    const [, again] = about(receiver, user);
    expect([again.headers['webhook-id'], again.body]).to.eql([request.headers['webhook-id'], request.body]);
    expect(again.headers['webhook-timestamp']).not.to.equal(request.headers['webhook-timestamp']);
  });

  it('follow no redirect', async () => {
    const { delivery } = await failWith(raw(307, '', { location: `${receiver.url}/elsewhere` }));
    expect([delivery.lastError, receiver.callsTo('/elsewhere')]).to.eql(['the endpoint answered 307', 0]);
  });

  it('heed Retry-After', async () => {
    const { delivery } = await failWith(raw(429, '', { 'retry-after': '3600' }));
    expect(delivery.dueAt - delivery.createdAt).to.be.within(3_600_000, 3_700_000);
  });

  it('are listed as failed after a 410', async () => {
    const { delivery } = await failWith(raw(410, ''));
    const [listed] = await cliJson(server.home, ['webhooks', 'list', '--state', 'failed']);
    expect(listed).to.include({
      id: delivery.id,
      url: `${receiver.url}/hooks`,
      last_error: 'the endpoint answered 410',
    });
  });

  it('are retried by a command', async () => {
    const { user, delivery } = await failWith(raw(410, ''));
    await cliJson(server.home, ['webhooks', 'retry', delivery.id]);
    await eventually(() => about(receiver, user).length === 2);
  });

  const path = '/admin/api/webhooks/deliveries';

  async function adminToken() {
    const { user, access_token } = await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'console' });
    // Or the administrator's own event could be the one that fails.
    await firstAbout(receiver, user);
    return access_token;
  }

  it('are listed through the admin API', async () => {
    const bearer = await adminToken();
    await addFailedDelivery(server.stores);
    const { delivery } = await failWith(raw(410, ''));
    const first = ok(await server.call(`${path}?limit=1`, { bearer }));
    const second = ok(await server.call(`${path}?limit=1&cursor=${first.next_cursor}`, { bearer }));
    expect(first.items[0]).to.include({ id: delivery.id, type: 'user.created', state: 'failed', attempts: 1 });
    expect(second.items[0].id).not.to.equal(delivery.id);
  });

  it('are retried through the admin API, until they have been delivered', async () => {
    const bearer = await adminToken();
    const { request, delivery } = await failWith(raw(410, ''));
    const retry = () => server.call(`${path}/${delivery.id}/retry`, { method: 'POST', bearer });
    ok(await retry(), 204);
    await eventually(async () => (await deliveryOf(request)).sealed === null);
    refused(await retry(), 404, 'delivery_unknown');
  });

  it('are sent once by two nodes', async () => {
    const second = await startServer({ home: server.home });
    try {
      const users = [];
      for (let count = 0; count < 30; count++) users.push(await server.addUser());
      for (const user of users) await firstAbout(receiver, user);
      expect(users.filter((user) => about(receiver, user).length > 1)).to.eql([]);
    } finally {
      await second.close();
    }
  });

  it('are swept a week after they have finished, and not while they wait', async () => {
    const { stores } = server;
    const longAgo = Date.now() - 8 * 86_400_000;
    const old = await addFailedDelivery(stores, { finishedAt: longAgo });
    const recent = await addFailedDelivery(stores);
    const waiting = await addFailedDelivery(stores, {
      createdAt: longAgo,
      finishedAt: null,
      dueAt: Date.now() + 60_000,
    });
    await stores.sweep();
    const left = (await jobsIn(stores)).map(({ id }) => id);
    expect(left).to.include.members([recent, waiting]).and.not.include(old);
  });
});

describe("a webhook's endpoint", () => {
  const receiver = useStandIn({ '/hooks': () => raw(204, ''), '/dead': silence });
  const endpoint = (path, more) => ({ url: receiver.url + path, secret: SECRET, ...more });
  const withEndpoints = (webhooks, test) => withServer({ settings: { webhooks } }, test);

  describe('that hangs', () => {
    const server = useServer(() => ({ settings: { webhooks: [endpoint('/dead'), endpoint('/hooks')] } }));
    let users;
    before(async () => {
      // Earlier servers gave the same ids to their users.
      receiver.requests.length = 0;
      users = await times(12, () => server.addUser());
    });

    it('holds up no other', async () => {
      for (const user of users) await firstAbout(receiver, user);
    });

    it('gets four requests at a time', async () => {
      for (const user of users) await firstAbout(receiver, user);
      expect(users.flatMap((user) => about(receiver, user, '/dead'))).to.have.length.within(1, 4);
    });
  });

  it('gets an event again whose sender was killed', async () => {
    const home = makeHome({ settings: { webhooks: [endpoint('/hooks')] } });
    const node = await serve(home);
    receiver.override = silence;
    const user = {
      id: String((await cliJson(home, ['users', 'add', 'killed', '--id', '77'], { input: 'a long password' })).id),
    };
    await firstAbout(receiver, user);
    await node.stop('SIGKILL');

    receiver.override = undefined;
    await passTime(LEASE_MS / 1000);
    await withServer({ home }, () => eventually(() => about(receiver, user).length === 2));
  });

  it('is given up after ten tries', () =>
    withEndpoints([endpoint('/missing')], async ({ stores, addUser }) => {
      await addUser();
      await eventually(async () => (await jobsIn(stores))[0].lastError !== null);
      await withSql(stores, (knex) => knex('jobs').update({ attempts: 9, due_at: 0 }));
      await eventually(async () => (await jobsIn(stores, { state: 'failed' })).length === 1);
      expect(DELIVER.retryAfter(9)).to.be.at.least(86_400);
    }));

  it('can verify either secret while they change over', () => {
    const previousSecret = newSecret();
    return withEndpoints([endpoint('/hooks', { previousSecret })], async (server) => {
      const { body, headers } = await firstAbout(receiver, await server.addUser({ id: '78' }));
      for (const secret of [SECRET, previousSecret]) expect(new Webhook(secret).verify(body, headers)).to.exist;
    });
  });

  it('that refuses the test makes the command fail', async () => {
    const home = makeHome({ settings: { webhooks: [endpoint('/hooks'), endpoint('/missing')] } });
    const { code, stdout } = await cli(home, ['webhooks', 'test']);
    expect([code, stdout]).to.eql([
      1,
      `${receiver.url}/hooks: accepted\n${receiver.url}/missing: the endpoint answered 404\n`,
    ]);
  });

  for (const [what, webhooks, says] of [
    ['a secret of another form', () => [endpoint('/hooks', { secret: 'my own secret' })], 'whsec_'],
    ['a short secret', () => [endpoint('/hooks', { secret: 'whsec_c2hvcnQ=' })], '24 to 64 bytes'],
    ['an unknown event', () => [endpoint('/hooks', { events: ['user.deleted'] })], 'matches no event'],
    [
      'a password in its URL',
      () => [{ url: 'http://me:pass@127.0.0.1:9/', secret: SECRET }],
      'no username or password',
    ],
    ['the URL of another', () => [endpoint('/hooks'), endpoint('/hooks')], 'one url twice'],
  ]) {
    it(`is refused with ${what}`, async () => {
      expect(await cliFails(makeHome({ settings: { webhooks: webhooks() } }), ['check'])).to.include(says);
    });
  }
});

describe("the guide's receiver", () => {
  let receiver;
  let url;
  before(async () => {
    const PORT = await freePort();
    const [source] = codeBlocks('docs/webhooks.md', 'js');
    receiver = launch(process.execPath, ['--input-type=module', '-e', source], { env: { HOOK_SECRET: SECRET, PORT } });
    url = `http://127.0.0.1:${PORT}/hooks`;
    await eventually(async () => (await fetch(url)).status === 401);
  });
  after(() => receiver.stop());

  it('hears of a removed user', () =>
    withServer({ settings: { webhooks: [{ url, secret: SECRET }] } }, async ({ addUser, stores }) => {
      const user = await addUser();
      await stores.accounts.remove(user, {});
      await eventually(() => receiver.stdout.includes(`Delete the data of user ${user.id} of tenant 1`));
    }));

  it('refuses another secret', async () => {
    const { stdout } = await cli(makeHome({ settings: { webhooks: [{ url, secret: newSecret() }] } }), [
      'webhooks',
      'test',
    ]);
    expect(stdout).to.include('answered 401');
  });
});

describe('the oldest job that waits', () => {
  const token = 'a token for the metrics';
  const server = useServer({ settings: { ...UNTHROTTLED, metrics: { token }, admin: { console: true } } });

  async function ageInMetrics() {
    const text = ok(await server.call('/metrics', { bearer: token }));
    return Number(text.match(/^menshen_oldest_job_age_seconds (\S+)$/m)[1]);
  }

  it('has the age 0 while there is none', async () => {
    expect(await ageInMetrics()).to.equal(0);
    expect(await cliJson(server.home, ['check'])).not.to.have.property('oldest_job');
  });

  describe('once there is one', () => {
    before(() =>
      addFailedDelivery(server.stores, {
        createdAt: Date.now() - 600_000,
        finishedAt: null,
        dueAt: Date.now() + 600_000,
      }),
    );

    it('is in the metrics', async () => {
      expect(await ageInMetrics()).to.be.within(600, 700);
    });

    it('is named by check', async () => {
      const { warnings } = await cliJson(server.home, ['check']);
      expect(warnings.join()).to.match(/oldest waiting job is webhook \(user.created\).*answered 500/);
    });

    it("is on the console's first page", async () => {
      const { first } = await consoleOf(server, await server.addUser({ authorities: ['ROLE_ADMIN'] }));
      expect(first.dom.querySelector('#jobs').text).to.include('the endpoint answered 500');
    });
  });
});

describeOn(DATABASES, 'retrying deliveries', (backend) => {
  let stores;
  before(async () => {
    stores = await openHome(makeHome({ settings: await readySettings(backend) }));
  });
  after(() => stores.close());

  it('reaches every one of a long backlog', async () => {
    const [failed] = await jobsIn(stores, { id: await addFailedDelivery(stores) });
    const { position, ...stored } = failed;
    const more = Array.from({ length: 1100 }, (_, index) => ({ ...stored, id: String(index) }));
    await stores.database.transact((ledger) => ledger.addJobs(more));

    expect(await stores.deliveries.retry()).to.equal(1101);
    expect(await jobsIn(stores, { state: 'failed' })).to.eql([]);
  });

  it('is an outage, and no crash, when the database fails', async () => {
    const id = await addFailedDelivery(stores);
    const error = await withoutTable(stores, 'jobs', () => stores.deliveries.retry(id).catch((error) => error));
    expect(error).to.include({ status: 503, reason: 'database' });
  });
});
