import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { PASSWORD } from '../support/home.js';
import { newMobile, useServer, withServer } from '../support/server.js';

describe('/user/regist without a ticket', () => {
  const server = useServer({ settings: { signUp: { password: true, sms: true } } });
  const register = (form, options) =>
    server.call('/user/regist', { form: { password: PASSWORD, ...form }, client: 'app', ...options });

  it('makes a user with no authority or department, whatever is asked for', async () => {
    const tokens = ok(await register({ username: 'ann', authorities: 'ROLE_ADMIN', dept_id: '1', scope: 'all' }));
    expect(tokens).to.deep.include({ username: 'ann', authorities: [], dept_id: null, scope: 'all' });
    ok(await server.password('ann'));
  });

  it('refuses a username that is taken, in any case', async () => {
    ok(await register({ username: 'amy' }));
    refused(await register({ username: 'AMY' }), 409, 'username_taken');
  });

  it('takes JSON from a public client', async () => {
    ok(await server.call('/user/regist', { json: { username: 'bob', password: PASSWORD }, client: 'public' }));
  });

  it('takes a mobile and its code', async () => {
    const { deviceId, ...form } = await server.smsCode(newMobile());
    ok(await register({ ...form, password: undefined }, { headers: { deviceId } }));
  });

  it('refuses a password that is too short, and says how long it must be', async () => {
    expect(
      refused(await register({ username: 'c', password: '1234567' }), 400, 'password_too_short').error_description,
    ).to.include('8');
  });

  it('refuses a password that is too long, and says how long it may be', async () => {
    expect(
      refused(await register({ username: 'c', password: '门'.repeat(25) }), 400, 'password_too_long').error_description,
    ).to.include('72');
  });

  const userNamed = (username, tenantId = '1') => server.stores.directory.users.findByUsername(tenantId, username);

  it('makes no user for a client that is unknown, or lacks the grant type', async () => {
    refused(await register({ username: 'd' }, { client: 'web' }), 400, 'unauthorized_client');
    refused(await register({ username: 'd' }, { client: 'unknown' }), 401, 'invalid_client');
    expect(await userNamed('d')).to.equal(undefined);
  });

  it('makes no user for an unknown tenant', async () => {
    refused(await register({ username: 'd', tenant_id: '9' }), 400, 'tenant_unknown');
    expect(await userNamed('d')).to.equal(undefined);
  });

  it('makes no user for a disabled tenant', async () => {
    await server.stores.organization.addTenant('2', 'Closed', {});
    await server.stores.organization.changeTenant('2', { enabled: false }, {});
    refused(await register({ username: 'd', tenant_id: '2' }), 400, 'account_disabled');
    for (const tenantId of ['1', '2']) expect(await userNamed('d', tenantId)).to.equal(undefined);
  });

  it('needs a captcha where the password grant would', () =>
    withServer({ settings: { signUp: { password: true } } }, async (own) => {
      const attempt = ({ imageCode, ...headers } = {}) =>
        own.call('/user/regist', { form: { username: 'e', password: PASSWORD, imageCode }, client: 'app', headers });
      for (const name of ['a', 'b', 'c']) refused(await own.password(name), 400, 'bad_credentials');
      refused(await attempt(), 400, 'captcha_required');
      ok(await attempt(await own.captcha()));
    }));

  const attempt = (own, username) =>
    own.call('/user/regist', { form: { username, password: PASSWORD }, client: 'app' });

  it('is off by default', async () => {
    await withServer({}, async (own) => refused(await attempt(own, 'a'), 403, 'signup_disabled'));
  });

  it('is limited by address', async () => {
    await withServer({ settings: { signUp: { password: true, perIpPerHour: 1 } } }, async (own) => {
      ok(await attempt(own, 'a'));
      refused(await attempt(own, 'b'), 429, 'signup_per_ip');
    });
  });
});

describe('passwords.refuseCommon', () => {
  const server = useServer({ settings: { passwords: { refuseCommon: true }, signUp: { password: true } } });

  it('refuses a common new password', async () => {
    const register = (password) => server.call('/user/regist', { form: { username: 'a', password }, client: 'app' });
    for (const password of ['Password1', '12345678', '88888888'])
      refused(await register(password), 400, 'password_common');
    ok(await register('an uncommon one'));
  });

  it('lets a common password that is already set sign in', async () => {
    const user = await server.addUser();
    const hash = `{MD5}${createHash('md5').update('12345678').digest('hex')}`;
    await server.stores.accounts.setPasswordHash(user, hash, {});
    ok(await server.password(user.username, { password: '12345678' }));
  });
});
