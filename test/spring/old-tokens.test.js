import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt, jwtVerify, SignJWT } from 'jose';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { basic, ok, refused, tally } from '../support/api.js';
import { cliFails, cliJson } from '../support/cli.js';
import { appClient, PASSWORD, writeFiles } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { useServer, withServer } from '../support/server.js';

const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const PUBLIC_PEM = publicKey.export({ type: 'spki', format: 'pem' });
const SHARED = 'shop';
const until = '2999-01-01';

const springJwt = (claims, key = privateKey) =>
  new SignJWT({ client_id: 'app', scope: ['all'], jti: randomUUID(), ati: 'a', exp: 4e9, ...claims })
    .setProtectedHeader({ alg: key === privateKey ? 'RS256' : 'HS256', typ: 'JWT' })
    .sign(key === privateKey ? key : Buffer.from(key));

describe("the APIs' old keys", () => {
  const jwt = { spring_compat: true, access_token_format: 'jwt' };
  const server = useServer({
    clients: [appClient('rsa', jwt), appClient('shared', { ...jwt, jwt_signing_key: SHARED })],
  });

  const pemOf = (key) => key.export({ type: 'pkcs1', format: 'pem' });
  before(async () => {
    const small = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey;
    writeFiles(server.home, {
      good: `Bag Attributes\r\n${pemOf(privateKey).replaceAll('\n', '\r\n')}`,
      small: pemOf(small),
      public: PUBLIC_PEM,
    });
    // Twice, since a key that is already there must do no harm.
    for (const _ of [1, 2]) await cliJson(server.home, ['keys', 'import', `${server.home}/good`]);
    await eventually(async () => ok(await server.call('/oauth/token_key')).value === PUBLIC_PEM.trim());
  });

  it('are not imported with fewer than 2048 bits', async () => {
    expect(await cliFails(server.home, ['keys', 'import', `${server.home}/small`])).to.include('2048');
  });

  it('are not imported without the private key', async () => {
    expect(await cliFails(server.home, ['keys', 'import', `${server.home}/public`])).to.include('no private key');
  });

  for (const [client, signing, verifying] of [
    ['rsa', privateKey, publicKey],
    ['shared', SHARED, Buffer.from(SHARED)],
  ]) {
    it(`sign our JWTs, with the ${client} key`, async () => {
      const { user, access_token } = await server.signedIn({}, { client });
      expect((await jwtVerify(access_token, verifying)).payload).to.include({ user_name: user.username });
      ok(await server.me(access_token));
    });

    it(`make no token of a JWT that someone else signs with the ${client} key`, async () => {
      const { access_token } = await server.signedIn({}, { client });
      const forged = await springJwt({ ...decodeJwt(access_token), authorities: ['ROLE_ADMIN'] }, signing);
      refused(await server.me(forged), 401, 'token_invalid');
      refused(
        await server.call('/oauth/check_token', { form: { token: forged }, client: 'api' }),
        400,
        'token_invalid',
      );
    });
  }

  it('are not shown by clients list', async () => {
    expect(JSON.stringify(await cliJson(server.home, ['clients', 'list']))).not.to.include(SHARED);
  });

  it('are warned of when a shared one is short', () => {
    expect(server.log()).to.include('has under 32 bytes');
  });
});

