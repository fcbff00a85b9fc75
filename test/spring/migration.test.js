// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders have the same look

import { generateKeyPairSync } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import { loadClients } from '../../src/config/home.ts';
import { basic, ok, refused } from '../support/api.js';
import { describeOn, MARIADB } from '../support/backends.js';
import { cli, cliFails, cliJson, ROOT } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { oldDatabase } from '../support/old-database.js';
import { eventually, tempDir } from '../support/processes.js';
import { useServer } from '../support/server.js';

const FIXTURES = `${ROOT}test/fixtures`;
const OLD = 'Old-password-1';
const HASHES = JSON.parse(readFileSync(`${FIXTURES}/hashes.json`));

describeOn([MARIADB], 'the migration guide @slow', (backend) =>
  it('has commands that run', async function () {
    this.timeout(90_000);
    const { url } = await oldDatabase(backend, 'pig');
    const home = tempDir();
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    writeFiles(home, { 'old-key.pem': privateKey.export({ type: 'pkcs8', format: 'pem' }) });
    for (const line of codeBlocks('docs/migrating-from-spring.md', 'sh').join('').trim().split('\n')) {
      const args = line
        .replace('npx menshen ', '')
        .replace(/mysql:\S+/, url)
        .split(' ');
      const { code, stderr } = await cli(home, args, { cwd: home, input: OLD });
      expect(code, `${line}\n${stderr}`).to.equal(0);
    }
    expect(loadClients(home).map(({ introspect, captcha }) => [introspect, captcha])).to.eql([
      [true, 'off'],
      [false, 'off'],
    ]);
  }),
);

describe('the guide to importing files', () => {
  let printed = '';
  const server = useServer(async () => {
    const home = writeFiles(tempDir(), { 'config/menshen.json': { port: 0 } });
    cpSync(FIXTURES, home, { recursive: true });
    for (const line of codeBlocks('docs/import-export.md', 'sh').join('').trim().split('\n')) {
      const { code, stdout, stderr } = await cli(home, line.replace('npx menshen ', '').split(' '), { cwd: home });
      expect(code, `${line}\n${stderr}`).to.equal(0);
      printed += stdout;
    }
    return { home };
  });

  it('has commands that say what they changed or left out', () => {
    for (const note of [
      'access tokens never expired',
      'mobile is now sms',
      'telepathy is left out',
      'Imported 4 users and 1 link',
    ]) {
      expect(printed).to.include(note);
    }
  });

  it("brings the clients' settings", () => {
    const [store, , api] = loadClients(server.home);
    expect(store).to.deep.include({
      audience: ['orders', 'stock'],
      auto_approve: ['read'],
      access_token_ttl: 600,
      scope: 'read write',
    });
    expect(api).to.deep.include({ authorities: ['ROLE_API', 'ROLE_JOBS'], auto_approve: true });
  });

  it('writes no secret in the clear', () => {
    expect(readFileSync(`${server.home}/config/clients.json`, 'utf8')).not.to.include(OLD);
  });

  const signIn = (username) =>
    server.call(`/oauth/token?grant_type=password&username=${username}&password=${OLD}&scope=server`, {
      method: 'POST',
      headers: { authorization: basic('till', OLD), 'content-type': 'text/plain' },
    });

  it('lets an old app sign in with an old password', async () => {
    expect(ok(await signIn('seller')).expires_in).to.equal(43_200);
  });

  it('lets an old API check a token', async () => {
    const token = ok(await signIn('seller')).access_token;
    const headers = { authorization: basic('orders-api', OLD) };
    expect(ok(await server.call('/oauth/check_token', { form: { token }, headers }))).to.include({
      user_name: 'seller',
      user_id: '1812345678901234567',
      dept_id: '1812345678901234001',
    });
  });

  it('keeps locked and deleted users out', async () => {
    refused(await signIn('frozen'), 400, 'account_locked');
    refused(await signIn('gone'), 400, 'bad_credentials');
  });

  it("brings the users' identities", async () => {
    expect(await server.stores.directory.identities.listFor('7')).to.eql([
      { providerId: 'qq', openId: 'QBuyer' },
      { providerId: 'weixin', openId: 'oBuyer' },
    ]);
  });
});

describe("Spring's password hashes", () => {
  const server = useServer({
    settings: { hooks: 'hooks.mjs', captcha: { grant: 'off' } },
    files: {
      'hooks.mjs':
        "export const passwordEncoders = { reversed: (password, encoded) => [...password].reverse().join('') === encoded };",
    },
  });
  const hashes = { ...HASHES, hook: '{reversed}1-drowssap-dlO' };
  const hashOf = async (username) => (await server.stores.directory.users.findByUsername('1', username)).passwordHash;

  before(async () => {
    writeFiles(server.home, {
      'users.json': Object.entries(hashes).map(([username, password]) => ({ username, password })),
    });
    await cliJson(server.home, ['users', 'import', `${server.home}/users.json`]);
    expect(await hashOf('noop')).to.match(/^\$2b\$/);
  });

  for (const username of Object.keys(hashes)) {
    it(`${username} becomes bcrypt at the first sign-in`, async () => {
      refused(await server.password(username, { password: `${OLD}!` }), 400, 'bad_credentials');
      const { access_token } = ok(await server.password(username, { password: OLD }));
      expect(await hashOf(username)).to.match(/^(\{bcrypt\})?\$2[aby]\$04/);
      ok(await server.password(username, { password: OLD }));
      ok(await server.me(access_token));
    });
  }
});

