import { expect } from 'chai';
import * as oidc from 'openid-client';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { appClient, PASSWORD } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { discover } from '../support/visitor.js';

describeOn(EVERY_BACKEND, 'a sign-in at the token endpoint', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    settings: { ...UNTHROTTLED, providers: { weixin: wechat.settings() } },
    clients: [appClient('trusted', { trust_openid: true }), appClient('branch', { tenant_id: 2 })],
  }));
  before(() => server.stores.organization.addTenant('2', 'Branch', {}));

  async function linkedUser(fields) {
    const user = await server.addUser(fields);
    await server.stores.accounts.link(user, { providerId: 'weixin', openId: `o-${user.id}` }, {});
    return { ...user, openid: `o-${user.id}` };
  }
  const openid = (form, options) => server.token({ grant_type: 'openid', providerId: 'weixin', ...form }, options);
  const signIn = {
    password: (user, form) => server.password(user.username, form),
    sms: async (user, form) => server.smsGrant({ ...(await server.smsCode(user.mobile)), ...form }),
    openid: (user, form) => openid({ code: wechat.codeFor({ openid: user.openid }), ...form }),
  };

  for (const [grant, attempt] of Object.entries(signIn)) {
    it(`by ${grant} gives tokens with the business fields`, async () => {
      const user = await linkedUser();
      const tokens = ok(await attempt(user));
      expect(tokens).to.include({
        user_id: Number(user.id),
        scope: 'openid profile all',
        token_type: 'Bearer',
        expires_in: 43_200,
      });
      expect(tokens).to.include.keys('id_token', 'refresh_token');
    });

    it(`by ${grant} gives a token that names its user at introspection and userinfo`, async () => {
      const user = await linkedUser();
      const tokens = ok(await attempt(user));
      expect(await server.introspect(tokens.access_token)).to.include({ sub: user.id, username: user.username });
      expect(ok(await server.call('/oauth/userinfo', { bearer: tokens.access_token }))).to.include({ sub: user.id });
    });

    it(`by ${grant} gives no ID token without the scope openid`, async () => {
      const user = await linkedUser();
      expect(ok(await attempt(user, { scope: 'all' })))
        .to.include({ scope: 'all' })
        .and.not.have.property('id_token');
    });

    it(`by ${grant} is refused for an unknown scope`, async () => {
      const user = await linkedUser();
      refused(await attempt(user, { scope: 'all nonsense' }), 400, 'invalid_scope');
    });

    it(`by ${grant} is refused for an account that is disabled, locked or expired, or whose password has expired`, async () => {
      const states = {
        account_disabled: { enabled: false },
        account_locked: { locked: true },
        account_expired: { accountExpired: true },
        password_expired: { passwordExpired: true },
      };
      for (const [reason, state] of Object.entries(states))
        refused(await attempt(await linkedUser(state)), 400, reason);
    });
  }

  it('gives an ID token that openid-client accepts', async () => {
    const { username, id } = await server.addUser();
    const tokens = await oidc.genericGrantRequest(await discover(server, 'app'), 'password', {
      username,
      password: PASSWORD,
    });
    expect(tokens.claims()).to.include({ sub: id, aud: 'app', preferred_username: username });
  });

  it('answers alike for a wrong password, an unknown user, a disabled one and one with no password', async () => {
    const users = [
      await server.addUser(),
      { username: 'nobody' },
      await server.addUser({ enabled: false }),
      await server.addUser({ password: undefined }),
    ];
    const bodies = await Promise.all(
      users.map(async ({ username }) =>
        refused(await server.password(username, { password: 'wrong' }), 400, 'bad_credentials'),
      ),
    );
    expect(new Set(bodies.map((body) => JSON.stringify(body))).size).to.equal(1);
  });

  it('reads a $2y$ hash', async () => {
    const password = '门'.repeat(24);
    const user = await server.addUser({ password });
    await server.stores.directory.users.update(user.id, { passwordHash: user.passwordHash.replace('$2b$', '$2y$') });
    ok(await server.password(user.username, { password }));
  });

  it('does not ignore what follows 72 bytes of a password', async () => {
    const password = '门'.repeat(24);
    const user = await server.addUser({ password });
    ok(await server.password(user.username, { password }));
    refused(await server.password(user.username, { password: `${password}x` }), 400, 'bad_credentials');
  });

  it('finds the user in the tenant that the parameter, the header or the client names', async () => {
    const first = await server.addUser({ username: 'twin' });
    const second = await server.addUser({ username: 'twin', tenantId: '2' });
    const idOf = async (...args) => String(ok(await server.password('twin', ...args)).user_id);
    expect(await idOf()).to.equal(first.id);
    expect(await idOf({ tenant_id: '2' })).to.equal(second.id);
    expect(await idOf({}, { headers: { 'TENANT-ID': '2' } })).to.equal(second.id);
    expect(await idOf({}, { client: 'branch' })).to.equal(second.id);
  });

  it("is refused for another tenant than the client's", async () => {
    refused(await server.password('twin', { tenant_id: '1' }, { client: 'branch' }), 400, 'tenant_mismatch');
    refused(
      await server.token({ grant_type: 'client_credentials', tenant_id: '1' }, { client: 'branch' }),
      400,
      'tenant_mismatch',
    );
  });

  it('answers for an unknown tenant as for a wrong password', async () => {
    const { username } = await server.addUser();
    refused(await server.password(username, { tenant_id: '99' }), 400, 'bad_credentials');
  });

  it('is refused for a tenant id that is no id', async () => {
    refused(await server.password('twin', { tenant_id: '1 or 1' }), 400, 'id_invalid');
  });

  it('takes an SMS code only for its number, device, tenant and purpose', async () => {
    const mine = await server.addUser();
    const yours = await server.addUser();
    await server.addUser({ tenantId: '2', mobile: mine.mobile });
    const code = await server.smsCode(mine.mobile);
    for (const change of [{ mobile: yours.mobile }, { deviceId: 'another' }, { tenant_id: '2' }]) {
      refused(await server.smsGrant({ ...code, ...change }), 400, 'code_invalid');
    }
    refused(await server.smsGrant(await server.smsCode(mine.mobile, { purpose: 'verify' })), 400, 'code_invalid');
    ok(await server.smsGrant({ ...code, mobile: mine.mobile.slice(3) }));
  });

  it('takes an SMS code in the tenant of the client that it was sent for', async () => {
    const mine = await server.addUser();
    await server.addUser({ tenantId: '2', mobile: mine.mobile });
    const ofBranch = await server.smsCode(mine.mobile, { client_id: 'branch' });
    expect(ok(await server.smsGrant(ofBranch, { client: 'branch' }))).to.include({ tenant_id: 2 });
  });

  it('gives one token for an SMS code sent 20 times at once', async () => {
    const code = await server.smsCode((await server.addUser()).mobile);
    expect(tally(await times(20, () => server.smsGrant(code)))).to.eql({ ok: 1, code_invalid: 19 });
  });

  it('is refused for a bare openId', async () => {
    const user = await linkedUser();
    const { error_description } = refused(await openid({ openId: user.openid }), 400, 'proof_required');
    expect(error_description).to.equal('for weixin, send code, or openId with accessToken');
  });

  it('takes a bare openId from a trusted client', async () => {
    const user = await linkedUser();
    ok(await openid({ openId: user.openid }, { client: 'trusted' }));
  });

  it('checks an accessToken even from a trusted client', async () => {
    const user = await linkedUser();
    refused(await openid({ openId: user.openid, accessToken: 'forged' }, { client: 'trusted' }), 400, 'proof_invalid');
  });

  it('is refused for an unknown provider', async () => {
    const user = await linkedUser();
    refused(await openid({ openId: user.openid, providerId: 'constructor' }), 400, 'provider_unknown');
  });

  it('is refused at a client that does not list the grant type', async () => {
    refused(
      await server.password((await server.addUser()).username, {}, { client: 'web' }),
      400,
      'unauthorized_client',
    );
  });
});
