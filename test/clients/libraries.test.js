import { once } from 'node:events';
import { expect } from 'chai';
import express from 'express';
import { apiAt, basic, ok, refused } from '../support/api.js';
import { useChromium } from '../support/chromium.js';
import { cliFails, cliJson, ROOT, serve } from '../support/cli.js';
import { makeHome } from '../support/home.js';
import { eventually, run } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { createVisitor, passThrough } from '../support/visitor.js';
import { signInAndAllow, signInOnly, useGuide } from './guide.js';

describe("other people's libraries, set up as the guide says", function () {
  this.timeout(60_000);
  const server = useServer({ settings: UNTHROTTLED });
  const guide = useGuide(server);
  const newTab = useChromium();
  const shownAt = async (page) => {
    await page.waitForURL(`${guide.origin}/`);
    return JSON.parse(await page.textContent('pre'));
  };
  const sessionsOf = async ({ id }) => (await server.stores.signIns.listSessions(id)).items;

  it('Auth.js signs in, and learns the name and the email', async () => {
    await guide.serve('site.js', await guide.addClient('site'));
    const user = await server.addUser({ nickname: '小明', email: 'ming@example.com' });
    // Its own sign-in page loads a logo from another host, so this posts the form without a browser.
    const page = await createVisitor().open(guide.origin);
    const end = await passThrough(await page.submit({}, '[name=csrfToken]'), user);
    expect(JSON.parse(end.html)).to.include({ name: '小明', email: 'ming@example.com' });
  });

  async function signInToShop(edit) {
    await guide.serve('shop.js', await guide.addClient('shop'), edit);
    const user = await server.addUser({ authorities: ['ROLE_OPS'] });
    const page = await newTab(guide.origin);
    await signInAndAllow(page, user);
    return { user, page };
  }

  it('express-openid-connect signs in on its defaults', async () => {
    const { user, page } = await signInToShop();
    expect(await shownAt(page)).to.include({
      sub: user.id,
      preferred_username: user.username,
      tenant_id: 1,
      dept_id: null,
    });
  });

  it('express-openid-connect signs out on its defaults', async () => {
    const { user, page } = await signInToShop();
    await shownAt(page);
    await page.goto(`${guide.origin}/logout`, { waitUntil: 'commit' });
    await page.waitForSelector('[name=password]');
    expect(await sessionsOf(user)).to.eql([]);
  });

  it('express-openid-connect refreshes in the code flow', async () => {
    const codeFlow =
      "clientSecret: process.env.CLIENT_SECRET, authorizationParams: { response_type: 'code', scope: 'openid groups phone offline_access' }, idpLogout";
    const refreshing =
      'async (req, res) => { await req.oidc.accessToken.refresh(); res.json(await req.oidc.fetchUserInfo()); }';
    const { user, page } = await signInToShop((code) =>
      code.replace('idpLogout', codeFlow).replace('(req, res) => res.json(req.oidc.user)', refreshing),
    );
    expect(await shownAt(page)).to.eql({ sub: user.id, groups: ['ROLE_OPS'], tenant_id: 1, dept_id: null });
  });

  describe('oidc-client-ts', () => {
    let site;
    before(async () => {
      await guide.addClient(
        'board',
        '--post-logout-uri',
        `${guide.origin}/`,
        '--post-logout-uri',
        `${guide.origin}/silent`,
      );
      // What a page adds to take the answer to a silent logout.
      const html = guide
        .block('html', 'board.html')
        .replace(
          "has('state'))",
          "has('state') && !/code|error/.test(location.search)) await users.signoutSilentCallback();\nelse if (location.search)",
        );
      site = express()
        .use(express.static(`${ROOT}node_modules/oidc-client-ts/dist/browser`))
        .use((_req, res) => res.send(html))
        .listen(guide.port, 'localhost');
      await once(site, 'listening');
    });
    after(() => site?.close().closeAllConnections());

    let user;
    let page;
    const shows = (text) => page.waitForSelector(`output:text-is("${text}")`);
    beforeEach(async () => {
      user = await server.addUser({ authorities: ['ROLE_OPS'] });
      page = await newTab(guide.origin);
      await shows('Nobody');
      await page.click('#in');
      await signInAndAllow(page, user);
      await shows(user.username);
    });

    it('signs in, and learns the roles', async () => {
      const { profile } = await page.evaluate('users.getUser()');
      expect(profile.groups).to.eql(['ROLE_OPS']);
    });

    it('renews its token by a refresh and in a frame', async () => {
      const first = await page.evaluate('users.getUser()');
      const refreshed = await page.evaluate('users.signinSilent()');
      const framed = await page.evaluate('users.signinSilent({ forceIframeAuth: true })');
      expect(new Set([first, refreshed, framed].map(({ access_token }) => access_token)).size).to.equal(3);
      ok(await server.me(framed.access_token));
    });

    it('ends its token and the session when it signs out', async () => {
      const framed = await page.evaluate('users.signinSilent({ forceIframeAuth: true })');
      await page.click('#out');
      await shows('Nobody');
      refused(await server.me(framed.access_token), 401, 'token_invalid');
      expect(await sessionsOf(user)).to.eql([]);
      expect(await page.evaluate('users.signinSilent().catch(({ error }) => error)')).to.equal('login_required');
    });

    it('signs in again with no second consent', async () => {
      await page.click('#out');
      await shows('Nobody');
      await page.click('#in');
      await signInOnly(page, user);
      await shows(user.username);
    });

    it('signs out in a frame', async () => {
      await page.evaluate(
        "users.getUser().then(({ id_token }) => users.signoutSilent({ id_token_hint: id_token, state: 'x', post_logout_redirect_uri: location.origin + '/silent' }))",
      );
      expect(await sessionsOf(user)).to.eql([]);
    });
  });

  it('openid-client signs a command-line tool in, on whatever port is free', async () => {
    const tool = guide.run('tool.js', await guide.addClient('tool'));
    const user = await server.addUser();
    const [, url] = await eventually(() => tool.stdout.match(/Open (\S+)/));
    expect((await passThrough(await createVisitor().open(url), user)).html).to.include('close this tab');
    expect([await tool.exited, tool.stdout]).to.eql([0, `Open ${url}\nSigned in as ${user.username}\n`]);
  });

  async function tokenFor(resource) {
    const client = await guide.addClient('billing');
    const line = guide.block('sh', 'curl -u "billing').replace('resource=orders', `resource=${resource}`);
    const env = { PATH: process.env.PATH, CLIENT_SECRET: client.client_secret };
    const { stdout } = await run('sh', ['-c', line], { env });
    return JSON.parse(stdout).access_token;
  }

  it("express-oauth2-jwt-bearer takes a service's token for its own API alone", async () => {
    await guide.serve('orders.js', await guide.addClient('billing'));
    const { call } = apiAt(guide.origin);
    const token = await tokenFor('orders');
    expect(ok(await call('/orders', { bearer: token }))).to.eql({ caller: 'billing' });
    expect((await call('/orders', { bearer: await tokenFor('stock') })).status).to.equal(401);
  });

  async function headersOfApi() {
    const api = await guide.addClient('orders-api');
    return { authorization: basic(api.client_id, api.client_secret) };
  }

  it("an API's client sees a service's token at check_token", async () => {
    const token = await tokenFor('orders');
    const headers = await headersOfApi();
    expect(ok(await server.call('/oauth/check_token', { form: { token }, headers })).aud).to.eql(['orders']);
  });

  it("an API's client gets no token of its own", async () => {
    const headers = await headersOfApi();
    refused(await server.token({ grant_type: 'client_credentials' }, { headers }), 400, 'unauthorized_client');
  });

  it('a single-page app cannot be added without a redirect', async () => {
    expect(await cliFails(server.home, ['clients', 'add', 'x', '--type', 'spa'])).to.include('--redirect-uri');
  });

  it("a phone's recipe prints the code for an issuer on the network, with a warning", async () => {
    // The issuer is only a name here: the server stays on loopback.
    const settings = { ...JSON.parse(guide.block('json', 'anyIssuer')), host: '127.0.0.1' };
    const lan = await serve(makeHome({ settings }));
    try {
      ok(await lan.call('/code/sms', { form: { mobile: '13800138000' }, headers: { deviceId: 'd' } }));
      const [, smsCode] = await eventually(() => lan.stdout.match(/\(login\): (\d+)/));
      ok(await lan.token({ grant_type: 'sms', mobile: '13800138000', smsCode }, { headers: { deviceId: 'd' } }));
      expect(lan.stdout).to.include('development alone');
    } finally {
      await lan.stop();
    }
  });

  it('check warns of a server on the network that has no issuer', async () => {
    expect((await cliJson(makeHome({ settings: { host: '0.0.0.0' } }), ['check'])).warnings[0]).to.include(
      'Set issuer',
    );
  });
});
