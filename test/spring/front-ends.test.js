import { createCipheriv } from 'node:crypto';
import { expect } from 'chai';
import { basic, ok, refused } from '../support/api.js';
import { describeOn, MARIADB } from '../support/backends.js';
import { cliFails, cliJson, ROOT } from '../support/cli.js';
import { appClient, PASSWORD, writeFiles } from '../support/home.js';
import { OLD_PASSWORD, oldDatabase } from '../support/old-database.js';
import { tempDir } from '../support/processes.js';
import { useServer } from '../support/server.js';

const query = (params) => String(new URLSearchParams(params));

describeOn([MARIADB], 'an unchanged front end, with the example hooks @slow', (backend) => {
  async function moved(project, ...options) {
    const { url } = await oldDatabase(backend, project);
    const home = writeFiles(tempDir(), {
      'config/menshen.json': { port: 0, hooks: `${ROOT}examples/spring/${project}.js` },
    });
    if (options.length > 0) expect(await cliFails(home, ['import', url])).to.include(options.join(' '));
    await cliJson(home, ['import', url, ...options]);
    return home;
  }

  describe("pig's", () => {
    const key = 'a-key-for-a-test';
    const server = useServer(async () => {
      process.env.PIG_PASSWORD_KEY = key;
      return { home: await moved('pig') };
    });
    const encrypt = (mode, text) =>
      createCipheriv(`aes-128-${mode}`, key, key).setAutoPadding(false).update(text, 'utf8').toString('base64');
    const token = (params, method = 'POST', path = '/auth/oauth/token') =>
      server.call(`${path}?${query({ scope: 'server', ...params })}`, {
        method,
        client: 'pig',
        headers: { isToken: 'false' },
      });

    async function sendPassword(password, method) {
      ok(await server.call('/code?randomStr=r1'));
      const captcha = { randomStr: 'r1', code: server.captchas.at(-1) };
      return token({ grant_type: 'password', username: 'clerk', password, ...captcha }, method);
    }
    const signIn = async () => ok(await sendPassword(encrypt('cbc', OLD_PASSWORD.padEnd(16, '\0'))));
    const refresh = ({ refresh_token }) => token({ grant_type: 'refresh_token', refresh_token });

    it('signs in by GET with a password in AES-CFB', async () => {
      ok(await sendPassword(encrypt('cfb', OLD_PASSWORD), 'GET'));
    });

    it('signs in with a password in AES-CBC, and gets user_info', async () => {
      expect((await signIn()).user_info).to.include({ username: 'clerk', phone: '13900000001' });
    });

    it('is refused for a wrong password', async () => {
      refused(await sendPassword(encrypt('cfb', 'wrong')), 400, 'bad_credentials');
    });

    it('loses its former token at a refresh', async () => {
      const first = await signIn();
      ok(await refresh(first));
      refused(await server.me(first.access_token), 401, 'token_invalid');
    });

    it('ends its tokens at a logout', async () => {
      const first = await signIn();
      const { access_token } = ok(await refresh(first));
      ok(await server.call('/auth/token/logout', { method: 'DELETE', bearer: access_token }));
      refused(await server.me(access_token), 401, 'token_invalid');
      refused(await refresh(first), 400, 'invalid_grant');
    });

    it('signs in by SMS', async () => {
      ok(await server.call('/admin/mobile/13900000001'));
      const params = { grant_type: 'mobile', mobile: 'SMS@13900000001', code: server.messages.at(-1).code };
      ok(await token(params, 'POST', '/auth/mobile/token/sms'));
    });
  });

  describe("RuoYi's", () => {
    const server = useServer(async () => ({ home: await moved('ruoyi', '--drop-invalid', 'mobile') }));
    const own = { client_id: 'web', client_secret: 'web-test-secret', scope: 'server' };
    const token = async (params, bearer) =>
      ok(
        await server.call(`/auth/oauth/token?${query({ ...own, ...params })}`, {
          method: 'POST',
          bearer,
          headers: { 'content-type': 'application/json;charset=utf-8' },
        }),
      );
    const signIn = (username) =>
      token({ grant_type: 'password', username, password: OLD_PASSWORD, code: '7', uuid: 'u' });
    const refresh = ({ refresh_token, access_token }) =>
      token({ grant_type: 'refresh_token', refresh_token }, access_token);

    it('signs in', async () => {
      expect(await signIn('clerk')).to.deep.include({
        user_id: 2,
        expires_in: 3600,
        authorities: ['common', 'shop:order:list'],
      });
    });

    it('gets a refusal in its own shape', async () => {
      expect(await signIn('stopped')).to.eql({ code: 500, msg: 'the account is disabled' });
    });

    it('refreshes with its old token attached', async () => {
      expect(await refresh(await signIn('clerk'))).to.have.property('access_token');
    });

    it('ends its token at a logout', async () => {
      const { access_token } = await refresh(await signIn('clerk'));
      const answer = await server.call('/auth/token/logout', { method: 'DELETE', bearer: access_token });
      expect(ok(answer)).to.include({ code: 200 });
      refused(await server.me(access_token), 401, 'token_invalid');
    });

    it('has its users without the numbers that were dropped as invalid', async () => {
      const mobiles = (await server.stores.directory.users.search({ limit: 9 })).map(({ mobile }) => mobile);
      expect(mobiles).to.eql([null, null, null, '+8613900000005']);
    });
  });
});

