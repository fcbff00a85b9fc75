import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { keysInUse } from '../../src/oauth/tokens/key-ring.ts';
import { ok, refused, tally } from '../support/api.js';
import { DATABASES, describeOn, MARIADB, POSTGRES, REDIS, readySettings, SQLITE } from '../support/backends.js';
import { cliFails, cliJson, serve } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { appClient, makeHome } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { openHome } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange, signInOn } from '../support/visitor.js';

const BOTH = {
  name: 'PostgreSQL and Redis',
  programs: [...POSTGRES.programs, ...REDIS.programs],
  settings: async () => ({ ...(await readySettings(POSTGRES)), ...(await REDIS.settings()) }),
};

describeOn(DATABASES, 'three nodes that start at once on an empty database @slow', (backend) => {
  let home;
  let published;
  before(async () => {
    home = makeHome({ settings: await backend.settings() });
    const nodes = await times(3, () => serve(home));
    published = await Promise.all(
      nodes.map(async (node) => ok(await node.call('/oauth/jwks')).keys.map(({ kid }) => kid)),
    );
    await Promise.all(nodes.map((node) => node.stop()));
  });

  it('agree on one key', () => {
    expect(published).to.eql(Array(3).fill([published[0][0]]));
  });

  it('run each migration once', async () => {
    const stores = await openHome(home);
    const names = await withSql(stores, (knex) => knex('migrations').pluck('name')).finally(stores.close);
    expect(names).to.eql([...new Set(names)]);
  });
});

describeOn(DATABASES, 'a node refuses to start', (backend) => {
  let stores;
  beforeEach(async () => {
    stores = await openHome(makeHome({ settings: await readySettings(backend) }));
  });
  afterEach(() => stores?.close());

  it('with another master secret', async () => {
    const env = { MENSHEN_SECRET: 'x'.repeat(32) };
    expect(await cliFails(stores.home, ['serve'], { env })).to.include('The master secret in MENSHEN_SECRET');
  });

  it('if it is older than the database', async () => {
    await withSql(stores, (knex) => knex('migrations').insert({ name: '999-future', batch: 9 }));
    expect(await cliFails(stores.home, ['serve'])).to.include('newer than this program');
  });
});

