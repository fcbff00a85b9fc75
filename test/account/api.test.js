import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { passTime } from '../support/clock.js';
import { dumpDatabase } from '../support/dump.js';
import { OWN_APP, PASSWORD, webClient } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';
import { codeFor, createVisitor, exchange } from '../support/visitor.js';

const OWN = { client: 'own' };

/** A new user's calls to the account API. `line` is a method and a path. */
async function accountAt(server, fields) {
  const tokens = await server.signedIn(fields, OWN);
  return { ...tokens, call: callWith(server, tokens.access_token) };
}

const callWith =
  (server, bearer) =>
  (line, { deviceId = 'd', ...json } = {}) => {
    const [method, path] = line.split(' ');
    return server.call(`/account/api${path}`, {
      method,
      bearer,
      json: /^P/.test(method) ? json : undefined,
      headers: { deviceId },
    });
  };

describeOn(ADAPTERS, 'the account API', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    mail: true,
    clients: [OWN_APP],
    settings: {
      ...UNTHROTTLED,
      account: { selfDelete: true },
      providers: { weixin: wechat.settings({ autoSignUp: true }) },
    },
  }));
  const noticesTo = ({ email }) =>
    server.emails.filter((one) => one.email === email && one.purpose === 'notice').map(({ change }) => change);

  const PICTURE = 'https://img.example/a.png';

  it('changes the profile, and shows it without the attributes', async () => {
    const { call } = await accountAt(server, { attributes: { note: 'private' } });
    expect(ok(await call('PATCH /profile', { nickname: '小李', picture: PICTURE })))
      .to.include({ nickname: '小李' })
      .and.not.have.property('attributes');
  });

  it('sets the picture that userinfo gives', async () => {
    const { call, access_token: bearer } = await accountAt(server);
    ok(await call('PATCH /profile', { picture: PICTURE }));
    expect(ok(await server.call('/oauth/userinfo', { bearer }))).to.include({ picture: PICTURE });
  });

  it('clears a field of the profile that a form sends empty', async () => {
    const { call, access_token: bearer } = await accountAt(server);
    ok(await call('PATCH /profile', { nickname: '小李', picture: PICTURE }));
    const answer = await server.call('/account/api/profile', { method: 'PATCH', bearer, form: { picture: '' } });
    expect(ok(answer)).to.include({ nickname: '小李', picture: null });
  });

  it('refuses a script as the picture', async () => {
    const { call } = await accountAt(server);
    refused(await call('PATCH /profile', { picture: 'javascript:alert(1)' }), 400, 'picture_invalid');
  });

  it('lets no user change their authorities', async () => {
    const { call } = await accountAt(server);
    refused(await call('PATCH /profile', { authorities: ['ROLE_ADMIN'] }), 400, 'parameter_invalid');
  });

  it('refuses a password that is too short', async () => {
    const { call } = await accountAt(server);
    refused(await call('PUT /password', { password: 'short' }), 400, 'password_too_short');
  });

  describe('after a change of password', () => {
    let account;
    let otherSignIn;
    const browser = createVisitor();
    before(async () => {
      account = await accountAt(server, verifiedEmail());
      otherSignIn = ok(await server.password(account.user.username));
      await codeFor(server, account.user, {}, browser);
      ok(await account.call('PUT /password', { password: 'a new password' }), 204);
    });

    it("keeps the caller's own sign-in", async () => {
      expect(ok(await account.call('GET /sessions')).items.map(({ current }) => current)).to.eql([true]);
      ok(await server.refresh(account.refresh_token, OWN));
    });

    it('has ended every other sign-in', async () => {
      refused(await server.me(otherSignIn.access_token), 401, 'token_invalid');
      expect((await browser.open(`${server.issuer}/account`)).title).to.equal('Sign in');
    });

    it('has ended the old password', async () => {
      refused(await server.password(account.user.username), 400, 'bad_credentials');
    });

    it('tells the user', async () => {
      await eventually(() => expect(noticesTo(account.user)).to.eql(['password']));
    });
  });

  const bindMobile = async ({ call }, mobile) =>
    call('PUT /mobile', await server.smsCode(mobile, { purpose: 'mobile' }));
  const bindEmail = async ({ call }) =>
    call('PUT /email', await server.emailCode(verifiedEmail().email, { purpose: 'email' }));
  const personFor = ({ user }) => ({ openid: `o${user.id}`, nickname: 'W', headimgurl: 'https://img.example/w' });
  const link = (account) =>
    account.call('POST /identities', { providerId: 'weixin', code: wechat.codeFor(personFor(account)) });

  it('binds a number with its code', async () => {
    const mobile = newMobile();
    expect(ok(await bindMobile(await accountAt(server), mobile))).to.include({ mobile });
  });

  it('binds no number with a code for a sign-in', async () => {
    const { call } = await accountAt(server);
    const { mobile } = await server.addUser();
    refused(await call('PUT /mobile', await server.smsCode(mobile)), 400, 'code_invalid');
  });

  it("binds no number that is another user's", async () => {
    const { mobile } = await server.addUser();
    refused(await bindMobile(await accountAt(server), mobile), 409, 'mobile_taken');
  });

  it('binds an address with its code', async () => {
    expect(ok(await bindEmail(await accountAt(server, verifiedEmail())))).to.include({ email_verified: true });
  });

  it("links an identity with the provider's code", async () => {
    expect(ok(await link(await accountAt(server))).items).to.have.length(1);
  });

  it('takes the picture of a newly linked identity', async () => {
    const account = await accountAt(server);
    ok(await link(account));
    expect(ok(await account.call('GET /profile'))).to.include({ picture: personFor(account).headimgurl });
  });

  it('links no identity for an openId, with or without an accessToken', async () => {
    const account = await accountAt(server);
    const person = personFor(account);
    const bare = { providerId: 'weixin', openId: person.openid };
    refused(await account.call('POST /identities', bare), 400, 'proof_required');
    refused(
      await account.call('POST /identities', { ...bare, accessToken: wechat.tokenFor(person) }),
      400,
      'proof_invalid',
    );
  });

  it('tells the old address of each change to the ways in', async () => {
    const account = await accountAt(server, verifiedEmail());
    ok(await bindMobile(account, newMobile()));
    ok(await link(account));
    ok(await account.call('DELETE /identities/weixin'), 204);
    ok(await bindEmail(account));
    await eventually(() => expect(noticesTo(account.user)).to.eql(['mobile', 'linked', 'unlinked', 'email']));
  });

  async function signUpByWechat(openid) {
    const code = wechat.codeFor({ openid, nickname: 'W', headimgurl: 'https://img.example/w' });
    return ok(await server.token({ grant_type: 'openid', providerId: 'weixin', code }, OWN));
  }

  it('keeps the avatar of a user who signs up by a provider', async () => {
    const { id_token } = await signUpByWechat('pictured');
    expect(decodeJwt(id_token)).to.include({ picture: 'https://img.example/w' });
  });

  it('does not unlink the last way in', async () => {
    const { access_token } = await signUpByWechat('only');
    refused(await callWith(server, access_token)('DELETE /identities/weixin'), 400, 'last_way_in');
  });

  describe('for a user who has signed in to a third party too', () => {
    let call;
    let thirdParty;
    let sessions;
    beforeEach(async () => {
      const account = await accountAt(server);
      call = account.call;
      thirdParty = ok(await exchange(server, await codeFor(server, account.user)));
      sessions = ok(await call('GET /sessions')).items;
    });

    it('lists their sign-ins', () => {
      expect(sessions.map(({ type, client_name }) => client_name ?? type)).to.have.members([
        'browser',
        'own',
        'Example Shop',
      ]);
    });

    it('lets no other user end their sign-ins', async () => {
      const stranger = await accountAt(server);
      for (const { id } of sessions) refused(await stranger.call(`DELETE /sessions/${id}`), 404, 'session_unknown');
    });

    it('ends one sign-in', async () => {
      const { id } = sessions.find(({ type }) => type === 'browser');
      ok(await call(`DELETE /sessions/${id}`), 204);
    });

    it("ends all sign-ins, the caller's too", async () => {
      ok(await call('DELETE /sessions'), 204);
      refused(await call('GET /profile'), 401, 'token_invalid');
    });

    it('lets no other user withdraw their consent', async () => {
      const stranger = await accountAt(server);
      refused(await stranger.call('DELETE /consents/web'), 404, 'consent_unknown');
    });

    it("withdraws a consent, with the client's tokens", async () => {
      ok(await call('DELETE /consents/web'), 204);
      refused(await server.me(thirdParty.access_token), 401, 'token_invalid');
      expect(ok(await call('GET /consents')).items).to.eql([]);
    });

    it('takes no token of the third party', async () => {
      refused(
        await callWith(server, thirdParty.access_token)('PATCH /profile', { nickname: 'x' }),
        403,
        'scope_required',
      );
    });
  });

  it("takes no token that is a client's own", async () => {
    const own = ok(await server.token({ grant_type: 'client_credentials' }, OWN));
    refused(await callWith(server, own.access_token)('GET /profile'), 403, 'user_required');
  });

  describe('after a user has deleted their account', () => {
    let leaver;
    before(async () => {
      leaver = await accountAt(server, { ...verifiedEmail(), username: 'leaver-name', nickname: 'leaver-nick' });
      // A search first stores the events that are waiting.
      await server.stores.trail.search({ limit: 1 });
      ok(await leaver.call('DELETE /profile'), 204);
    });

    it('has ended their tokens', async () => {
      refused(await server.refresh(leaver.refresh_token, OWN), 400, 'invalid_grant');
    });

    it('keeps none of their personal data', async () => {
      const { user } = leaver;
      const { state_entries, ...lasting } = await dumpDatabase(server.stores);
      expect(JSON.stringify(lasting)).not.to.match(new RegExp(`leaver|${user.mobile.slice(1)}|${user.email}`));
      expect(lasting.audit_events.filter(({ user_id, address }) => String(user_id) === user.id && address)).to.eql([]);
    });

    it('gives their id to no new user', async () => {
      expect(Number((await server.addUser()).id)).to.be.above(Number(leaver.user.id));
    });
  });

  it('does not delete the last administrator', async () => {
    const { call } = await accountAt(server, { authorities: ['ROLE_ADMIN'] });
    refused(await call('DELETE /profile'), 409, 'last_administrator');
  });

  it('has a page that deletes the account only once the box is ticked', async () => {
    const browser = createVisitor();
    await codeFor(server, await server.addUser(), {}, browser);
    const page = await (await browser.open(`${server.issuer}/account`)).submit({ nickname: '<b>' });
    expect((await page.submit({}, '[name=confirm]')).text)
      .to.include('Tick the box')
      .and.include('<b>');
    expect((await page.submit({ confirm: 'yes' })).title).to.equal('Your account is deleted');
  });

  const reset = ({ deviceId, ...form }, password, client = 'own') =>
    server.call('/user/reset', { form: { ...form, password }, client, headers: { deviceId } });

  it('resets no password with a code for a sign-in', async () => {
    const { mobile } = await server.addUser();
    refused(await reset(await server.smsCode(mobile), 'not this one'), 400, 'code_invalid');
  });

  const RESET_CODES = {
    SMS: ({ mobile }) => server.smsCode(mobile, { purpose: 'reset' }),
    email: ({ email }) => server.emailCode(email, { purpose: 'reset' }),
  };
  for (const [channel, sendCode] of Object.entries(RESET_CODES)) {
    describe(`with a code for a reset by ${channel}`, () => {
      let signedIn;
      let code;
      beforeEach(async () => {
        signedIn = await server.signedIn(verifiedEmail());
        code = await sendCode(signedIn.user);
      });

      it('sets a new password, once', async () => {
        ok(await reset(code, 'a new password'));
        refused(await reset(code, 'not this one'), 400, 'code_invalid');
        ok(await server.password(signedIn.user.username, { password: 'a new password' }));
      });

      it("ends the user's tokens", async () => {
        ok(await reset(code, 'a new password'));
        refused(await server.me(signedIn.access_token), 401, 'token_invalid');
      });

      it('refuses a client without the scope, and keeps the code', async () => {
        refused(await reset(code, 'not this one', 'app'), 403, 'scope_required');
        ok(await reset(code, 'a new password'));
      });

      it('refuses a short password, and keeps the code', async () => {
        refused(await reset(code, 'short'), 400, 'password_too_short');
        ok(await reset(code, 'a new password'));
      });
    });
  }

  describe('with newPassword at the password grant', () => {
    const newPassword = 'a new password';

    it('renews an expired password', async () => {
      const { username } = await server.addUser({ passwordExpired: true });
      ok(await server.password(username, { newPassword }));
      ok(await server.password(username, { password: newPassword }));
    });

    it('renews nothing for a wrong password', async () => {
      const { username } = await server.addUser({ passwordExpired: true });
      refused(await server.password(username, { password: 'wrong', newPassword }), 400, 'bad_credentials');
      refused(await server.password(username), 400, 'password_expired');
    });

    it('refuses the same password again', async () => {
      const { username } = await server.addUser({ passwordExpired: true });
      refused(await server.password(username, { newPassword: PASSWORD }), 400, 'password_unchanged');
    });

    it('renews nothing for a locked account', async () => {
      const locked = await server.addUser({ passwordExpired: true, locked: true });
      refused(await server.password(locked.username, { newPassword }), 400, 'account_locked');
      expect(await server.stores.directory.users.findById(locked.id)).to.eql(locked);
    });

    it('leaves a password that has not expired as it is', async () => {
      const { username } = await server.addUser();
      ok(await server.password(username, { newPassword: 'overlooked' }));
      ok(await server.password(username));
    });
  });
});

