import { expect } from 'chai';
import * as oidc from 'openid-client';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cli, cliJson } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { appClient, CALLBACK, CLIENTS, PASSWORD, webClient, writeFiles } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, discover, exchange, signInOn } from '../support/visitor.js';

async function save(server, ...clients) {
  const reloads = () => server.log().split('reloaded clients.json').length;
  const before = reloads();
  writeFiles(server.home, { 'config/clients.json': [...CLIENTS, ...clients] });
  await eventually(() => reloads() > before);
}

describeOn(DATABASES, 'a client that changes', (backend) => {
  const shop = webClient('shop');
  const options = { backend, settings: UNTHROTTLED, clients: [shop] };
  const consentsOf = (server, { id }) => server.stores.directory.consents.listFor(id);
  async function signedIn(server) {
    const user = await server.addUser();
    return { user, ...ok(await exchange(server, await codeFor(server, user, { client_id: 'shop' }), 'shop')) };
  }

  it('keeps all when its secret is replaced, and its tokens but no consent when a removal is undone', () =>
    withServer(options, async (server) => {
      const { user, access_token } = await signedIn(server);
      const rotated = { ...shop, client_secret: 'another' };
      await save(server, rotated);
      expect(await consentsOf(server, user)).to.have.length(1);
      await save(server);
      expect(await consentsOf(server, user)).to.eql([]);
      await save(server, rotated);
      ok(await server.me(access_token));
    }));

  it('does not return with a consent that a node with the old list took after its removal', () =>
    withServer(options, async (server) => {
      const user = await server.addUser();
      await save(server);
      await server.stores.directory.consents.allow(user.id, { clientId: 'shop', scopes: ['openid'] });
      await save(server, shop);
      const page = await createVisitor().open(authorizeUrl(server, { client_id: 'shop', scope: 'openid' }));
      expect((await signInOn(page, user)).title ?? 'back at the app').to.include('Allow');
    }));

  it('passes nothing on when it is removed and its id added again while no server runs', async () => {
    const first = await startServer(options);
    const { user, access_token } = await signedIn(first).finally(first.close);
    writeFiles(first.home, { 'config/clients.json': CLIENTS });
    await cliJson(first.home, ['clients', 'add', 'shop', '--redirect-uri', CALLBACK, '--scope', shop.scope]);
    await withServer({ home: first.home }, async (second) => {
      expect(await consentsOf(second, user)).to.eql([]);
      refused(await second.me(access_token), 401, 'token_invalid');
    });
  });

  it('loses the consents that it left before clients were recorded', async () => {
    const first = await startServer(options);
    const { user } = await signedIn(first);
    await first.stores.directory.consents.allow(user.id, { clientId: 'long-gone', scopes: ['openid'] });
    await withSql(first.stores, (knex) => knex('known_clients').delete()).finally(first.close);
    await withServer({ home: first.home }, async (second) => {
      expect((await consentsOf(second, user)).map(({ clientId }) => clientId)).to.eql(['shop']);
    });
  });
});

