import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { editClient } from '../../src/config/clients-editor.ts';
import { basic, ok, refused } from '../support/api.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { secretOf, writeFiles } from '../support/home.js';
import { eventually, tempDir } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

describe('the commands for chores', () => {
  const server = useServer({ settings: { ...UNTHROTTLED, lockout: { failures: 2 } } });
  const json = (...args) => cliJson(server.home, args);

  describe('after users edit', () => {
    let user;
    let edited;
    before(async () => {
      user = await server.addUser({ nickname: 'Old' });
      await json('depts', 'add', '5', 'Sales');
      const changes = ['--dept', '5', '--nickname', '', '--authorities', 'a,b', '--locked'];
      edited = await json('users', 'edit', user.username, ...changes);
    });

    it('have changed what was named', () => {
      expect(edited).to.deep.include({
        dept_id: 5,
        nickname: null,
        authorities: ['a', 'b'],
        locked: true,
        mobile: user.mobile,
      });
    });

    it('have audited the change by the names of the API', async () => {
      const [{ details }] = await json('audit', '--user', user.id, '--type', 'user.changed');
      expect(details.fields).to.include('dept_id');
      expect(details).to.have.property('dept_id').and.not.have.property('deptId');
    });

    it("list the user's new state", async () => {
      expect((await cli(server.home, ['users', 'list', '--search', user.username])).stdout)
        .to.include('locked')
        .and.not.include('enabled');
    });
  });

  it('show a user by id or number', async () => {
    const user = await server.addUser({ mobile: '13800138000' });
    for (const name of [user.id, '138 0013 8000'])
      expect(await json('users', 'show', name)).to.include({ username: user.username });
  });

  it('remove no user by id', async () => {
    const user = await server.addUser();
    expect(await cliFails(server.home, ['users', 'remove', user.id])).to.include('there is no user');
  });

  it('warn that a new user has no password', async () => {
    expect((await cli(server.home, ['users', 'add', 'bob'])).stderr).to.include('has no password');
  });

  describe('for a user who is locked out', () => {
    let user;
    let accessToken;
    before(async () => {
      ({ user, access_token: accessToken } = await server.signedIn());
      for (const password of ['wrong', 'again']) await server.password(user.username, { password });
    });

    it('tell the lockout from the state locked', async () => {
      expect(await json('users', 'show', user.username)).to.include({ locked: false, locked_out: true });
    });

    it('warn that enabling does not end the lockout', async () => {
      expect((await cli(server.home, ['users', 'enable', user.username])).stderr).to.include('still locked out');
    });

    it('list their sign-ins', async () => {
      expect((await json('users', 'sessions', user.username))[0]).to.include({ type: 'app', client_id: 'app' });
    });

    it('sign them out', async () => {
      await json('users', 'sign-out', user.username);
      refused(await server.me(accessToken), 401, 'token_invalid');
    });
  });

  it('change a tenant', async () => {
    await json('tenants', 'add', '8', 'Eight');
    expect(await json('tenants', 'edit', '8', '--enabled', 'false')).to.include({ name: 'Eight', enabled: false });
  });

  it('change a department', async () => {
    await json('depts', 'add', '6', 'Six');
    expect(await json('depts', 'edit', '6', '--name', '六', '--parent', '')).to.include({
      name: '六',
      parent_id: null,
    });
  });

  it('remove a department', async () => {
    await json('depts', 'add', '7', 'Seven');
    await json('depts', 'remove', '7');
    expect((await json('depts', 'list')).map(({ id }) => id)).not.to.include(7);
  });

  it('refuse an edit that names no change', async () => {
    expect(await cliFails(server.home, ['depts', 'edit', '7'])).to.include('Say what to change');
  });

  describe("after a client's secret was rotated", () => {
    const statuses = (secret) =>
      Promise.all([
        server.call('/oauth/token', {
          form: { grant_type: 'client_credentials' },
          headers: { authorization: basic('api', secret) },
        }),
        server.call('/oauth/introspect', { form: { token: 'x', client_id: 'api', client_secret: secret } }),
        server.call('/oauth/check_token', { form: { token: 'x' }, headers: { authorization: basic('api', secret) } }),
      ]).then((answers) => answers.map(({ status }) => status));
    let client_secret;
    before(async () => {
      ({ client_secret } = await json('clients', 'rotate-secret', 'api'));
      await eventually(async () => expect(await statuses(client_secret)).to.eql([200, 200, 400]));
    });

    it('leave the previous secret working on every kind of route', async () => {
      expect(await statuses(secretOf('api'))).to.eql([200, 200, 400]);
    });

    it('never show the previous secret', async () => {
      expect(JSON.stringify(await json('clients', 'show', 'api'))).not.to.include(secretOf('api'));
    });

    it('can make the previous secret alone expire', async () => {
      await json('clients', 'edit', 'api', '--set', 'previous_client_secret_expires_at=1');
      await eventually(async () => expect(await statuses(secretOf('api'))).to.eql([401, 401, 401]));
      ok(await server.call('/oauth/introspect', { form: { token: 'x', client_id: 'api', client_secret } }));
    });
  });
});