describe('an old refresh token that is a JWT', () => {
  const server = useServer({
    settings: {
      spring: { oldRefreshTokens: { until, verifierKey: PUBLIC_PEM.replaceAll('\n', '') } },
      signUp: { password: true },
    },
  });
  const tokenOf = ({ username }, claims, key) => springJwt({ user_name: username, ...claims }, key);

  it('is traded for no wider scope than it has, and its client still has', async () => {
    const user = await server.addUser();
    const token = await tokenOf(user, { scope: ['all', 'since-removed'] });
    refused(
      await server.token({ grant_type: 'refresh_token', refresh_token: token, scope: 'profile' }),
      400,
      'invalid_scope',
    );
    expect(ok(await server.refresh(token)).scope).to.equal('all');
  });

  it('is traded for a refresh token of ours', async () => {
    const { refresh_token } = ok(await server.refresh(await tokenOf(await server.addUser())));
    ok(await server.refresh(refresh_token));
  });

  it('is traded once of many times at once', async () => {
    const token = await tokenOf(await server.addUser());
    expect(tally(await times(5, () => server.refresh(token)))).to.eql({ ok: 1, token_invalid: 4 });
  });

  it('is not traded again with padding added', async () => {
    const token = await tokenOf(await server.addUser());
    ok(await server.refresh(token));
    refused(await server.refresh(`${token}=`), 400, 'token_invalid');
  });

  it('cannot add a second factor', async () => {
    const form = {
      grant_type: 'refresh_token',
      refresh_token: await tokenOf(await server.addUser()),
      acr_values: 'mfa',
    };
    expect(refused(await server.token(form), 400, 'sign_in_required')).not.to.have.property('mfaToken');
  });

  it("is refused if it is another client's, an access token, expired, forged or another user's", async () => {
    const user = await server.addUser();
    for (const [claims, key] of [
      [{ client_id: 'web' }],
      [{ ati: undefined }],
      [{ exp: 1 }],
      [{}, PUBLIC_PEM],
      [{ user_id: 5 }],
      [{ user_name: 'nobody' }],
    ])
      refused(await server.refresh(await tokenOf(user, claims, key)), 400, 'token_invalid');
  });

  it('is refused for a locked user', async () => {
    refused(await server.refresh(await tokenOf(await server.addUser({ locked: true }))), 400, 'account_locked');
  });

  const CHANGES = {
    'signed out': (accounts, user) => accounts.signOutEverywhere(user, {}).then(() => user),
    'given a password': (accounts, user) => accounts.setPassword(user, 'another password', {}),
    renamed: (accounts, user) => accounts.change(user, { username: 'renamed' }, {}),
  };
  for (const [what, change] of Object.entries(CHANGES)) {
    it(`is refused once its user has been ${what}`, async () => {
      const changed = await change(server.stores.accounts, await server.addUser());
      refused(await server.refresh(await tokenOf(changed)), 400, 'token_invalid');
    });
  }

  it('is refused for a newcomer who has signed up with the name', async () => {
    const form = { username: 'newcomer', password: PASSWORD };
    const newcomer = ok(await server.call('/user/regist', { form, client: 'app' }));
    refused(await server.refresh(await tokenOf(newcomer)), 400, 'token_invalid');
  });

  describe('among several tenants', () => {
    before(async () => {
      for (const id of ['2', '3']) await server.stores.organization.addTenant(id, id, {});
    });

    it("is never traded for another tenant's namesake", async () => {
      const boss = await server.addUser({ username: 'boss', tenantId: '2' });
      await server.addUser({ username: 'boss', tenantId: '3' });
      const inThree = { headers: { 'tenant-id': '3' } };
      refused(await server.refresh(await tokenOf(boss), inThree), 400, 'token_invalid');
      refused(await server.refresh(await tokenOf(boss, { user_id: Number(boss.id) }), inThree), 400, 'tenant_mismatch');
    });

    it('is traded in the tenant of the only user with its name', async () => {
      const only = await server.addUser({ tenantId: '2' });
      expect(ok(await server.refresh(await tokenOf(only)))).to.include({ tenant_id: 2 });
    });

    it('is never traded for whoever is given the name later', async () => {
      const former = await server.addUser({ tenantId: '2' });
      await server.stores.accounts.remove(former, {});
      const later = await server.addUser({ username: former.username, tenantId: '2' });
      refused(await server.refresh(await tokenOf(later)), 400, 'token_invalid');
    });
  });

  const sharedKeyUntil = (date) => ({
    settings: { spring: { oldRefreshTokens: { until: date, verifierKey: SHARED } } },
  });
  const tradeAt = async (own) => own.refresh(await tokenOf(await own.addUser(), {}, SHARED));

  it('may be signed with a shared key', () => withServer(sharedKeyUntil(until), async (own) => ok(await tradeAt(own))));

  it('is not traded after the date', () =>
    withServer(sharedKeyUntil('2020-01-01'), async (own) => expect((await tradeAt(own)).status).to.equal(400)));
});

describe('an old refresh token that only the old server knows', () => {
  const owners = new Map();
  const formOf = ({ body }) => Object.fromEntries(new URLSearchParams(body));
  const old = useStandIn({
    '/auth/oauth/token'(request) {
      const { refresh_token } = formOf(request);
      const isGood = request.headers.authorization === basic('app') && owners.has(refresh_token);
      return isGood
        ? { access_token: `for ${refresh_token}`, refresh_token, scope: 'all' }
        : raw(400, { error: 'invalid_grant' });
    },
    '/auth/oauth/check_token': (request) => ({
      user_name: owners.get(formOf(request).token.slice(4)),
      client_id: 'app',
      scope: ['all'],
    }),
  });
  const server = useServer(() => ({
    settings: { spring: { oldRefreshTokens: { until, server: `${old.url}/auth` } } },
  }));

  async function newOldToken() {
    const token = randomUUID();
    const user = await server.addUser();
    owners.set(token, user.username);
    return { token, user };
  }

  it("is traded for its user's tokens", async () => {
    const { token, user } = await newOldToken();
    expect(ok(await server.refresh(token)).username).to.equal(user.username);
  });

  it('is refused if that server does not know it', async () => {
    refused(await server.refresh(randomUUID()), 400, 'token_invalid');
  });

  it('is traded for its own client alone', async () => {
    const { token } = await newOldToken();
    refused(await server.refresh(token, { client: 'web' }), 400, 'token_invalid');
    ok(await server.refresh(token));
  });

  it('is not spent while that server is down', async () => {
    const { token } = await newOldToken();
    old.override = () => raw(502, 'Bad Gateway');
    refused(await server.refresh(token), 503, 'old_server');
    old.override = undefined;
    ok(await server.refresh(token));
  });

  it('is traded once, after which that server is not asked again', async () => {
    const { token } = await newOldToken();
    const { refresh_token } = ok(await server.refresh(token));
    const asked = old.requests.length;
    refused(await server.refresh(token), 400, 'token_invalid');
    ok(await server.refresh(refresh_token));
    expect(old.requests).to.have.length(asked);
  });
});