describe('a client that is narrowed', () => {
  const server = useServer({ settings: UNTHROTTLED });

  it('loses its own tokens with an authority, with the grant, or with its tenant', async () => {
    const robot = appClient('robot', { authorities: ['a'], tenant_id: 1 });
    for (const change of [{ authorities: ['b'] }, { grant_types: ['password'] }, { tenant_id: undefined }]) {
      await save(server, robot);
      const { access_token } = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'robot' }));
      await save(server, { ...robot, authorities: ['a', 'b'] });
      ok(await server.me(access_token));
      await save(server, { ...robot, ...change });
      refused(await server.me(access_token), 401, 'token_invalid');
    }
  });

  it('passes no token on to another public app that gets its id', async () => {
    const app = { client_id: 'public-app', grant_types: ['password'] };
    await save(server, app);
    const { access_token } = await server.signedIn({}, { client: 'public-app' });
    await save(server);
    await save(server, { ...app, client_name: 'Another' });
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it('is not given a spent refresh token again when it stops rotating them', async () => {
    const [phone, asPhone] = [appClient('phone', { reuse_access_token: true }), { client: 'phone' }];
    await save(server, { ...phone, rotate_refresh_token: true });
    const { user, access_token, refresh_token } = await server.signedIn({}, asPhone);
    // For fewer scopes, so that the first pair stays the one to reuse.
    ok(await server.token({ grant_type: 'refresh_token', refresh_token, scope: 'all' }, asPhone));
    await save(server, phone);
    const again = ok(await server.password(user.username, {}, asPhone));
    expect(again.access_token).to.equal(access_token);
    expect(again.refresh_token).not.to.equal(refresh_token);
  });

  it('sends no code to a redirect that it has given up, also for a sign-in that was finished before', async () => {
    await save(server, webClient('shop', { auto_approve: true }));
    const [user, browser] = [await server.addUser(), createVisitor()];
    const open = () => browser.open(authorizeUrl(server, { client_id: 'shop' }));
    const [left, finished] = [await open(), await open()];
    const form = {
      username: user.username,
      password: PASSWORD,
      csrf: finished.dom.querySelector('[name=csrf]').attributes.value,
    };
    const resume = (await browser.request(finished.url.replace('?', '/password?'), { form })).headers.get('location');

    await save(server, webClient('shop', { auto_approve: true, redirect_uris: ['https://shop.example/new'] }));
    expect((await signInOn(left, user)).title).to.equal('This page has expired');
    expect((await browser.open(server.issuer + resume)).title).to.equal('This page has expired');
  });

  it('is warned of when it loses its secret, and by check too if it has the admin scope', async () => {
    const [tool, shop] = [appClient('tool', { grant_types: ['password'], scope: 'menshen:admin' }), webClient('shop')];
    await save(server, tool, shop);
    expect(server.log() + (await cli(server.home, ['check'])).stderr).not.to.include('is public');
    await save(server, ...[tool, shop].map(({ client_secret, ...client }) => client));
    expect(server.log())
      .to.match(/tool.* is public.*menshen:admin/)
      .and.match(/shop.* is public.*was confidential/);
    expect((await cli(server.home, ['check'])).stderr).to.match(/Warning: .*"tool".*menshen:admin/);
  });
});

describe('what a client is given', () => {
  const server = useServer({
    settings: UNTHROTTLED,
    clients: [webClient('few', { token_claims: ['user_id', 'dept_id'] }), webClient('none', { token_claims: [] })],
  });
  const told = async (at, client_id, more) => {
    const page = await createVisitor().open(authorizeUrl(at, { client_id, scope: 'read', ...more }));
    return (await signInOn(page, await at.addUser())).dom.querySelector('#fields')?.text;
  };

  it('is said on the consent page, whatever the scope', async () => {
    expect(await told(server, 'web')).to.equal('See your username, organization, department, and roles');
    expect(await told(server, 'few', { ui_locales: 'zh-CN' })).to.equal('查看您的部门');
    expect(await told(server, 'none')).to.equal(undefined);
    await withServer({ settings: UNTHROTTLED, hooks: { enhanceToken: () => ({}) } }, async (own) => {
      expect(await told(own, 'web')).to.include('other account details');
    });
  });

  it('is no token at check_token if it is bound to a DPoP key', async () => {
    const [config, { username }] = [await discover(server, 'app'), await server.addUser()];
    const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
    const { access_token: token } = await oidc.genericGrantRequest(
      config,
      'password',
      { username, password: PASSWORD },
      { DPoP },
    );
    refused(await server.call('/oauth/check_token', { form: { token }, client: 'api' }), 400, 'token_invalid');
    expect(await server.introspect(token)).to.have.nested.property('cnf.jkt');
  });
});
