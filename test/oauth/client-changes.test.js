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

  describe('while the server runs', () => {
    const server = useServer(options);
    const rotated = { ...shop, client_secret: 'another' };
    // A new name each time, since a file that has not changed need not be reloaded.
    let saves = 0;
    beforeEach(() => save(server, { ...shop, client_name: `Shop ${saves++}` }));

    it('keeps its consents when its secret is replaced', async () => {
      const { user } = await signedIn(server);
      await save(server, rotated);
      expect(await consentsOf(server, user)).to.have.length(1);
    });

    it('loses its consents when it is removed', async () => {
      const { user } = await signedIn(server);
      await save(server);
      expect(await consentsOf(server, user)).to.eql([]);
    });

    it('keeps its tokens when a removal is undone', async () => {
      const { access_token } = await signedIn(server);
      await save(server, rotated);
      await save(server);
      await save(server, rotated);
      ok(await server.me(access_token));
    });

    it('does not return with a consent that a node with the old list took after its removal', async () => {
      const user = await server.addUser();
      await save(server);
      await server.stores.directory.consents.allow(user.id, { clientId: 'shop', scopes: ['openid'] });
      await save(server, shop);
      const page = await createVisitor().open(authorizeUrl(server, { client_id: 'shop', scope: 'openid' }));
      expect((await signInOn(page, user)).title ?? 'back at the app').to.include('Allow');
    });
  });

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

  const LOSSES = {
    'an authority': { authorities: ['b'] },
    'the grant type': { grant_types: ['password'] },
    'its tenant': { tenant_id: undefined },
  };
  for (const [what, change] of Object.entries(LOSSES)) {
    it(`loses its own tokens when it loses ${what}`, async () => {
      const robot = appClient('robot', { authorities: ['a'], tenant_id: 1 });
      await save(server, robot);
      const { access_token } = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'robot' }));
      await save(server, { ...robot, authorities: ['a', 'b'] });
      ok(await server.me(access_token));
      await save(server, { ...robot, ...change });
      refused(await server.me(access_token), 401, 'token_invalid');
    });
  }

  it('passes no token on to another public app that gets its id', async () => {
    const app = { client_id: 'public-app', grant_types: ['password'] };
    await save(server, app);
    const { access_token } = await server.signedIn({}, { client: 'public-app' });
    await save(server);
    await save(server, { ...app, client_name: 'Another' });
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it('is not given a spent refresh token again when it stops rotating them', async () => {
    const phone = appClient('phone', { reuse_access_token: true });
    const asPhone = { client: 'phone' };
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
    const user = await server.addUser();
    const browser = createVisitor();
    const open = () => browser.open(authorizeUrl(server, { client_id: 'shop' }));
    const left = await open();
    const finished = await open();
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

  it('is warned of in the log when it loses its secret', async () => {
    const tool = appClient('tool', { grant_types: ['password'], scope: 'menshen:admin' });
    const shop = webClient('shop');
    await save(server, tool, shop);
    expect(server.log()).not.to.include('is public');
    await save(server, ...[tool, shop].map(({ client_secret, ...client }) => client));
    expect(server.log())
      .to.match(/tool.* is public.*menshen:admin/)
      .and.match(/shop.* is public.*was confidential/);
  });

  it('is warned of by check when it has the admin scope and no secret', async () => {
    const tool = appClient('admin-tool', { grant_types: ['password'], scope: 'menshen:admin' });
    await save(server, tool);
    expect((await cli(server.home, ['check'])).stderr).not.to.include('is public');
    await save(server, { ...tool, client_secret: undefined });
    expect((await cli(server.home, ['check'])).stderr).to.match(/Warning: .*"admin-tool".*menshen:admin/);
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

  it('is named on the consent page, whatever the scope', async () => {
    expect(await told(server, 'web')).to.equal('See your username, organization, department, and roles');
  });

  it('is named on the consent page as far as token_claims allows', async () => {
    expect(await told(server, 'few', { ui_locales: 'zh-CN' })).to.equal('查看您的部门');
    expect(await told(server, 'none')).to.equal(undefined);
  });

  it('includes "other account details" on the consent page when a hook adds fields', async () => {
    await withServer({ settings: UNTHROTTLED, hooks: { enhanceToken: () => ({}) } }, async (own) => {
      expect(await told(own, 'web')).to.include('other account details');
    });
  });

  it('is refused at check_token, though not at introspection, if it is a token bound to a DPoP key', async () => {
    const config = await discover(server, 'app');
    const { username } = await server.addUser();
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
