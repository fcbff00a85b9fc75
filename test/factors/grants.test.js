import { expect } from 'chai';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { Secret } from 'otpauth';
import { stepOfCode } from '../../src/factors/totp.ts';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { cli, cliJson } from '../support/cli.js';
import { dumpDatabase } from '../support/dump.js';
import { addTotp, finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';
import { discover } from '../support/visitor.js';

const OWN = { client: 'own' };

describe('TOTP', () => {
  const secret = Secret.fromLatin1('12345678901234567890').base32;

  it("takes the last six digits of RFC 6238's SHA-1 vectors, within one step and no further", async () => {
    const vectors = {
      59: '287082',
      1111111109: '081804',
      1111111111: '050471',
      1234567890: '005924',
      2000000000: '279037',
      20000000000: '353130',
    };
    for (const [time, code] of Object.entries(vectors)) {
      const step = Math.floor(time / 30);
      const found = await Promise.all([-30, 0, 30, 60].map((late) => stepOfCode(secret, code, (+time + late) * 1000)));
      expect(found).to.eql([step, step, step, undefined]);
    }
  });
});

describeOn(ADAPTERS, 'the token endpoint, with second factors', (backend) => {
  const wechat = useWechat();
  const hooks = { grants: { badge: { params: ['badge'], authenticate: ({ params }) => ({ id: params.badge }) } } };
  const server = useServer(() => ({
    backend,
    mail: true,
    clients: [
      OWN_APP,
      appClient('strict', { require_mfa: true }),
      appClient('legacy', { spring_compat: true, reuse_access_token: true, trust_openid: true }),
      appClient('hooked', { grant_types: ['badge'] }),
      appClient('console', { scope: 'menshen:admin' }),
    ],
    settings: { ...UNTHROTTLED, providers: { weixin: wechat.settings() } },
    hooks,
  }));
  const begin = async ({ username }, form, options) => mfaTokenOf(await server.password(username, form, options));

  it('asks for the factor, and names the methods', async () => {
    const { user } = await userWithTotp(server);
    const { methods } = refused(await server.password(user.username), 400, 'mfa_required');
    expect(methods).to.eql(['totp', 'recovery']);
  });

  describe('with an mfaToken', () => {
    let secret;
    let mfaToken;
    beforeEach(async () => {
      const enrolled = await userWithTotp(server);
      secret = enrolled.secret;
      mfaToken = await begin(enrolled.user, { scope: 'openid' });
    });
    const finishRightly = (form) => finish(server, mfaToken, { otp: otpOf(secret), ...form });

    it('opens no route as a bearer token', async () => {
      refused(await server.me(mfaToken), 401, 'token_invalid');
      refused(await server.call('/account/api/totp', { method: 'POST', bearer: mfaToken }), 401, 'token_invalid');
    });

    it('refuses a request with no code, and allows another try', async () => {
      refused(await finish(server, mfaToken), 400, 'parameter_missing');
      ok(await finishRightly());
    });

    it('serves only the client that it was given to', async () => {
      refused(await finish(server, mfaToken, { otp: otpOf(secret) }, OWN), 400, 'mfa_token_invalid');
      ok(await finishRightly());
    });

    it('refuses an earlier code, and allows another try', async () => {
      refused(await finish(server, mfaToken, { otp: otpOf(secret, -1) }), 400, 'code_invalid');
      ok(await finishRightly());
    });

    it('gives the scope of the first request', async () => {
      expect(ok(await finishRightly({ scope: 'openid all' })).scope).to.equal('openid');
    });

    it('gives tokens that name both factors, after a refresh too', async () => {
      const tokens = ok(await finishRightly());
      const said = { acr: 'mfa', amr: ['pwd', 'otp', 'mfa'] };
      expect(decodeJwt(tokens.id_token)).to.deep.include(said);
      expect(await server.introspect(ok(await server.refresh(tokens.refresh_token)).access_token)).to.deep.include(
        said,
      );
    });

    it('signs in once', async () => {
      ok(await finishRightly());
      refused(await finishRightly(), 400, 'mfa_token_invalid');
    });
  });

  const legacy = { client: 'legacy' };
  const WAYS_IN = {
    'an SMS code': async ({ mobile }) => server.smsGrant(await server.smsCode(mobile)),
    'an email code': async ({ email }) => server.emailGrant(await server.emailCode(email)),
    "a hook's grant type": ({ id }) => server.token({ grant_type: 'badge', badge: id }, { client: 'hooked' }),
    async "Spring's route for SMS codes"({ mobile }) {
      const { deviceId, ...form } = await server.smsCode(mobile);
      return server.call('/authentication/mobile', { form, headers: { deviceId }, ...legacy });
    },
  };
  for (const [way, signIn] of Object.entries(WAYS_IN)) {
    it(`asks for the factor after ${way}`, async () => {
      const { user } = await userWithTotp(server, verifiedEmail());
      mfaTokenOf(await signIn(user));
    });
  }

  it('links an identity only once the factor holds', async () => {
    const { user, codes } = await userWithTotp(server);
    const byOpenId = () => server.token({ grant_type: 'openid', providerId: 'weixin', openId: `o${user.id}` }, legacy);
    const { signupTicket } = refused(await byOpenId(), 400, 'signup_required');
    const form = { signupTicket, username: user.username, password: PASSWORD, link: true };
    const linking = mfaTokenOf(await server.call('/user/regist', { form, ...legacy }));
    refused(await byOpenId(), 400, 'signup_required');
    ok(await finish(server, linking, { recoveryCode: codes[0] }, legacy));
    mfaTokenOf(await byOpenId());
  });

  it('asks for the factor though there is a token that could be reused', async () => {
    const { user, codes } = await userWithTotp(server);
    ok(await finish(server, await begin(user, {}, legacy), { recoveryCode: codes[0] }, legacy));
    await begin(user, {}, legacy);
  });

  it('resets a password only once the factor holds, and keeps the factor', async () => {
    const { user, codes } = await userWithTotp(server);
    const { deviceId, ...proof } = await server.smsCode(user.mobile, { purpose: 'reset' });
    const form = { ...proof, password: 'after the reset' };
    const resetting = mfaTokenOf(await server.call('/user/reset', { form, headers: { deviceId }, ...OWN }));
    refused(await server.password(user.username, { password: form.password }), 400, 'bad_credentials');
    expect(ok(await finish(server, resetting, { recoveryCode: codes[1] }, OWN))).to.eql({});
    await begin(user, { password: 'after the reset' });
  });

  async function userWithExpiredPassword() {
    const { user, codes } = await userWithTotp(server);
    const stored = await server.stores.directory.users.findById(user.id);
    await server.stores.accounts.change(stored, { passwordExpired: true }, {});
    return { user, recoveryCode: codes[0] };
  }

  it('asks for a good new password after the factor, and keeps the code until then', async () => {
    const { user, recoveryCode } = await userWithExpiredPassword();
    const expired = await begin(user);
    refused(await finish(server, expired, { recoveryCode }), 400, 'password_expired');
    refused(await finish(server, expired, { recoveryCode, newPassword: 'a' }), 400, 'password_too_short');
    ok(await finish(server, expired, { recoveryCode, newPassword: 'the renewed one' }));
  });

  it('renews an expired password only once the factor holds', async () => {
    const { user, recoveryCode } = await userWithExpiredPassword();
    const mfaToken = await begin(user, { newPassword: 'the renewed one' });
    refused(await server.password(user.username, { password: 'the renewed one' }), 400, 'bad_credentials');
    ok(await finish(server, mfaToken, { recoveryCode }));
    await begin(user, { password: 'the renewed one' });
  });

  it('takes a code once, also when it is sent to two servers at once', async () => {
    const { user, secret, codes } = await userWithTotp(server);
    await withServer({ home: server.home, hooks }, async (other) => {
      for (const form of [{ otp: otpOf(secret) }, { recoveryCode: codes[0].toUpperCase() }]) {
        const first = await begin(user);
        const second = await begin(user);
        expect(tally(await Promise.all([finish(server, first, form), finish(other, second, form)]))).to.eql({
          ok: 1,
          code_invalid: 1,
        });
      }
    });
  });

  it('limits guesses by user, across mfaTokens and in a burst, until users unlock', async () => {
    const { user, secret } = await userWithTotp(server);
    const guess = async () => finish(server, await begin(user), { otp: 'wrong' });
    const mfaToken = await begin(user);
    expect(tally([await guess(), await guess()])).to.eql({ code_invalid: 2 });
    const burst = await Promise.all(Array.from({ length: 12 }, () => finish(server, mfaToken, { otp: 'wrong' })));
    expect(tally(burst).code_invalid).to.equal(8);
    refused(await finish(server, await begin(user), { otp: otpOf(secret) }), 429, 'lockout_mfa');
    await cliJson(server.home, ['users', 'unlock', user.username]);
    ok(await finish(server, mfaToken, { otp: otpOf(secret) }));
  });

  it('binds an mfaToken to its DPoP key, with openid-client', async () => {
    const { user, secret } = await userWithTotp(server);
    const config = await discover(server, 'app');
    const newKey = async () => ({ DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) });
    const ask = (grant, form, key) => oidc.genericGrantRequest(config, grant, form, key).catch((error) => error.cause);
    const key = await newKey();
    const { mfaToken } = await ask('password', { username: user.username, password: PASSWORD }, key);
    for (const other of [undefined, await newKey()])
      expect(await ask('mfa', { mfaToken, otp: otpOf(secret) }, other)).to.include({ reason: 'mfa_token_invalid' });
    expect(await ask('mfa', { mfaToken, otp: otpOf(secret) }, key)).to.include({ token_type: 'dpop' });
  });

  const strict = { client: 'strict' };
  const enrolmentToken = async ({ username }, form, options) =>
    mfaTokenOf(await server.password(username, form, options), 'mfa_enrollment_required');

  it('has a user enrol where the client asks', async () => {
    const bearer = await enrolmentToken(await server.addUser(), {}, strict);
    refused(await finish(server, bearer, { otp: '123456' }, strict), 400, 'code_invalid');
    await addTotp(server, bearer);
    const { access_token } = ok(await finish(server, bearer, {}, strict));
    expect(await server.introspect(access_token)).to.include({ acr: 'mfa' });
  });

  it('has a user enrol where the request asks', async () => {
    await enrolmentToken(await server.addUser(), { acr_values: 'mfa' });
  });

  it('opens nothing else with a token for enrolling', async () => {
    const bearer = await enrolmentToken(await server.addUser(), {}, strict);
    refused(await server.call('/account/api/profile', { bearer }), 401, 'token_invalid');
  });

  it('ends a token for enrolling once another has added a factor', async () => {
    const user = await server.addUser();
    const asked = await enrolmentToken(user, { acr_values: 'mfa' });
    await addTotp(server, await enrolmentToken(user, {}, strict));
    refused(await server.call('/account/api/totp', { method: 'POST', bearer: asked }), 401, 'token_invalid');
  });

  it('stores and logs no secret or recovery code in the clear', async () => {
    const { secret, codes } = await userWithTotp(server);
    const dump = JSON.stringify(await dumpDatabase(server.stores));
    for (const clear of [secret, codes[0], codes[0].replaceAll('-', '')])
      expect(dump + server.log()).not.to.include(clear);
  });

  const renew = (bearer) => server.call('/account/api/recovery-codes', { method: 'POST', bearer });

  it('ends the other sign-ins when a first factor is added', async () => {
    const { user, access_token, refresh_token } = await server.signedIn({}, OWN);
    await addTotp(server, ok(await server.password(user.username, {}, OWN)).access_token);
    expect((await renew(access_token)).status).to.equal(401);
    expect(await server.introspect(access_token)).to.eql({ active: false });
    refused(await server.refresh(refresh_token, OWN), 400, 'invalid_grant');
  });

  describe('after a sign-in with a recovery code', () => {
    let user;
    let codes;
    let bearer;
    beforeEach(async () => {
      ({ user, codes } = await userWithTotp(server, verifiedEmail()));
      const mfaToken = await begin(user, {}, OWN);
      bearer = ok(await finish(server, mfaToken, { recoveryCode: codes[0] }, OWN)).access_token;
    });
    const listFactors = async () => ok(await server.call('/account/api/factors', { bearer }));

    async function removeFactor() {
      const { items } = await listFactors();
      ok(await server.call(`/account/api/factors/${items[0].id}`, { method: 'DELETE', bearer }), 204);
    }

    it('lists the factor, and how many codes are left', async () => {
      const { items, recovery_codes_left } = await listFactors();
      expect([items.map(({ type }) => type), recovery_codes_left]).to.eql([['totp'], 9]);
    });

    it('ends the old codes when they are renewed', async () => {
      ok(await renew(bearer));
      refused(await finish(server, await begin(user), { recoveryCode: codes[1] }), 400, 'code_invalid');
    });

    it('removes the codes with the last factor', async () => {
      await removeFactor();
      expect(await listFactors()).to.eql({ items: [], recovery_codes_left: 0 });
    });

    it('takes the password alone once the last factor is removed', async () => {
      await removeFactor();
      ok(await server.password(user.username));
    });

    it('tells the user of each change', async () => {
      ok(await renew(bearer));
      await removeFactor();
      const told = () => server.emails.filter(({ email }) => email === user.email).map(({ change }) => change);
      await eventually(() => expect(told()).to.eql(['factor_added', 'recovery_codes', 'factor_removed']));
    });
  });

  const RESETS = {
    'the admin API': async ({ id }, bearer) =>
      ok(await server.call(`/admin/api/users/${id}/factors`, { method: 'DELETE', bearer }), 204),
    'users reset-mfa': ({ username }) => cliJson(server.home, ['users', 'reset-mfa', username]),
  };
  for (const [way, reset] of Object.entries(RESETS)) {
    describe(`after a reset by ${way}`, () => {
      let bearer;
      let enrolled;
      before(async () => {
        bearer = (await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'console' })).access_token;
        enrolled = await userWithTotp(server);
        await reset(enrolled.user, bearer);
      });

      it("has ended the user's tokens", async () => {
        refused(await server.me(enrolled.access_token), 401, 'token_invalid');
      });

      it('takes the password alone', async () => {
        ok(await server.password(enrolled.user.username));
      });

      it('has the reset in the audit trail', async () => {
        const events = () => server.call(`/admin/api/audit?type=factors.reset&user_id=${enrolled.user.id}`, { bearer });
        await eventually(async () => expect(ok(await events()).items).to.have.length(1));
      });
    });
  }

  for (const format of ['jsonl', 'csv']) {
    it(`keeps a factor through an export as ${format} to an installation with another secret`, async () => {
      const { user, secret, codes } = await userWithTotp(server);
      const file = `${server.home}/users.${format}`;
      await cli(server.home, ['users', 'export', file]);
      await withServer({ settings: UNTHROTTLED }, async (other) => {
        await cliJson(other.home, ['users', 'import', file]);
        for (const form of [{ otp: otpOf(secret) }, { recoveryCode: codes[0] }])
          ok(await finish(other, mfaTokenOf(await other.password(user.username)), form));
      });
    });
  }
});

describe('mfa.required', () => {
  for (const [required, whom, ofClerk] of [
    ['admins', 'administrators alone', 200],
    ['all', 'every user', 400],
  ]) {
    it(`set to "${required}" has ${whom} enrol`, () =>
      withServer({ settings: { mfa: { required } } }, async (server) => {
        const admin = await server.addUser({ authorities: ['ROLE_ADMIN'] });
        mfaTokenOf(await server.password(admin.username), 'mfa_enrollment_required');
        expect((await server.password((await server.addUser()).username)).status).to.equal(ofClerk);
      }));
  }
});
