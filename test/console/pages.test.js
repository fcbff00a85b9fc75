import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { useAdminServer } from '../admin/support.js';
import { basic, ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { expectAccessible, useChromium } from '../support/chromium.js';
import { PASSWORD } from '../support/home.js';
import { UNTHROTTLED, withServer } from '../support/server.js';
import { consoleOf, send } from './support.js';

const SETTINGS = { ...UNTHROTTLED, admin: { console: true, editClients: true } };
const PAGES = ['', '/users', '/roles', '/departments', '/tenants', '/clients', '/audit'];
const HOSTILE = '<img src=x onerror=alert(1)>"';

describeOn(DATABASES, 'the console', (backend) => {
  const server = useAdminServer({ backend, settings: SETTINGS });
  let open;
  before(async () => {
    open = await consoleOf(server, server.root.user);
  });

  it('comes after the sign-in, and is for administrators of today alone', async () => {
    expect(open.first.title).to.equal('Overview');
    const { user } = await server.administrator('1');
    const theirs = await consoleOf(server, user);
    const page = await theirs(`/users/${user.id}`);
    await server.stores.accounts.change(user, { authorities: [] }, {});
    for (const path of [...PAGES, '/audit.csv']) expect((await theirs(path)).status, path).to.equal(403);
    expect((await send(page, 'edit', { authorities: 'ROLE_ADMIN' })).status).to.equal(403);
    expect((await open.visitor.open(`${server.issuer}/account?state=//example.com/admin`)).title).to.equal(
      'Your account',
    );
  });

  it('counts sign-ins, failures and new users by day, method and tenant', async () => {
    const { user } = await server.signedIn({ tenantId: '3' });
    await server.stores.trail.search({ limit: 1 });
    for (const password of ['wrong', 'wrong', PASSWORD]) {
      await server.password(user.username, { password, tenant_id: 3 });
      ok(await server.admin('GET /overview'));
    }
    const { days, methods } = ok(await server.admin('GET /overview?tenant_id=3'));
    expect(days).to.have.length(30);
    expect(days.at(-1)).to.include({ signed_in: 2, failed: 2, new_users: 1 });
    expect(methods).to.eql([{ method: 'password', signed_in: 2, failed: 2 }]);
    expect((await open('?tenant_id=3')).dom.querySelectorAll('.totals dd').map(({ text }) => text)).to.eql([
      '2',
      '2',
      '1',
    ]);
  });

  it('adds, finds and changes a user, and undoes no change that was made meanwhile', async () => {
    const taken = await send(await open('/users'), 'add', { username: server.root.user.username, nickname: 'Kept' });
    expect([taken.status, taken.dom.querySelector('[name=nickname]').attributes.value]).to.eql([409, 'Kept']);
    const page = await send(taken, 'add', { username: 'emile', nickname: 'Émile', mobile: '139 0013 8000' });
    const id = page.url.match(/users\/(\d+)/)[1];
    for (const q of ['139 0013 8000', 'Émile', 'ÉMILE'])
      expect((await open(`/users?q=${q}`)).text, q).to.include('emile');

    ok(await server.admin(`PATCH /users/${id}`, { email: 'e@example.com' }));
    const authorities = Array.from({ length: 400 }, (_, at) => `orders:${at}`);
    await send(page, 'edit', { locked: 'true', mobile: '', authorities: authorities.join('\r\n') });
    const changed = ok(await server.admin(`GET /users/${id}`));
    expect(changed).to.include({ email: 'e@example.com', locked: true, mobile: null, enabled: true });
    expect(changed.authorities).to.have.members(authorities);
    expect((await open('/users?state=locked')).dom.querySelectorAll('td a').map(({ text }) => text)).to.eql(['emile']);
    const [event] = ok(await server.admin(`GET /audit?user_id=${id}`)).items;
    expect(event).to.include({ type: 'user.changed', actor: server.root.user.id });
  });

  it('does nothing dangerous without its own form and a confirmation', async () => {
    const { user, access_token } = await server.signedIn();
    const page = await open(`/users/${user.id}`);
    expect((await send(page, 'remove')).text).to.include('Tick the box');
    expect((await send(page, 'remove', { confirmed: 'true', csrf: 'forged' })).status).to.equal(403);
    ok(await server.me(access_token));
    expect((await send(page, 'remove', { confirmed: 'true' })).title).to.equal('Users');
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it('edits roles, departments and tenants', async () => {
    const roles = await send(await open('/roles?tenant_id=3'), 'add', { name: 'ROLE/OPS', permissions: 'a\nb' });
    const edited = await send(roles, 'edit', { permissions: 'c' });
    expect(ok(await server.admin('GET /roles?tenant_id=3')).items[0]).to.deep.include({
      name: 'ROLE/OPS',
      permissions: ['c'],
    });
    expect((await send(edited, 'remove', { confirmed: 'true' })).text).to.include('There is nothing here');

    const top = await send(await open('/departments?tenant_id=3'), 'add', { number: '1', name: '总部' });
    const tree = await send(top, 'add', { number: '2', name: '研发', parent_id: '1' });
    await send(await tree.follow('.tree .tree a'), 'edit', { parent_id: '' });
    expect(ok(await server.admin('GET /departments?tenant_id=3')).items).to.have.length(2);

    await send(await open('/tenants'), 'add', { number: '7', name: 'Seven' });
    await send(await open('/tenants'), 'disable', { id: '7', confirmed: 'true' });
    expect(ok(await server.admin('GET /tenants/7'))).to.include({ name: 'Seven', enabled: false });
  });

  it("shows a tenant's administrator that tenant alone, on every page", async () => {
    const stranger = await server.addUser({ tenantId: '3', username: 'of-another-tenant' });
    const branch = await consoleOf(server, server.branch.user);
    for (const path of [...PAGES, '/audit.csv']) {
      const { status, html } = await branch(path);
      expect(status, path).to.equal(200);
      for (const foreign of ['Tenant 3', stranger.username, stranger.id, 'Example Shop', 'Warnings'])
        expect(html).not.to.include(foreign);
      if (!/tenants|clients/.test(path)) expect((await branch(`${path}?tenant_id=3`)).status, path).to.equal(403);
    }
    expect((await branch('/users?tenant_id=no-such-name')).status).to.equal(403);
    expect((await branch(`/users/${stranger.id}`)).status).to.equal(404);
    const csrf = (await branch('/users')).dom.querySelector('[name=csrf]').attributes.value;
    const form = { csrf, action: 'add', client_id: 'mine', type: 'api' };
    expect((await branch.visitor.open(`${server.issuer}/admin/clients`, { form })).status).to.equal(403);
  });

  it('keeps text as text, on the pages and in the CSV', async () => {
    const user = await server.addUser({ username: HOSTILE, nickname: HOSTILE });
    await server.stores.trail.search({ limit: 1 });
    for (const path of ['/users', `/users/${user.id}`, `/users?q=${encodeURIComponent(HOSTILE)}`, '/audit'])
      expect((await open(path)).html)
        .to.include('&lt;img')
        .and.not.include('<img src=x');
    server.stores.audit('token.revoked', { clientId: '=1+1' }, { tenantId: '1', userId: user.id });
    await server.stores.trail.search({ limit: 1 });
    const { html: csv } = await open(`/audit.csv?user_id=${user.id}&from=2020-01-01`);
    expect(csv.trim().split('\r\n')).to.have.length(3);
    expect(csv).to.include(`"'=1+1"`);
  });

  it('adds a client, shows its secret once, rotates it with an overlap, and removes it', async () => {
    const secretOn = (page) => page.dom.querySelector('#snippet').text.match(/SECRET="(.*)"/)[1];
    const statusWith = async (secret) =>
      (
        await server.call('/oauth/token', {
          form: { grant_type: 'client_credentials' },
          headers: { authorization: basic('a/b', secret) },
        })
      ).status;
    const first = secretOn(await send(await open('/clients'), 'add', { client_id: 'a/b', type: 'service' }));
    const page = await open('/clients/show?id=a/b');
    const second = secretOn(await send(page, 'rotate', { overlap: '3600', confirmed: 'true' }));
    expect((await send(page, 'rotate', { overlap: '3600', confirmed: 'true' })).status, 'a reload').to.equal(409);
    expect([await statusWith(first), await statusWith(second)]).to.eql([200, 200]);
    for (const secret of [first, second])
      expect((await open('/clients/show?id=a/b')).html + server.log()).not.to.include(secret);

    const before = readFileSync(`${server.home}/config/clients.json`, 'utf8');
    for (const bad of [{ client_name: `\${PATH}` }, { grant_types: 'nonsense' }])
      expect((await send(page, 'edit', bad)).status).to.equal(400);
    expect(readFileSync(`${server.home}/config/clients.json`, 'utf8')).to.equal(before);
    const spelt = { client_id: 'x', type: 'web', redirect_uris: 'https://%24%7Bhome%7D.example.com/' };
    expect((await send(await open('/clients'), 'add', spelt)).text).to.include('must not spell a variable');

    await send(page, 'edit', { audience: 'first', scope: '' });
    expect((await send(page, 'edit', { audience: 'second' })).status).to.equal(409);
    expect(ok(await server.admin('GET /clients/a%2Fb'))).to.deep.include({ audience: ['first'], scope: '' });
    await send(page, 'remove', { confirmed: 'true' });
    expect(await statusWith(second)).to.equal(401);
  });
});

describe('the console, as it is set up', () => {
  it('is not served by default, and then clients are not edited', () =>
    withServer(
      {
        clients: [
          { client_id: 'c', client_secret: 'c-test-secret', grant_types: ['password'], scope: 'menshen:admin' },
        ],
      },
      async (server) => {
        expect((await server.call('/admin')).status).to.equal(404);
        const { access_token: bearer } = await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'c' });
        refused(await server.call('/admin/api/clients/web', { method: 'DELETE', bearer }), 403, 'clients_read_only');
      },
    ));

  it('asks for a recent sign-in before a sensitive change, and keeps what was typed', () =>
    withServer({ settings: { ...SETTINGS, session: { recentSignIn: 1 } } }, async (server) => {
      const [admin, user] = [await server.addUser({ authorities: ['ROLE_ADMIN'] }), await server.addUser()];
      const page = await (await consoleOf(server, admin))(`/users/${user.id}`);
      await new Promise((resolve) => setTimeout(resolve, 1100));
      const stale = await send(page, 'edit', { authorities: 'ROLE_ADMIN' });
      expect([stale.status, stale.dom.querySelector('[name=authorities]').text]).to.eql([401, 'ROLE_ADMIN']);
      expect((await server.stores.directory.users.findById(user.id)).authorities).to.eql([]);
      expect((await send(page, 'edit', { nickname: 'Harmless' })).text).to.include('Done.');
    }));
});

describe('the console, in Chromium', () => {
  const newTab = useChromium();
  const server = useAdminServer({ settings: SETTINGS });

  for (const [locale, colorScheme, width] of [
    ['en-US', 'light', 1280],
    ['zh-CN', 'dark', 768],
  ]) {
    it(`passes axe on every page: ${locale}, ${colorScheme}, ${width} pixels`, async function () {
      this.timeout(120_000);
      const user = await server.addUser({ username: `欧阳${'长'.repeat(60)}${width}`, nickname: '名'.repeat(100) });
      const page = await newTab(`${server.issuer}/admin`, { locale, colorScheme, viewport: { width, height: 900 } });
      await page.fill('[name=username]', server.root.user.username);
      await page.fill('[name=password]', PASSWORD);
      await page.keyboard.press('Enter');
      await page.waitForSelector('.totals');
      for (const path of [...PAGES, `/users/${user.id}`, '/users?q=nobody', '/clients/show?id=web', '/users/1']) {
        await page.goto(`${server.issuer}/admin${path}`);
        await page.evaluate('for (const one of document.querySelectorAll("details")) one.open = true');
        expect(await page.innerText('body'), 'a text that is missing').not.to.match(/console\.[a-z]|undefined/);
        await expectAccessible(page);
      }
    });
  }
});
