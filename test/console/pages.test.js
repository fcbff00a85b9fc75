import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { useAdminServer } from '../admin/support.js';
import { basic, ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { expectAccessible, useChromium } from '../support/chromium.js';
import { passTime } from '../support/clock.js';
import { PASSWORD } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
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

  it('comes after the sign-in', () => {
    expect(open.first.title).to.equal('Overview');
  });

  it('shuts out an administrator as soon as they lose the role', async () => {
    const { user } = await server.administrator('1');
    const theirs = await consoleOf(server, user);
    const page = await theirs(`/users/${user.id}`);
    await server.stores.accounts.change(user, { authorities: [] }, {});
    for (const path of [...PAGES, '/audit.csv']) expect((await theirs(path)).status, path).to.equal(403);
    expect((await send(page, 'edit', { authorities: 'ROLE_ADMIN' })).status).to.equal(403);
  });

  it('is not where a state that names another host leads', async () => {
    const page = await open.visitor.open(`${server.issuer}/account?state=//example.com/admin`);
    expect(page.title).to.equal('Your account');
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
    const totals = (await open('?tenant_id=3')).dom.querySelectorAll('.totals dd');
    expect(totals.map(({ text }) => text)).to.eql(['2', '2', '1']);
  });

  describe('with a user who was added at the second try', () => {
    let taken;
    let page;
    before(async () => {
      taken = await send(await open('/users'), 'add', { username: server.root.user.username, nickname: 'Kept' });
      page = await send(taken, 'add', { username: 'emile', nickname: 'Émile', mobile: '139 0013 8000' });
    });

    it('has kept what was typed at the first', () => {
      expect([taken.status, taken.dom.querySelector('[name=nickname]').attributes.value]).to.eql([409, 'Kept']);
    });

    it('finds them by number or nickname', async () => {
      for (const q of ['139 0013 8000', 'Émile', 'ÉMILE'])
        expect((await open(`/users?q=${q}`)).text, q).to.include('emile');
    });

    describe('and edited on a page that is out of date', () => {
      const authorities = Array.from({ length: 400 }, (_, at) => `orders:${at}`);
      let id;
      let changed;
      before(async () => {
        id = page.url.match(/users\/(\d+)/)[1];
        ok(await server.admin(`PATCH /users/${id}`, { email: 'e@example.com' }));
        await send(page, 'edit', { locked: 'true', mobile: '', authorities: authorities.join('\r\n') });
        changed = ok(await server.admin(`GET /users/${id}`));
      });

      it('saves the edit', () => {
        expect(changed).to.include({ locked: true, mobile: null, enabled: true });
        expect(changed.authorities).to.have.members(authorities);
      });

      it('undoes no change that was made meanwhile', () => {
        expect(changed).to.include({ email: 'e@example.com' });
      });

      it('finds them by their new state', async () => {
        const links = (await open('/users?state=locked')).dom.querySelectorAll('td a');
        expect(links.map(({ text }) => text)).to.eql(['emile']);
      });

      it('names the administrator in the audit trail', async () => {
        const [event] = ok(await server.admin(`GET /audit?user_id=${id}`)).items;
        expect(event).to.include({ type: 'user.changed', actor: server.root.user.id });
      });
    });
  });

  async function removeUser(fields) {
    const { user, access_token } = await server.signedIn();
    const answer = await send(await open(`/users/${user.id}`), 'remove', fields);
    return { answer, tokenCheck: await server.me(access_token) };
  }

  it('removes no user without a confirmation', async () => {
    const { answer, tokenCheck } = await removeUser({});
    expect(answer.text).to.include('Tick the box');
    ok(tokenCheck);
  });

  it('removes no user for a forged form', async () => {
    const { answer, tokenCheck } = await removeUser({ confirmed: 'true', csrf: 'forged' });
    expect(answer.status).to.equal(403);
    ok(tokenCheck);
  });

  it('removes a user once that is confirmed', async () => {
    const { answer, tokenCheck } = await removeUser({ confirmed: 'true' });
    expect(answer.title).to.equal('Users');
    refused(tokenCheck, 401, 'token_invalid');
  });

  describe('with a role that it has added and edited', () => {
    let edited;
    before(async () => {
      const added = await send(await open('/roles?tenant_id=3'), 'add', { name: 'ROLE/OPS', permissions: 'a\nb' });
      edited = await send(added, 'edit', { permissions: 'c' });
    });

    it('has saved the role', async () => {
      const [role] = ok(await server.admin('GET /roles?tenant_id=3')).items;
      expect(role).to.deep.include({ name: 'ROLE/OPS', permissions: ['c'] });
    });

    it('removes the role', async () => {
      expect((await send(edited, 'remove', { confirmed: 'true' })).text).to.include('There is nothing here');
    });
  });

  it('edits departments', async () => {
    const top = await send(await open('/departments?tenant_id=3'), 'add', { number: '1', name: '总部' });
    const tree = await send(top, 'add', { number: '2', name: '研发', parent_id: '1' });
    await send(await tree.follow('.tree .tree a'), 'edit', { parent_id: '' });
    expect(ok(await server.admin('GET /departments?tenant_id=3')).items).to.have.length(2);
  });

  it('edits tenants', async () => {
    await send(await open('/tenants'), 'add', { number: '7', name: 'Seven' });
    await send(await open('/tenants'), 'disable', { id: '7', confirmed: 'true' });
    expect(ok(await server.admin('GET /tenants/7'))).to.include({ name: 'Seven', enabled: false });
  });

  describe("for a tenant's administrator", () => {
    let stranger;
    let branch;
    before(async () => {
      stranger = await server.addUser({ tenantId: '3', username: 'of-another-tenant' });
      branch = await consoleOf(server, server.branch.user);
    });

    it('shows that tenant alone, on every page', async () => {
      for (const path of [...PAGES, '/audit.csv']) {
        const { status, html } = await branch(path);
        expect(status, path).to.equal(200);
        for (const foreign of ['Tenant 3', stranger.username, stranger.id, 'Example Shop', 'Warnings'])
          expect(html).not.to.include(foreign);
      }
    });

    it('refuses to show another tenant', async () => {
      const pathsByTenant = [...PAGES, '/audit.csv'].filter((path) => !/tenants|clients/.test(path));
      for (const path of pathsByTenant) expect((await branch(`${path}?tenant_id=3`)).status, path).to.equal(403);
      expect((await branch('/users?tenant_id=no-such-name')).status).to.equal(403);
    });

    it("does not find another tenant's user", async () => {
      expect((await branch(`/users/${stranger.id}`)).status).to.equal(404);
    });

    it('adds no client', async () => {
      const csrf = (await branch('/users')).dom.querySelector('[name=csrf]').attributes.value;
      const form = { csrf, action: 'add', client_id: 'mine', type: 'api' };
      expect((await branch.visitor.open(`${server.issuer}/admin/clients`, { form })).status).to.equal(403);
    });
  });

  it('keeps text as text on the pages', async () => {
    const user = await server.addUser({ username: HOSTILE, nickname: HOSTILE });
    await server.stores.trail.search({ limit: 1 });
    for (const path of ['/users', `/users/${user.id}`, `/users?q=${encodeURIComponent(HOSTILE)}`, '/audit'])
      expect((await open(path)).html)
        .to.include('&lt;img')
        .and.not.include('<img src=x');
  });

  it('keeps text as text in the CSV', async () => {
    const user = await server.addUser({ username: `${HOSTILE}2`, nickname: HOSTILE });
    server.stores.audit('token.revoked', { clientId: '=1+1' }, { tenantId: '1', userId: user.id });
    await server.stores.trail.search({ limit: 1 });
    const { html: csv } = await open(`/audit.csv?user_id=${user.id}&from=2020-01-01`);
    expect(csv.trim().split('\r\n')).to.have.length(3);
    expect(csv).to.include(`"'=1+1"`);
  });

  describe('with a client that it has added, and given a second secret', () => {
    const ROTATION = { overlap: '3600', confirmed: 'true' };
    const secretOn = (shown) => shown.dom.querySelector('#snippet').text.match(/SECRET="(.*)"/)[1];
    let page;
    let first;
    let second;
    before(async () => {
      first = secretOn(await send(await open('/clients'), 'add', { client_id: 'a/b', type: 'service' }));
      page = await open('/clients/show?id=a/b');
      second = secretOn(await send(page, 'rotate', ROTATION));
    });

    async function statusWith(secret) {
      const headers = { authorization: basic('a/b', secret) };
      const { status } = await server.call('/oauth/token', { form: { grant_type: 'client_credentials' }, headers });
      return status;
    }

    it('does not rotate again on a reload', async () => {
      expect((await send(page, 'rotate', ROTATION)).status).to.equal(409);
    });

    it('lets both secrets work during the overlap', async () => {
      expect([await statusWith(first), await statusWith(second)]).to.eql([200, 200]);
    });

    it('shows neither secret again', async () => {
      for (const secret of [first, second])
        expect((await open('/clients/show?id=a/b')).html + server.log()).not.to.include(secret);
    });

    it('saves no edit that is wrong', async () => {
      const before = readFileSync(`${server.home}/config/clients.json`, 'utf8');
      for (const bad of [{ client_name: `\${PATH}` }, { grant_types: 'nonsense' }])
        expect((await send(page, 'edit', bad)).status).to.equal(400);
      expect(readFileSync(`${server.home}/config/clients.json`, 'utf8')).to.equal(before);
    });

    it('keeps the first of two edits from one page', async () => {
      await send(page, 'edit', { audience: 'first', scope: '' });
      expect((await send(page, 'edit', { audience: 'second' })).status).to.equal(409);
      expect(ok(await server.admin('GET /clients/a%2Fb'))).to.deep.include({ audience: ['first'], scope: '' });
    });

    it('removes the client', async () => {
      await send(page, 'remove', { confirmed: 'true' });
      expect(await statusWith(second)).to.equal(401);
    });
  });

  it('refuses a redirect URI that spells a variable', async () => {
    const spelt = { client_id: 'x', type: 'web', redirect_uris: 'https://%24%7Bhome%7D.example.com/' };
    expect((await send(await open('/clients'), 'add', spelt)).text).to.include('must not spell a variable');
  });
});