describe('the clients commands', () => {
  const commented = '// Ours\r\n[\r\n  { "client_id": "first", "grant_types": [] } // the only one\r\n]\r\n';

  describe('after adding a client to a running server', () => {
    const server = useServer({ files: { 'config/clients.json': commented } });
    const fileText = () => readFileSync(`${server.home}/config/clients.json`, 'utf8');
    let secret;
    before(async () => {
      secret = (await cliJson(server.home, ['clients', 'add', 'job', '--scope', 'a,b'])).client_secret;
    });

    it('have put it to use', async () => {
      const headers = { authorization: basic('job', secret) };
      const tokens = await eventually(async () =>
        ok(await server.token({ grant_type: 'client_credentials' }, { headers })),
      );
      expect(tokens).to.include({ scope: 'a b' });
    });

    it('have kept the comments', () => {
      expect(fileText()).to.include('// Ours').and.include('}, // the only one');
    });

    it('refuse its id to another', async () => {
      expect(await cliFails(server.home, ['clients', 'add', 'job'])).to.include('exists');
    });

    it('add no client with a misspelt grant type', async () => {
      const complaint = await cliFails(server.home, ['clients', 'add', 'bad', '--grant-types', 'pasword']);
      expect(complaint).to.include('nearest valid one');
      expect(fileText()).not.to.include('bad');
    });

    it('list it without its secret', async () => {
      const listed = await cliJson(server.home, ['clients', 'list']);
      expect(listed.map(({ client_id }) => client_id)).to.eql(['first', 'job']);
      expect(JSON.stringify(listed)).not.to.include(secret);
    });
  });

  describe('after importing YAML', () => {
    const yaml = `
spring.security.oauth2.client.registration:
  github: { client-id: outbound }
---
acme:
  clients:
    - client-id: kebab
      client-secret: \${kebab.secret:0123}
      authorized-grant-types: password, refresh_token
      access-token-validity-seconds: 0
    - clientId: camel
      clientSecret: 0123
      redirectUris: [https://a.example/cb]
      scopes: [read]`;
    const run = () => cliJson(home, ['clients', 'import', `${home}/application.yml`]);
    let home;
    let report;
    before(async () => {
      home = writeFiles(tempDir(), { 'application.yml': yaml });
      report = await run();
    });

    it('have added the clients, under any spelling of their keys', () => {
      expect(report.map(({ client_id, added }) => [client_id, added])).to.eql([
        ['kebab', true],
        ['camel', true],
      ]);
    });

    it('add none of them a second time', async () => {
      expect((await run()).map(({ added }) => added)).to.eql([false, false]);
    });

    it("have turned Spring's placeholder into a variable", () => {
      expect(readFileSync(`${home}/config/clients.json`, 'utf8')).to.include('${KEBAB_SECRET:-0123}');
    });

    it("have made Spring's clients of them", () => {
      const [kebab] = loadClients(home);
      expect(kebab).to.deep.include({
        client_secret: '0123',
        grant_types: ['password', 'refresh_token'],
        spring_compat: true,
      });
    });

    it('have hashed a plain secret, with its leading zero', async () => {
      const [, camel] = loadClients(home);
      expect(await bcrypt.compare('0123', camel.client_secret)).to.equal(true);
    });
  });

  const BAD_FILES = {
    'malformed rows': ['a,x,soon\nb,y\n', /line 2: .*whole number.*\n.*line 3: has 2 cells/],
    'a secret that only looks like a hash': ['a,{sm3}abc,1\n', /looks like a hash/],
    'a secret that Jasypt encrypted': ['a,ENC(abc=),1\n', /Jasypt/],
    'a row of totals': ['Total,,7200\n', /is no client/],
    'an id that comes twice': [
      'a,x,1\na,y,1\nb,{sm3}z,1\n',
      /c\.csv: line 3: has the same client_id as line 2\n.*c\.csv: line 4: /,
    ],
  };
  for (const [what, [rows, message]] of Object.entries(BAD_FILES)) {
    it(`import nothing from a file with ${what}`, async () => {
      const home = writeFiles(tempDir(), {
        'c.csv': `client_id,client_secret,access_token_validity\n${rows}`,
        'config/clients.json': commented,
      });
      expect(await cliFails(home, ['clients', 'import', `${home}/c.csv`])).to.match(message);
      expect(readFileSync(`${home}/config/clients.json`, 'utf8')).to.equal(commented);
    });
  }
});