describeOn([SQLITE, MARIADB, BOTH], 'two processes that take requests in turn @slow', (backend) => {
  const issuer = 'http://localhost:9';
  const hooks = `
    import { appendFileSync } from 'node:fs';
    export const sendSms = ({ code }) => appendFileSync(new URL('codes', import.meta.url), code + '\\n');
    export function generateCaptcha() {
      const text = crypto.randomUUID();
      return { text, image: Buffer.from(text), contentType: 'text/plain' };
    }`;
  let home;
  let stores;
  let nodes = [];
  let turn = 0;
  const next = () => nodes[turn++ % 2];

  before(async () => {
    const settings = { ...(await readySettings(backend)), issuer, hooks: 'hooks.mjs', captcha: { grant: 'off' } };
    home = makeHome({
      settings,
      files: { 'hooks.mjs': hooks },
      clients: [appClient('jwt', { access_token_format: 'jwt' })],
    });
    stores = await openHome(home);
    nodes = await times(2, () => serve(home));
  });
  after(() => Promise.all([stores?.close(), ...nodes.map((node) => node.stop())]));

  it('give one token for the code of a sign-in that went through both', async () => {
    const user = await stores.addUser();
    const page = await createVisitor({ send: (url, init) => fetch(url.replace(issuer, next().url), init) }).open(
      authorizeUrl({ issuer }),
    );
    const consent = await signInOn(page, user, { imageCode: String(Buffer.from(await page.loadCaptcha())) });
    const { params } = await consent.submit({ decision: 'allow' });
    expect(tally(await times(20, () => exchange(next(), params.code)))).to.eql({ ok: 1, invalid_grant: 19 });
  });

  it('agree on a revocation', async () => {
    const user = await stores.addUser();
    const { access_token } = ok(await next().password(user.username));
    for (const node of nodes) ok(await node.me(access_token));
    ok(await next().revoke(access_token));
    for (const node of nodes) refused(await node.me(access_token), 401, 'token_invalid');
  });

  const headers = { deviceId: 'd' };
  const askForCode = (mobile) => next().call('/code/sms', { form: { mobile }, headers });

  it('share the cooldown of SMS codes', async () => {
    const { mobile } = await stores.addUser();
    expect(tally(await times(10, () => askForCode(mobile)))).to.eql({ ok: 1, sms_cooldown: 9 });
  });

  it('take an SMS code once', async () => {
    const { mobile } = await stores.addUser();
    ok(await askForCode(mobile));
    const smsCode = readFileSync(`${home}/codes`, 'utf8').trim().split('\n').at(-1);
    const form = { grant_type: 'sms', mobile, smsCode };
    expect(tally(await times(20, () => next().token(form, { headers })))).to.eql({ ok: 1, code_invalid: 19 });
  });

  it('share the lockout', async () => {
    const { username } = await stores.addUser();
    expect(tally(await times(30, () => next().password(username, { password: 'wrong' })))).to.eql({
      bad_credentials: 10,
      lockout_account: 20,
    });
  });

  const keysAt = async (node) => ok(await node.call('/oauth/jwks'));

  it('rotate the key with no failed verification', async () => {
    const { username } = await stores.addUser();
    const issue = async () => ok(await next().password(username, {}, { client: 'jwt' }));
    const old = await issue();
    const { kid } = await cliJson(home, ['keys', 'rotate', '--after', '3']);

    let inARow = 0;
    while (inARow < 4) {
      // The keys are fetched first, and from the other node.
      const keys = createLocalJWKSet(await keysAt(nodes[(turn + 1) % 2]));
      const { access_token, id_token } = await issue();
      for (const token of [access_token, id_token, old.access_token]) await jwtVerify(token, keys);
      inARow = [access_token, id_token].every((token) => decodeProtectedHeader(token).kid === kid) ? inARow + 1 : 0;
    }
  });

  it('drop the old key on request', async () => {
    const latest = await cliJson(home, ['keys', 'rotate', '--drop-old']);
    for (const node of nodes)
      await eventually(async () => String((await keysAt(node)).keys.map((key) => key.kid)) === latest.kid);
  });
});

describe('an old signing key', () => {
  it('stays published until the tokens it signed have expired', () => {
    const stored = [0, 100_000, 500_000].map((activeFrom, index) => ({ serial: index + 1, activeFrom }));
    const at = (seconds) => keysInUse(stored, 60, seconds * 1000).map(({ serial }) => serial);
    expect([at(99), at(100), at(160), at(161), at(561)]).to.eql([[1, 2, 3], [2, 1, 3], [2, 1, 3], [2, 3], [3]]);
  });
});

describe('workers @slow', () => {
  const token = 'a-token-for-metrics';
  let server;
  const pids = () => [...server.stdout.matchAll(/"pid":(\d+).*listening/g)].map(([, pid]) => Number(pid));
  let answers;
  before(async () => {
    server = await serve(makeHome({ settings: { workers: 2, metrics: { token } } }));
    await eventually(() => pids().length === 2);
    answers = await times(20, () => server.token({ grant_type: 'client_credentials' }));
  });
  after(() => server?.stop());

  it('share the port', () => {
    expect(tally(answers)).to.eql({ ok: 20 });
  });

  it('add up their metrics', async () => {
    expect(ok(await server.call('/metrics', { bearer: token }))).to.match(
      /_count\{[^}]*route="\/oauth\/token"[^}]*\} 20\n/,
    );
  });

  it('come back when killed', async () => {
    process.kill(pids()[0], 'SIGKILL');
    await eventually(() => pids().length === 3);
    await eventually(async () => ok(await server.call('/readyz')));
  });

  it('stop together', async () => {
    expect(await server.stop()).to.equal(0);
    for (const pid of pids()) expect(() => process.kill(pid, 0)).to.throw('ESRCH');
  });

  it('that cannot start end the command, with the cause told once', async () => {
    const home = makeHome({ settings: { workers: 3, views: 'nowhere' } });
    const stderr = await cliFails(home, ['serve'], { alone: true });
    expect(stderr.match(/there is no folder/g)).to.have.length(1);
  });
});