describe('the console, by default', () => {
  const server = useServer({
    clients: [{ client_id: 'c', client_secret: 'c-test-secret', grant_types: ['password'], scope: 'menshen:admin' }],
  });

  it('is not served', async () => {
    expect((await server.call('/admin')).status).to.equal(404);
  });

  it('leaves clients read-only', async () => {
    const { access_token: bearer } = await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'c' });
    refused(await server.call('/admin/api/clients/web', { method: 'DELETE', bearer }), 403, 'clients_read_only');
  });
});

describe('the console, after a sign-in that is no longer recent', () => {
  const server = useServer({ settings: { ...SETTINGS, session: { recentSignIn: 1 } } });
  let user;
  let page;
  before(async () => {
    const open = await consoleOf(server, await server.addUser({ authorities: ['ROLE_ADMIN'] }));
    user = await server.addUser();
    page = await open(`/users/${user.id}`);
    await passTime(1.1);
  });

  it('refuses a sensitive change', async () => {
    expect((await send(page, 'edit', { authorities: 'ROLE_ADMIN' })).status).to.equal(401);
    expect((await server.stores.directory.users.findById(user.id)).authorities).to.eql([]);
  });

  it('keeps what was typed', async () => {
    const stale = await send(page, 'edit', { authorities: 'ROLE_ADMIN' });
    expect(stale.dom.querySelector('[name=authorities]').text).to.equal('ROLE_ADMIN');
  });

  it('makes a harmless change', async () => {
    expect((await send(page, 'edit', { nickname: 'Harmless' })).text).to.include('Done.');
  });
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