describe('a sign-in that is no longer recent', () => {
  const server = useServer({
    clients: [OWN_APP, webClient('site', { scope: 'menshen:account' })],
    settings: { ...UNTHROTTLED, session: { recentSignIn: 60 }, account: { selfDelete: true } },
  });
  const CHANGES = [
    'PUT /password',
    'PUT /mobile',
    'PUT /email',
    'POST /identities',
    'DELETE /identities/x',
    'DELETE /profile',
  ];

  let user;
  const freshTokens = {};
  before(async () => {
    const account = await accountAt(server);
    user = account.user;
    const browser = createVisitor();
    const fromSession = async () =>
      exchange(server, await codeFor(server, user, { client_id: 'site' }, browser), 'site');
    await fromSession();
    await passTime(62);
    freshTokens.refresh = ok(await server.refresh(account.refresh_token, OWN)).access_token;
    freshTokens.session = ok(await fromSession()).access_token;
  });

  for (const source of ['refresh', 'session']) {
    it(`reads the profile with a fresh token from a ${source}`, async () => {
      ok(await callWith(server, freshTokens[source])('GET /profile'));
    });

    it(`changes no way in with a fresh token from a ${source}`, async () => {
      const body = {
        password: 'a new password',
        mobile: user.mobile,
        smsCode: '1',
        email: 'a@example.com',
        emailCode: '1',
        providerId: 'x',
        code: 'c',
      };
      for (const line of CHANGES) {
        const answer = await callWith(server, freshTokens[source])(line, body);
        refused(answer, 401, 'insufficient_user_authentication');
        expect(answer.headers.get('www-authenticate')).to.include('max_age="60"');
      }
    });
  }
});

describe('account.selfDelete', () => {
  it('is off by default, so that no user can delete their account', () =>
    withServer({ clients: [OWN_APP] }, async (server) =>
      refused(await (await accountAt(server)).call('DELETE /profile'), 403, 'self_delete_disabled'),
    ));
});
