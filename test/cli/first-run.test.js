import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { basic, ok } from '../support/api.js';
import { cli, cliFails, cliJson, serve } from '../support/cli.js';
import { makeHome, webClient, writeFiles } from '../support/home.js';
import { eventually, freePort, run, tempDir } from '../support/processes.js';
import { authorizeUrl, codeFor, createVisitor } from '../support/visitor.js';

describe('the first run', () => {
  const home = tempDir();
  let env;
  let first;
  let appSecret;
  let tokens;
  let keys;
  let modes;
  let exitCode;
  before(async () => {
    env = { MENSHEN_PORT: String(await freePort()) };
    first = await serve(home, env);
    try {
      const printed = await eventually(() => first.stdout.match(/curl -u app:(\w+) .*/));
      appSecret = printed[1];
      tokens = JSON.parse((await run('sh', ['-c', printed[0]])).stdout);
      keys = ok(await first.call('/oauth/jwks'));

      const dataFiles = readdirSync(join(home, 'data'));
      const paths = ['data', 'config/clients.json', ...dataFiles.map((name) => `data/${name}`)];
      modes = paths.map((path) => [path, statSync(join(home, path)).mode]);
    } finally {
      exitCode = await first.stop();
    }
  });

  it("prints a curl line that gets the administrator's token", () => {
    expect(tokens).to.deep.include({ username: 'admin', authorities: ['ROLE_ADMIN'] });
  });

  it('publishes no private key', () => {
    expect(keys.keys[0]).not.to.have.property('d');
  });

  it('makes files that only their owner can read', () => {
    for (const [path, mode] of modes) expect(mode & 0o077, path).to.equal(0);
  });

  it('ends cleanly on SIGTERM', () => {
    expect(exitCode).to.equal(0);
  });

  describe('and a restart', () => {
    let second;
    before(async () => {
      second = await serve(home, env);
    });
    after(() => second?.stop());

    it('keep the tokens', async () => {
      expect(ok(await second.me(tokens.access_token))).to.include({ username: 'admin' });
      ok(await second.refresh(tokens.refresh_token, { headers: { authorization: basic('app', appSecret) } }));
    });

    it('keep the signing keys', async () => {
      expect(ok(await second.call('/oauth/jwks'))).to.eql(keys);
    });

    it('print the credentials only once', async () => {
      await second.stop();
      expect(second.stdout).not.to.match(/password|secret/);
    });
  });
});

describe('menshen serve', () => {
  const visitor = createVisitor();
  let first;
  let second;
  before(async () => {
    const home = makeHome({ settings: { port: await freePort(), captcha: { login: 'off' } } });
    await cliJson(home, ['users', 'add', 'ann', '--password-stdin', '--mobile', '13800138000'], {
      input: 'correct horse 电池\n',
    });
    first = await serve(home);
    await codeFor(first, { username: 'ann' }, {}, visitor);
    ok(await first.call('/code/sms', { form: { mobile: '13800138000' } }));
    await first.stop();
    second = await serve(home);
  });
  after(() => Promise.all([first?.stop(), second?.stop()]));

  it('prints SMS codes for a local issuer', () => {
    expect(first.stdout).to.match(/SMS to \+8613800138000 \(login\): \d{6}/);
  });

  it('keeps a browser signed in over a restart', async () => {
    const { params } = await visitor.open(authorizeUrl(second, { prompt: 'none' }));
    expect(params).to.have.property('code');
  });

  describe('in a new home, on a port that is in use', () => {
    let outcome;
    before(async () => {
      outcome = await cli(tempDir(), ['serve'], { alone: true, env: { MENSHEN_PORT: String(second.port) } });
    });

    it('fails with the cause', () => {
      expect(outcome.code).to.equal(1);
      expect(outcome.stderr).to.include('the port is in use');
    });

    it('still shows the new credentials', () => {
      expect(outcome.stdout).to.include('shown once');
    });
  });
});

describe('menshen init', () => {
  const homes = [tempDir(), writeFiles(tempDir(), { 'config/menshen.json': '{"port": 1234}' })];
  let first;
  let second;
  before(async () => {
    first = await cliJson(homes[0], ['init']);
    second = await cliJson(homes[1], ['init']);
  });

  it('makes fresh secrets', () => {
    const secrets = [first, second].flatMap(({ admin, clients }) => [
      admin.password,
      ...clients.map((one) => one.client_secret),
    ]);
    expect(new Set(secrets).size).to.equal(secrets.length);
  });

  it('keeps the settings that it finds', () => {
    expect(second.issuer).to.equal('http://localhost:1234');
  });

  it('overwrites nothing the second time', async () => {
    expect((await cli(homes[0], ['init'])).stdout).to.equal('This home is already set up.\n');
    expect(readFileSync(join(homes[0], 'config/clients.json'), 'utf8')).to.include(first.clients[0].client_secret);
  });

  it('makes a home that passes the check', async () => {
    expect(await cliJson(homes[0], ['check'])).to.eql({ ok: true });
  });
});

describe('menshen migrate', () => {
  it('names what it applied', async () => {
    const home = tempDir();
    expect((await cliJson(home, ['migrate'])).applied).to.include('001-accounts-and-state');
    expect(await cliJson(home, ['migrate'])).to.eql({ applied: [] });
  });
});

describe('a home that cannot start', () => {
  let closedPort;
  before(async () => {
    closedPort = await freePort();
  });

  /** By what the message must say. */
  const HOMES = {
    'nearest valid one is "port"': () => ({ settings: { prot: 1 } }),
    'client "bad": redirect_uris must not contain fragments': () => ({
      clients: [webClient('bad', { redirect_uris: ['https://a.example/#x'] })],
    }),
    'nearest valid one is "sendSms"': () => ({
      settings: { hooks: 'h.mjs' },
      files: { 'h.mjs': 'export const sendSMS = () => {}' },
    }),
    'there is no file': () => ({ settings: { hooks: 'h.mjs' } }),
    'Cannot reach Redis': () => ({ settings: { redis: `redis://:hunter2@127.0.0.1:${closedPort}` } }),
    'Cannot open the database': () => ({ settings: { database: `postgres://u:hunter2@127.0.0.1:${closedPort}/d` } }),
  };
  for (const [message, contents] of Object.entries(HOMES)) {
    for (const command of ['serve', 'check']) {
      it(`makes ${command} say plainly: ${message}`, async () => {
        expect(await cliFails(makeHome(contents()), [command]))
          .to.include(message)
          .and.not.include('hunter2');
      });
    }
  }
});
