import { createDecipheriv, hash, randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import { useWechat } from '../stand-ins/wechat.js';
import { apiAt, ok, refused } from '../support/api.js';
import { ROOT, serve } from '../support/cli.js';
import { appClient, makeHome, secretOf, webClient } from '../support/home.js';
import { eventually, freePort, launch } from '../support/processes.js';
import { newMobile, openHome, UNTHROTTLED, useServer } from '../support/server.js';
import { createVisitor, passThrough } from '../support/visitor.js';

describe('the examples', () => {
  const wechat = useWechat();
  let port;
  const server = useServer(async () => {
    port = await freePort();
    const clients = [
      appClient('app'),
      appClient('api', { introspect: true }),
      webClient('web', { redirect_uris: [`http://localhost:${port}/callback`] }),
    ];
    return {
      settings: { ...UNTHROTTLED, providers: { weixin: wechat.settings() } },
      files: { 'config/clients.json': clients },
    };
  });
  const start = (name, client, ...args) =>
    launch(process.execPath, [`${ROOT}examples/${name}.js`, ...args], {
      env: { ISSUER: server.issuer, CLIENT_SECRET: secretOf(client), PORT: port },
    });
  const printed = (example, text) =>
    eventually(() => example.stdout.includes(text) || expect.fail(example.stdout + example.stderr));

  it('web-app signs a user in', async () => {
    const example = start('web-app', 'web');
    const user = await server.addUser();
    await printed(example, 'Open');
    const page = await passThrough(await createVisitor().open(`http://localhost:${port}/`), user).finally(example.stop);
    expect(page.html).to.equal(`Hello, ${user.username} of tenant 1.`);
  });

  describe('api', () => {
    let example;
    let call;
    let user;
    let bearer;
    before(async () => {
      example = start('api', 'api');
      ({ user, access_token: bearer } = await server.signedIn());
      ({ call } = apiAt(`http://127.0.0.1:${port}`));
      await printed(example, 'Listening');
    });
    after(() => example?.stop());

    it('knows whose token it is given', async () => {
      expect(ok(await call('/orders', { bearer }))).to.eql({ tenant_id: 1, username: user.username });
    });

    it('refuses a token that lacks what a route requires', async () => {
      refused(await call('/reports', { bearer }), 403, 'insufficient_scope');
    });

    it('has a payment confirmed by SMS', async () => {
      const { deviceId, ...json } = await server.smsCode(user.mobile, { purpose: 'verify' });
      const payment = ok(await call('/pay/7', { bearer, json, headers: { deviceId } }));
      expect(payment).to.eql({ order: '7', confirmedBy: user.mobile });
    });
  });

  async function typeCode(example) {
    await printed(example, 'Code from the SMS');
    example.child.stdin.write(`${server.messages.at(-1).code}\n`);
    expect(await example.exited, example.stdout + example.stderr).to.equal(0);
    return example.stdout.match(/Signed in as (\S+)/)[1];
  }

  it('app-sign-in signs in by SMS', async () => {
    const { username, mobile } = await server.addUser();
    expect(await typeCode(start('app-sign-in', 'app', 'sms', mobile))).to.equal(username);
  });

  it('app-sign-in signs in by an openId that it has signed up with', async () => {
    const byOpenId = () => start('app-sign-in', 'app', 'openid', 'weixin', wechat.codeFor({ openid: 'o1' }));
    const first = byOpenId();
    await printed(first, 'Your mobile number');
    first.child.stdin.write(`${newMobile()}\n`);
    const username = await typeCode(first);
    await printed(byOpenId(), `Signed in as ${username}`);
  });
});

describe('the example hooks', () => {
  const kioskKey = randomBytes(32);
  const portalKey = randomBytes(32);
  let stores;
  let server;
  before(async () => {
    const home = makeHome({
      settings: { hooks: `${ROOT}examples/hooks.js`, lockout: { failures: 1 } },
      clients: [appClient('kiosk'), appClient('portal', { grant_types: ['portal'] })],
    });
    stores = await openHome(home);
    server = await serve(home, { KIOSK_KEY: kioskKey.toString('hex'), PORTAL_KEY: portalKey.toString('hex') });
  });
  after(() => Promise.all([server?.stop(), stores?.close()]));

  it('add a field', async () => {
    const { username } = await stores.addUser({ authorities: ['ROLE_PAID'] });
    expect(ok(await server.password(username))).to.include({ plan: 'paid' });
  });

  it('add a hash format', async () => {
    const { id, username } = await stores.addUser();
    await stores.directory.users.update(id, { passwordHash: `{sha512}${hash('sha512', 'old one')}` });
    ok(await server.password(username, { password: 'old one' }));
  });

  it("encrypt the kiosk's answer", async () => {
    const { username } = await stores.addUser({ authorities: ['ROLE_PAID'] });
    const sealed = Buffer.from(ok(await server.password(username, {}, { client: 'kiosk' })).encrypted, 'base64');
    const decipher = createDecipheriv('aes-256-gcm', kioskKey, sealed.subarray(0, 12)).setAuthTag(sealed.subarray(-16));
    const answer = JSON.parse(Buffer.concat([decipher.update(sealed.subarray(12, -16)), decipher.final()]));
    expect(answer).to.include({ username, plan: 'paid' });
  });

  it("add a grant type that takes only the portal's key", async () => {
    const { username } = await stores.addUser();
    async function byPortal(key) {
      const assertion = await new SignJWT({ sub: username, aud: 'menshen:1' })
        .setProtectedHeader({ alg: 'HS256' })
        .setIssuedAt()
        .sign(key);
      return server.token({ grant_type: 'portal', assertion }, { client: 'portal' });
    }
    ok(await byPortal(portalKey));
    refused(await byPortal(kioskKey), 400, 'bad_credentials');
  });

  it('hear of a lockout', async () => {
    const { id, username } = await stores.addUser();
    await server.password(username, { password: 'wrong' });
    await eventually(() => server.stderr.includes(`keeps guessing at user ${id}`));
  });
});
