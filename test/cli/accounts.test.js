import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { PASSWORD } from '../support/home.js';
import { useServer } from '../support/server.js';

describeOn(ADAPTERS, 'commands that end tokens on the running server', (backend) => {
  const server = useServer({ backend });

  const runOn = (user, command) =>
    cliJson(server.home, ['users', command, user.username], { input: 'another password\n' });

  for (const command of ['disable', 'remove', 'passwd']) {
    it(`users ${command} ends the tokens of that user alone`, async () => {
      const { user, access_token, refresh_token } = await server.signedIn();
      const bystander = await server.signedIn();
      await runOn(user, command);
      refused(await server.me(access_token), 401, 'token_invalid');
      expect(await server.introspect(access_token)).to.eql({ active: false });
      refused(await server.refresh(refresh_token), 400, 'invalid_grant');
      ok(await server.me(bystander.access_token));
    });
  }

  it('users passwd lets the user sign in with the new password', async () => {
    const user = await server.addUser();
    await runOn(user, 'passwd');
    ok(await server.password(user.username, { password: 'another password' }));
  });

  it('users enable lets the user back in without their old tokens', async () => {
    const { user, access_token } = await server.signedIn();
    await runOn(user, 'disable');
    await runOn(user, 'enable');
    ok(await server.password(user.username));
    refused(await server.me(access_token), 401, 'token_invalid');
  });
});

describe('the account commands', () => {
  const server = useServer();
  const json = (line, options) => cliJson(server.home, line.split(' '), options);

  const fields = { tenant_id: 2, dept_id: 11, username: 'Li', authorities: ['a', 'b'] };

  before(async () => {
    await server.addUser({ username: 'taken' });
    await json('tenants add 2 Branch');
    await json('depts add 10 Sales --tenant 2');
    await json('depts add 11 North --tenant 2 --parent 10');
    const options =
      '--id 1712345678901234567 --tenant 2 --dept 11 --mobile 138-0013-8000 --email li@example.com --authorities b,a';
    await json(`users add Li --password-stdin ${options}`, { input: `${PASSWORD}\r\n` });
    await json('users link li weixin o-123 --tenant 2');
  });

  it('add a user who can sign in', async () => {
    expect(ok(await server.password('li', { tenant_id: '2' }))).to.deep.include({
      user_id: '1712345678901234567',
      ...fields,
    });
  });

  it('show a user with their links', async () => {
    const shown = await json('users show LI --tenant 2');
    expect(shown).to.deep.include({
      ...fields,
      mobile: '+8613800138000',
      identities: [{ provider_id: 'weixin', open_id: 'o-123' }],
    });
  });

  it('show no password hash', async () => {
    expect(JSON.stringify(await json('users show LI --tenant 2'))).not.to.include('$2b$');
  });

  it('list users', async () => {
    expect((await cli(server.home, ['users', 'list'])).stdout).to.match(/1712345678901234567 +2 +11 +Li/);
  });

  it('list tenants', async () => {
    expect((await json('tenants list')).map(({ id }) => id)).to.eql([1, 2]);
  });

  it('list departments', async () => {
    expect(await json('depts list')).to.deep.include({ id: 11, tenant_id: 2, parent_id: 10, name: 'North' });
  });

  const cases = {
    'users add TAKEN': 'username is taken',
    'users add x --password-stdin': 'at least 8 characters',
    'users add x --tenant 9': 'no tenant 9',
    'users add x --dept 9': 'no department 9',
    'users add x --id 9223372036854775808': '--id must be a whole number',
    'users add x --mobile 123': 'not a valid mobile number',
    'users disable nobody': 'no user "nobody" in tenant 1',
    'tenants add 1 Again': 'a tenant with that id exists',
  };
  for (const [line, message] of Object.entries(cases)) {
    it(`refuse "${line}" with the cause`, async () => {
      expect(await cliFails(server.home, line.split(' '), { input: 'short' })).to.include(message);
    });
  }
});
