import { expect } from 'chai';
import { antMatcher } from '../../src/resource/ant-pattern.ts';
import { ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { PASSWORD } from '../support/home.js';
import { from } from '../support/pair.js';
import { times } from '../support/processes.js';
import { newMobile, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, signInOn } from '../support/visitor.js';

const withCaptcha = (server, username, { imageCode, deviceId }, headers) =>
  server.password(username, { imageCode }, { headers: { deviceId, ...headers } });

describeOn(ADAPTERS, 'a captcha that is always due', (backend) => {
  const server = useServer({ backend, settings: { captcha: { grant: 'always', sms: 'always', width: 200 } } });

  it('is a PNG of the size asked for, within bounds, or else of the size in the settings', async () => {
    const sizes = { '': [200, 50], '?width=120&height=40': [120, 40], '?width=99999&height=-1': [600, 24] };
    for (const [query, size] of Object.entries(sizes)) {
      const { bytes, headers } = await server.call(`/code/image${query}`);
      expect([headers.get('content-type'), headers.get('cache-control')]).to.eql(['image/png', 'no-store']);
      expect([bytes.toString('latin1', 1, 4), bytes.readUInt32BE(16), bytes.readUInt32BE(20)]).to.eql(['PNG', ...size]);
    }
  });

  it('has no look-alike characters', async () => {
    // In turn, since 50 drawings at once can keep a busy machine past the store's deadline.
    for (let count = 0; count < 50; count++) await server.captcha();
    expect(server.captchas.join('')).not.to.match(/[0Oo1IlL2Z5S8B]/);
  });

  it('is asked for at the password grant', async () => {
    const { username } = await server.addUser();
    refused(await server.password(username), 400, 'captcha_required');
  });

  it('is asked for at /code/sms', async () => {
    refused(await server.call('/code/sms', { form: { mobile: newMobile() } }), 400, 'captcha_required');
  });

  it('is used up by a wrong answer', async () => {
    const { username } = await server.addUser();
    const missed = await server.captcha();
    refused(await withCaptcha(server, username, { ...missed, imageCode: '0000' }), 400, 'captcha_invalid');
    refused(await withCaptcha(server, username, missed), 400, 'captcha_invalid');
  });

  it('holds on its own device alone', async () => {
    const { username } = await server.addUser();
    const captcha = await server.captcha();
    refused(await withCaptcha(server, username, { ...captcha, deviceId: 'another' }), 400, 'captcha_invalid');
    ok(await withCaptcha(server, username, captcha));
  });

  it('takes its answer in lower case, once of 20 times at once', async () => {
    const { username } = await server.addUser();
    const captcha = await server.captcha();
    const answers = await times(20, () =>
      withCaptcha(server, username, { ...captcha, imageCode: captcha.imageCode.toLowerCase() }),
    );
    expect(tally(answers)).to.eql({ ok: 1, captcha_invalid: 19 });
  });

  describe('at /code/verify', () => {
    const verify = (form, client = 'api') => server.call('/code/verify', { form, client });

    async function codeFor(purpose) {
      const { imageCode, deviceId } = await server.captcha();
      return server.smsCode((await server.addUser()).mobile, { purpose, imageCode }, deviceId);
    }

    it('is checked for an API, once', async () => {
      const captcha = await server.captcha();
      expect(ok(await verify(captcha))).to.eql({ valid: true });
      refused(await verify(captcha), 400, 'captcha_invalid');
    });

    it('is checked only for a client that has introspect', async () => {
      const captcha = await server.captcha();
      refused(await verify(captcha, 'app'), 403, 'introspect_required');
      refused(await server.call('/code/verify', { form: captcha }), 401, 'invalid_client');
      ok(await verify(captcha));
    });

    it('is not used up by a request that lacks a parameter', async () => {
      const captcha = await server.captcha();
      refused(await verify({ deviceId: captcha.deviceId }), 400, 'parameter_missing');
      refused(await verify({ ...captcha, mobile: '13800138000', smsCode: '' }), 400, 'parameter_missing');
      ok(await verify(captcha));
    });

    it('is required beside an SMS code if imageCode is sent empty', async () => {
      const code = await codeFor('verify');
      refused(await verify({ ...code, imageCode: '' }), 400, 'captcha_required');
      ok(await verify(code));
    });

    it('is not needed again to check an SMS code, which holds once', async () => {
      const code = await codeFor('verify');
      expect(ok(await verify(code))).to.eql({ valid: true, mobile: code.mobile });
      refused(await verify(code), 400, 'code_invalid');
    });

    it('does not make an SMS code for a sign-in pass', async () => {
      refused(await verify(await codeFor('login')), 400, 'code_invalid');
    });
  });
});

describe('an adaptive captcha', () => {
  const server = useServer({
    settings: { trustProxy: 1, captcha: { login: 'adaptive' }, passwords: { concurrency: 8 } },
  });
  const wrong = (username, headers) => server.password(username, { password: 'wrong' }, { headers });

  it('is due after three failures for the account, also in a burst', async () => {
    const { username } = await server.addUser();
    expect(tally(await times(12, () => wrong(username, from())))).to.eql({ bad_credentials: 3, captcha_required: 9 });
    refused(await server.password(username, {}, { headers: from() }), 400, 'captcha_required');
    ok(await withCaptcha(server, username, await server.captcha(), from()));
  });

  it('is due after three failures from the address', async () => {
    const { username } = await server.addUser();
    const headers = from();
    await times(3, (index) => wrong(`name${index}`, headers));
    refused(await server.password(username, {}, { headers }), 400, 'captcha_required');
    ok(await server.password(username, {}, { headers: from() }));
  });

  it('appears on the sign-in page when it is due', async () => {
    const user = await server.addUser();
    const first = await createVisitor({ headers: from() }).open(authorizeUrl(server));
    expect(first.html).not.to.include('id="password-imageCode"');
    await times(3, () => wrong(user.username, from()));
    const second = await signInOn(first, user);
    await second.loadCaptcha();
    expect((await signInOn(second, user, { imageCode: server.captchas.at(-1) })).title).to.include('Allow');
  });
});

describe('captcha.paths', () => {
  const server = useServer({
    settings: {
      signUp: { password: true },
      captcha: { grant: 'always', paths: ['/user/*', '/oauth/tok?n', '/code/**'] },
    },
  });
  const form = { username: 'new', password: PASSWORD, grant_type: 'client_credentials' };

  it("guards our routes and oidc-provider's, under any spelling", async () => {
    for (const path of ['/user/regist', '/user/regist/', '/oauth/token', '/OAuth/Token']) {
      refused(await server.call(path, { form, client: 'app' }), 400, 'captcha_required');
    }
  });

  it('lets a request pass with one captcha', async () => {
    for (const path of ['/user/regist', '/oauth/token']) {
      const { imageCode, deviceId } = await server.captcha();
      ok(await server.call(path, { form: { ...form, imageCode }, client: 'app', headers: { deviceId } }));
    }
  });

  it('leaves other routes open', async () => {
    ok(await server.call('/oauth/jwks'));
  });

  it('reads Ant patterns', () => {
    const cases = [
      ['/user/*', ['/user/me', '/USER//m%65/', '/user/a%2Fb', '/user%2Fme'], ['/user', '/user/a/b', '/users/me']],
      ['/a/**/z', ['/a/z', '/a/b/c/z'], ['/a/b', '/a/z/y']],
      ['/pay/**', ['/pay', '/pay/a/b'], ['/payment']],
      ['/*.d?', ['/x.do', '/.do'], ['/xado', '/x.d']],
    ];
    for (const [pattern, hits, misses] of cases)
      expect([...hits, ...misses].filter(antMatcher([pattern])), pattern).to.eql(hits);
  });
});