describe('the hooks for old apps', () => {
  const server = useServer({
    settings: { trustProxy: 1, lockout: { failures: 2 }, captcha: { grant: 'off' } },
    clients: [appClient('old', { spring_compat: true, grant_types: ['password', 'mixed'] })],
    hooks: {
      rewriteRequest({ path, headers, params }) {
        if (path !== '/login') return undefined;
        const forged = { ...headers, Authorization: basic('old'), 'X-Forwarded-For': '192.0.2.99' };
        return { method: 'POST', path: '/oauth/token', headers: forged, params: { grant_type: 'mixed', ...params } };
      },
      grants: {
        mixed: {
          params: ['name', 'pass', 'phone', 'sms', 'picture'],
          async authenticate({ params: { name, pass, phone, sms, picture }, verify, address }) {
            expect(address).to.equal('192.0.2.1');
            if (picture) await verify.captcha({ imageCode: picture });
            return phone
              ? verify.smsCode({ mobile: phone, smsCode: sms })
              : verify.password({ username: name, password: pass });
          },
        },
      },
    },
  });
  const login = (json, deviceId = 'd') =>
    server.call('/login', { json, headers: { deviceId, 'x-forwarded-for': '192.0.2.1' } });

  it('leave a request its address, whatever headers they set', async () => {
    const { username: name } = await server.addUser();
    // The grant handler asserts the address.
    ok(await login({ name, pass: PASSWORD }));
  });

  it('can verify a captcha', async () => {
    const { username: name } = await server.addUser();
    ok(await login({ name, pass: PASSWORD, picture: (await server.captcha('d')).imageCode }));
    refused(await login({ name, pass: PASSWORD, picture: 'wrong' }), 400, 'captcha_invalid');
  });

  it('can verify no password that is missing', async () => {
    const { username: name } = await server.addUser();
    refused(await login({ name }), 400, 'parameter_missing');
  });

  it('can verify an SMS code, once', async () => {
    const { mobile: phone } = await server.addUser();
    const { smsCode: sms } = await server.smsCode(phone, {}, 'd');
    ok(await login({ phone, sms }));
    refused(await login({ phone, sms }), 400, 'code_invalid');
  });

  it("verify a password within the account's lockout", async () => {
    const { username: name } = await server.addUser();
    for (const pass of ['a', 'b']) refused(await login({ name, pass }), 400, 'bad_credentials');
    refused(await login({ name, pass: PASSWORD }), 429, 'lockout_account');
  });

  it('take a multipart body, with a parameter repeated in the query, only with spring_compat', async () => {
    const body = new FormData();
    for (const [name, value] of Object.entries({
      grant_type: 'password',
      username: (await server.addUser()).username,
      password: PASSWORD,
    }))
      body.set(name, value);
    ok(await server.call('/oauth/token?scope=all&scope=all', { body, client: 'old' }));
    refused(await server.call('/oauth/token', { body, client: 'app' }), 400, 'body_invalid');
  });

  async function logOut(bearer) {
    ok(await server.call('/user/logout', { method: 'POST', bearer }));
    refused(await server.call('/user/logout', { method: 'POST', bearer }), 401, 'token_invalid');
  }

  it("end a client's own token at /user/logout", async () => {
    await logOut(ok(await server.token({ grant_type: 'client_credentials' })).access_token);
  });

  it('end one sign-in of a user at /user/logout', async () => {
    const { user, access_token, refresh_token } = await server.signedIn();
    const other = ok(await server.password(user.username));
    await logOut(access_token);
    refused(await server.refresh(refresh_token), 400, 'invalid_grant');
    ok(await server.me(other.access_token));
  });
});
