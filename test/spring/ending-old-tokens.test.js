import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { basic, ok, refused } from '../support/api.js';
import { cliJson } from '../support/cli.js';
import { appClient, CLIENTS, makeHome, writeFiles } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { useServer, withServer } from '../support/server.js';

const KEY = 'the old signing key';
const until = '2999-01-01';
const TRADING = { spring: { oldRefreshTokens: { until, verifierKey: KEY } } };

const oldToken = ({ username }, claims, key = KEY) =>
  new SignJWT({ user_name: username, client_id: 'app', scope: ['all'], jti: randomUUID(), ati: 'a', ...claims })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .sign(Buffer.from(key));

describe('revoking an old refresh token that is a JWT', () => {
  const server = useServer({ settings: TRADING });

  it('keeps it from being traded', async () => {
    const token = await oldToken(await server.addUser());
    expect(ok(await server.revoke(token))).to.eql({});
    refused(await server.refresh(token), 400, 'token_invalid');
  });

  it('works for a public client', async () => {
    const token = await oldToken(await server.addUser(), { client_id: 'public' });
    ok(await server.revoke(token, 'public'));
    refused(await server.refresh(token, { client: 'public' }), 400, 'token_invalid');
  });

  it('is in the audit trail once', async () => {
    const token = await oldToken(await server.addUser(), { client_id: 'web' });
    ok(await server.revoke(token, 'web'));
    ok(await server.revoke(token, 'web'));
    await eventually(async () => {
      const events = await server.stores.trail.search({ type: 'token.revoked', limit: 100 });
      return events.filter(({ clientId }) => clientId === 'web').length === 1;
    });
  });

  it('is refused to another client', async () => {
    const token = await oldToken(await server.addUser());
    refused(await server.revoke(token, 'web'), 400, 'token_invalid');
    ok(await server.refresh(token));
  });

  it('is refused to a caller with the wrong secret', async () => {
    const token = await oldToken(await server.addUser());
    const headers = { authorization: basic('app', 'wrong') };
    refused(await server.call('/oauth/revoke', { form: { token }, headers }), 401, 'invalid_client');
    ok(await server.refresh(token));
  });

  it('cannot be done with a forgery that has its jti', async () => {
    const user = await server.addUser();
    const jti = randomUUID();
    ok(await server.revoke(await oldToken(user, { jti }, 'another key')));
    ok(await server.refresh(await oldToken(user, { jti })));
  });
});

describe('revoking an old refresh token that only the old server knows', () => {
  const owners = new Map();
  const formOf = ({ body }) => Object.fromEntries(new URLSearchParams(body));
  const old = useStandIn({
    '/oauth/token'(request) {
      const { refresh_token } = formOf(request);
      const isGood = request.headers.authorization === basic('app') && owners.has(refresh_token);
      return isGood ? { access_token: refresh_token } : raw(400, { error: 'invalid_grant' });
    },
    '/oauth/check_token': (request) => ({
      user_name: owners.get(formOf(request).token),
      client_id: 'app',
      scope: ['all'],
    }),
  });
  const optionsWith = (settings, date = until) => ({
    settings: { ...settings, spring: { oldRefreshTokens: { until: date, server: old.url } } },
    clients: [appClient('signed', { access_token_format: 'jwt' })],
  });
  const server = useServer(() => optionsWith({}));

  async function newOldToken() {
    const token = randomUUID();
    owners.set(token, (await server.addUser()).username);
    return token;
  }

  it('keeps it from being traded', async () => {
    const token = await newOldToken();
    ok(await server.revoke(token));
    refused(await server.refresh(token), 400, 'token_invalid');
  });

  it('does nothing for another client', async () => {
    const token = await newOldToken();
    ok(await server.revoke(token, 'web'));
    ok(await server.refresh(token));
  });

  it('gives 503 while that server is down', async () => {
    old.override = () => raw(502, 'Bad Gateway');
    const answer = await server.revoke(await newOldToken());
    old.override = undefined;
    refused(answer, 503, 'old_server');
  });

  it('sends that server none of our own tokens', async () => {
    const { access_token, refresh_token } = await server.signedIn({}, { client: 'signed' });
    const asked = old.requests.length;
    for (const token of [access_token, access_token, refresh_token]) ok(await server.revoke(token, 'signed'));
    expect(old.requests).to.have.length(asked);
  });

  it('does not need that server after the date', () =>
    withServer(optionsWith({}, '2020-01-01'), async (own) => {
      const asked = old.requests.length;
      ok(await own.revoke(randomUUID()));
      expect(old.requests).to.have.length(asked);
    }));

  it('counts unknown tokens against the address, as a trade does', () =>
    withServer(optionsWith({ lockout: { failuresPerAddress: 1 } }), async (own) => {
      ok(await own.revoke(randomUUID()));
      expect((await own.revoke(randomUUID())).status).to.equal(429);
    }));
});

describe("a removed client's old refresh token", () => {
  const shop = { client_id: 'public-shop', grant_types: ['refresh_token'], scope: 'all' };
  const successor = { ...shop, client_name: 'Another app' };

  const trade = async (server) =>
    server.refresh(await oldToken(await server.addUser(), { client_id: shop.client_id }), { client: shop.client_id });

  async function save(server, ...clients) {
    const reloads = () => server.log().split('reloaded clients.json').length;
    const earlier = reloads();
    writeFiles(server.home, { 'config/clients.json': [...CLIENTS, ...clients] });
    await eventually(() => reloads() > earlier);
  }

  async function replaceByCommands(home) {
    await cliJson(home, ['clients', 'remove', shop.client_id]);
    const options = ['--public', '--name', 'Another app', '--grant-types', 'refresh_token', '--scope', 'all'];
    await cliJson(home, ['clients', 'add', shop.client_id, ...options]);
  }

  it('is not traded by a new client with its id', () =>
    withServer({ settings: TRADING, clients: [shop] }, async (server) => {
      await save(server);
      await save(server, successor);
      expect(refused(await trade(server), 400, 'token_invalid').error_description).to.include('earlier client');
    }));

  it('is not traded by one that was added while no server ran', async () => {
    const home = makeHome({ settings: TRADING, clients: [shop] });
    await replaceByCommands(home);
    await withServer({ home }, async (server) => refused(await trade(server), 400, 'token_invalid'));
  });

  it('is traded again when the removal is undone', () =>
    withServer({ settings: TRADING, clients: [shop] }, async (server) => {
      await save(server);
      await save(server, shop);
      ok(await trade(server));
    }));

  it('is traded by a client that took the id before trading was set up, as after a rehearsal', async () => {
    const home = makeHome({ clients: [shop] });
    await replaceByCommands(home);
    writeFiles(home, { 'config/menshen.json': { port: 0, ...TRADING } });
    await withServer({ home }, async (server) => ok(await trade(server)));
  });
});