describe('the commands that write clients.json', () => {
  const file = 'config/clients.json';
  const options = { env: { SECRET: 'a-secret-from-outside', SITE: 'https://shop.example' } };
  const edit = ['clients', 'edit', 'shop'];
  let home;
  const saved = () => readFileSync(`${home}/${file}`, 'utf8');
  beforeEach(() => {
    home = writeFiles(tempDir(), {
      [file]: `[\n  { "client_id": "gone", "grant_types": [] },\n  // The shop\n  { "client_id": "shop", "client_secret": "\${SECRET}", "redirect_uris": ["\${SITE}/a"] }\n]\n`,
    });
  });

  it('keep its comments and variables', async () => {
    const uris = ['--redirect-uri', 'https://shop.example/a', '--redirect-uri', 'https://b.example/'];
    expect((await cli(home, [...edit, ...uris], options)).stderr).to.equal('');
    await cliJson(home, ['clients', 'remove', 'gone'], options);
    expect(saved())
      .to.include('// The shop')
      .and.include(`\${SECRET}`)
      .and.include(`\${SITE}/a`)
      .and.include('b.example')
      .and.not.include('gone');
  });

  for (const [args, cause] of [
    [[...edit, '--set', 'scopes=a'], 'scopes'],
    [[...edit, '--unset', 'client_secret'], 'not changed here'],
    [['clients', 'rotate-secret', 'shop'], 'in a variable'],
  ]) {
    it(`save nothing for "${args.join(' ')}"`, async () => {
      const before = saved();
      expect(await cliFails(home, args, options)).to.include(cause);
      expect([saved(), existsSync(`${home}/${file}.lock`)]).to.eql([before, false]);
    });
  }

  it('refuse while another command holds the lock', async () => {
    writeFiles(home, { [`${file}.lock`]: '' });
    expect(await cliFails(home, [...edit, '--name', 'Shop'], options)).to.include('another command');
  });
});

describe('an edit of clients.json', () => {
  it('leaves each comment beside what it is about', () => {
    const lines = (...all) => all.join('\r\n');
    const before = lines(
      '[{',
      '  "audience": [',
      '    "a", // first',
      '    "b",',
      '    "c" // last',
      '  ],',
      '  "introspect": true // why',
      '}]',
    );
    expect(editClient(before, 0, { audience: ['a', 'c', 'd'], scope: 'all' })).to.equal(
      lines(
        '[{',
        '  "audience": [',
        '    "a", // first',
        '    "c", // last',
        '    "d"',
        '  ],',
        '  "introspect": true, // why',
        '  "scope": "all"',
        '}]',
      ),
    );
  });

  it('keeps an entry of one line on one line', () => {
    expect(editClient('[{ "a": ["x"], "b": 1 }]', 0, { a: ['y'], b: undefined, c: 2 })).to.equal(
      '[{ "a": ["y"], "c": 2  }]',
    );
  });
});
