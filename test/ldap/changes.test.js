import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { cliFails } from '../support/cli.js';
import { addTotp, finish, mfaTokenOf, otpOf } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD, writeFiles } from '../support/home.js';
import { freeze } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { BASE, useSlapd } from '../support/slapd.js';
import { authorizeUrl, codeFor, createVisitor, exchange } from '../support/visitor.js';

const OPS = { dn: `cn=ops,${BASE}` };

describe('a user of the directory', () => {
  const slapd = useSlapd();
  const wechat = useWechat();
  const server = useServer(() => ({
    clients: [
      OWN_APP,
      appClient('rotating', { rotate_refresh_token: true }),
      appClient('hooked', { grant_types: ['named', 'numbered'] }),
    ],
    hooks: {
      grants: {
        named: { params: ['username'], authenticate: ({ params }) => params },
        numbered: { params: ['mobile'], authenticate: ({ params }) => params },
      },
    },
    mail: true,
    settings: {
      ...UNTHROTTLED,
      lockout: { failuresPerAddress: 10_000 },
      providers: { mini: wechat.settings({ type: 'wechat-mini' }) },
      tokens: { refreshReuseGrace: 0 },
      ldap: slapd.settings({
        filter: '(&(uid={username})(!(employeeType=former)))',
        attributes: { mobile: 'mobile' },
        groups: { [OPS.dn]: 'ROLE_OPS' },
      }),
    },
  }));
  before(() => slapd.add(OPS.dn, { objectClass: 'groupOfNames', cn: 'ops', member: BASE }));

  async function signedIn(options = { client: 'own' }) {
    const mobile = newMobile();
    const person = await slapd.addPerson({ mobile });
    return { ...person, mobile, ...ok(await server.password(person.username, {}, options)) };
  }
  const isGranted = ({ status }) => status === 200;

  /** Each prepares a way in, and gives the function that says whether it works. */
  const WAYS = {
    password: (person) => async () => isGranted(await server.password(person.username)),
    'refresh token': (person) => async () => isGranted(await server.refresh(person.refresh_token, { client: 'own' })),
    'SMS code': (person) => async () => isGranted(await server.smsGrant(await server.smsCode(person.mobile))),
    "a hook's grant":
      ({ username }) =>
      async () =>
        isGranted(await server.token({ grant_type: 'named', username }, { client: 'hooked' })),
    'account API': (person) => async () =>
      isGranted(await server.call('/account/api/profile', { bearer: person.access_token })),
    async 'authorization code'(person) {
      const code = await codeFor(server, person);
      return async () => isGranted(await exchange(server, code));
    },
    async 'session, at a client'(person) {
      const visitor = createVisitor();
      await codeFor(server, person, {}, visitor);
      return async () => (await visitor.open(authorizeUrl(server))).params?.code !== undefined;
    },
    async 'session, at /account'(person) {
      const visitor = createVisitor();
      await codeFor(server, person, {}, visitor);
      return async () => (await visitor.open(`${server.issuer}/account`)).title === 'Your account';
    },
    async mfaToken(person) {
      const { secret } = await addTotp(server, person.access_token);
      const mfaToken = mfaTokenOf(await server.password(person.username));
      return async () => isGranted(await finish(server, mfaToken, { otp: otpOf(secret) }));
    },
  };

  for (const [name, prepare] of Object.entries(WAYS)) {
    it(`gets in by ${name} only while the directory has them enabled`, async () => {
      const works = [];
      for (const event of [() => {}, slapd.remove, (person) => slapd.set(person, { userAccountControl: '514' })]) {
        const person = await signedIn();
        const tryIt = await prepare(person);
        await event(person);
        works.push(await tryIt());
      }
      expect(works).to.eql([true, false, false]);
    });
  }

  for (const state of [
    { employeeType: 'former' },
    { pwdAccountLockedTime: '000001010000Z' },
    { shadowExpire: '1' },
    { accountExpires: '130000000000000000' },
  ]) {
    describe(`who is disabled by ${JSON.stringify(state)}`, () => {
      let person;
      let refresh;
      before(async () => {
        person = await signedIn({});
        await slapd.set(person, state);
        refresh = await server.refresh(person.refresh_token);
      });

      it('is signed out at the next refresh', async () => {
        refused(refresh, 400, 'account_disabled');
        expect((await server.introspect(person.access_token)).active).to.equal(false);
      });

      it('can come back only by a new sign-in', async () => {
        await slapd.set(person, { [Object.keys(state)[0]]: [] });
        refused(await server.refresh(person.refresh_token), 400, 'invalid_grant');
        ok(await server.password(person.username));
      });
    });
  }

  it('stays signed in for dates that mean never', async () => {
    const person = await signedIn({});
    await slapd.set(person, { accountExpires: '9223372036854775807', shadowExpire: '-1', userAccountControl: '66048' });
    ok(await server.refresh(person.refresh_token));
  });

  it('is not signed out by a lock for wrong passwords', async () => {
    const person = await signedIn({});
    await slapd.set(person, { pwdAccountLockedTime: '20260101000000Z' });
    ok(await server.refresh(person.refresh_token));
  });

  const refreshed = async (person) => ok(await server.refresh(person.refresh_token)).access_token;

  async function joinOps() {
    const person = await signedIn({});
    await slapd.set(OPS, { member: person.dn });
    return { person, withRole: await refreshed(person) };
  }

  it("gains a group's role at a refresh", async () => {
    const { withRole } = await joinOps();
    expect((await server.introspect(withRole)).authorities).to.eql(['ROLE_OPS']);
  });

  it("loses a group's role at a refresh, with the tokens that had it", async () => {
    const { person, withRole } = await joinOps();
    await slapd.set(OPS, { member: BASE });
    expect(await server.introspect(await refreshed(person))).to.deep.include({ active: true, authorities: [] });
    expect((await server.introspect(withRole)).active).to.equal(false);
  });

  const byCode = async ({ mobile }) => server.smsGrant(await server.smsCode(mobile));
  const byHook = ({ mobile }) => server.token({ grant_type: 'numbered', mobile }, { client: 'hooked' });
  const byEmail = async ({ username }) => server.emailGrant(await server.emailCode(`${username}@example.com`));
  const byTap = ({ mobile, username: openid }) =>
    server.token({
      grant_type: 'openid',
      providerId: 'mini',
      code: wechat.codeFor({ openid }, 'wx-web'),
      phoneCode: wechat.phoneCodeFor({ openid, appid: 'wx-web', purePhoneNumber: mobile.slice(3) }),
    });
  const BY_CONTACT = {
    'an SMS code': byCode,
    "a hook's number": byHook,
    'an email code': byEmail,
    "WeChat's number": byTap,
  };
  for (const [way, signIn] of Object.entries(BY_CONTACT)) {
    it(`is not reached by ${way} once the directory has taken the number and address away`, async () => {
      const kept = await signedIn();
      const moved = await signedIn();
      for (const { user_id, username } of [kept, moved]) {
        const user = await server.stores.directory.users.findById(String(user_id));
        await server.stores.accounts.change(user, { email: `${username}@example.com`, emailVerified: true }, {});
      }
      await slapd.set(moved, { mobile: newMobile(), mail: 'new@example.com' });
      ok(await signIn(kept));
      refused(await signIn(moved), 400, 'code_invalid');
      expect(await server.stores.directory.identities.listFor(String(moved.user_id))).to.eql([]);
    });
  }

  describe('in the account API', () => {
    let person;
    before(async () => {
      person = await signedIn();
      await slapd.set(person, { mail: 'Mine@example.com' });
    });
    const put = (path, { deviceId, ...form }, method = 'PUT') =>
      server.call(`/account/api/${path}`, {
        method,
        bearer: person.access_token,
        form,
        headers: deviceId && { deviceId },
      });

    it('cannot change what the directory would change back', async () => {
      refused(await put('profile', { nickname: 'Mine' }, 'PATCH'), 400, 'ldap_field');
      refused(await put('mobile', await server.smsCode(newMobile(), { purpose: 'mobile' })), 400, 'ldap_field');
      refused(await put('email', await server.emailCode('other@example.com', { purpose: 'email' })), 400, 'ldap_field');
    });

    it("can verify the directory's address", async () => {
      ok(await put('email', await server.emailCode('mine@example.com', { purpose: 'email' })));
      const profile = ok(await server.call('/account/api/profile', { bearer: person.access_token }));
      expect(profile.email_verified).to.equal(true);
    });
  });

  const password = 'a local password';

  it('can set no password here', async () => {
    const { username, access_token: bearer } = await signedIn();
    const answer = await server.call('/account/api/password', { method: 'PUT', bearer, form: { password } });
    refused(answer, 400, 'ldap_password');
    refused(await server.password(username, { password }), 400, 'bad_credentials');
  });

  it('can reset no password here', async () => {
    const { username, mobile } = await signedIn();
    const { deviceId, ...code } = await server.smsCode(mobile, { purpose: 'reset' });
    const form = { ...code, password };
    refused(await server.call('/user/reset', { client: 'own', headers: { deviceId }, form }), 400, 'ldap_password');
    refused(await server.password(username, { password }), 400, 'bad_credentials');
  });

  it('cannot have their password expired by a command', async () => {
    const { username } = await signedIn();
    expect(await cliFails(server.home, ['users', 'edit', username, '--password-expired'])).to.include(
      "the directory's",
    );
  });

  it('is offered no new password on the account page', async () => {
    const visitor = createVisitor();
    await codeFor(server, await signedIn(), {}, visitor);
    expect((await visitor.open(`${server.issuer}/account`)).dom.querySelector('[name=password]')).to.equal(null);
  });

  describe('while it hangs, and then is down @slow', () => {
    const answers = [];
    const localAnswers = [];
    let person;
    const refresh = () => server.refresh(person.refresh_token, { client: 'rotating' });
    before(async () => {
      person = await signedIn({ client: 'rotating' });
      const local = await server.addUser();
      for (const fail of [() => freeze(slapd.process.child.pid), () => slapd.process.stop()]) {
        await fail();
        const tries = [
          server.password(person.username),
          refresh(),
          server.smsGrant(await server.smsCode(person.mobile)),
        ];
        localAnswers.push(await server.password(local.username));
        answers.push(...(await Promise.all(tries)));
      }
      await slapd.start();
    });

    it('gets 503', () => {
      for (const answer of answers) refused(answer, 503, 'ldap');
    });

    it('keeps no local user out', () => {
      for (const answer of localAnswers) ok(answer);
    });

    it('keeps their refresh token', async () => {
      ok(await refresh());
    });

    it('does not have their password logged', () => {
      expect(server.log()).not.to.include(PASSWORD);
    });
  });

  it('is shut out once the setting is gone', () =>
    withServer({ settings: { ldap: slapd.settings() } }, async (first) => {
      const { username } = await slapd.addPerson();
      const { refresh_token } = ok(await first.password(username));
      await withServer({ home: writeFiles(first.home, { 'config/menshen.json': { port: 0 } }) }, async (second) => {
        refused(await second.refresh(refresh_token), 400, 'account_disabled');
        refused(await second.password(username), 400, 'bad_credentials');
      });
    }));
});
