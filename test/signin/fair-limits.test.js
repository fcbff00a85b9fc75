import { EventEmitter, once } from 'node:events';
import { expect } from 'chai';
import { useAdminServer } from '../admin/support.js';
import { useGithub } from '../stand-ins/github.js';
import { basic, ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn, REDIS } from '../support/backends.js';
import { cliFails, cliJson } from '../support/cli.js';
import { passTime } from '../support/clock.js';
import { dumpRedis } from '../support/dump.js';
import { appClient, makeHome, PASSWORD } from '../support/home.js';
import { from } from '../support/pair.js';
import { eventually, times } from '../support/processes.js';
import { newMobile, useServer, withServer } from '../support/server.js';
import { authorizeUrl, createVisitor } from '../support/visitor.js';

const WRONG = { password: 'wrong' };

async function inTurn(n, act) {
  const answers = [];
  for (let index = 0; index < n; index++) answers.push(await act(index));
  return tally(answers);
}

describeOn(ADAPTERS, 'people behind one address', (backend) => {
  const github = useGithub();
  const server = useAdminServer({
    backend,
    get settings() {
      return {
        trustProxy: 1,
        trustedAddresses: ['203.0.113.0/24', '2001:db8:7::1'],
        lockout: { failuresPerAddress: 6 },
        anonymous: { perIpPerMinute: 40 },
        signUp: { password: true, perIpPerHour: 1 },
        sms: { cooldown: 0, perIpPerHour: 2 },
        providers: { github: github.settings({ autoSignUp: true }) },
      };
    },
    clients: [appClient('unchanged', { captcha: 'off' }), appClient('wary', { captcha: 'always' })],
  });
  const unchanged = (headers) => ({ client: 'unchanged', headers });
  const lockOut = (headers) =>
    inTurn(7, (index) => server.password(`nobody${Math.random()}${index}`, WRONG, unchanged(headers)));
  const askCode = (mobile, headers) =>
    server.call('/code/sms', { form: { mobile }, headers: { deviceId: 'd', ...headers } });

  it("meet the captcha of their client's own mode", async () => {
    const { username } = await server.addUser();
    const headers = from();
    refused(await server.password(username, {}, { client: 'wary', headers }), 400, 'captcha_required');
    await inTurn(3, (index) => server.password(`typo${index}`, WRONG, { headers }));
    refused(await server.password(username, {}, { headers }), 400, 'captcha_required');
    ok(await server.password(username, {}, unchanged(headers)));
  });

  it('get in where they have signed in before, whatever their neighbours type', async () => {
    const regular = await server.addUser();
    const newcomer = await server.addUser();
    const office = from();
    ok(await server.password(regular.username, {}, { headers: office }));
    expect(await lockOut(office)).to.eql({ bad_credentials: 6, lockout_address: 1 });
    ok(await server.password(regular.username, {}, { headers: office }));
    refused(await server.password(newcomer.username, {}, { headers: office }), 429, 'lockout_address');
  });

  it("meet their account's limit where they have signed in before", async () => {
    const regular = await server.addUser();
    const office = from();
    ok(await server.password(regular.username, {}, { headers: office }));
    await lockOut(office);
    expect(await inTurn(11, () => server.password(regular.username, WRONG, unchanged(office)))).to.eql({
      bad_credentials: 10,
      lockout_account: 1,
    });
  });

  const LIFTS = {
    'users passwd': ({ username }) => cliJson(server.home, ['users', 'passwd', username], { input: PASSWORD }),
    'users unlock': ({ username }) => cliJson(server.home, ['users', 'unlock', username]),
    "the admin API's lockout route": async ({ id }) => ok(await server.admin(`DELETE /users/${id}/lockout`), 204),
  };
  for (const [name, lift] of Object.entries(LIFTS)) {
    it(`are let past their address's lockout by ${name}, which frees one user at one address`, async () => {
      const user = await server.addUser();
      const other = await server.addUser();
      const office = from();
      const elsewhere = from();
      await Promise.all([office, elsewhere].map(lockOut));
      await lift(user);
      ok(await server.password(user.username, {}, { headers: office }));
      refused(await server.password(other.username, {}, { headers: office }), 429, 'lockout_address');
      refused(await server.password(user.username, {}, { headers: elsewhere }), 429, 'lockout_address');
    });
  }

  const ADDRESS_LIFTS = {
    'an administrator of tenant 1': {
      address: '2001:db8:1::5',
      lift: async () => ok(await server.admin('DELETE /limits?address=2001:DB8:1::9'), 204),
    },
    'limits lift': {
      address: '2001:db8:2::5',
      lift: () => cliJson(server.home, ['limits', 'lift', '2001:db8:2::5']),
    },
  };
  for (const [name, { address, lift }] of Object.entries(ADDRESS_LIFTS)) {
    it(`have all of the address's limits lifted by ${name}`, async () => {
      const { username, mobile } = await server.addUser();
      const headers = from(address);
      await Promise.all([lockOut(headers), inTurn(3, () => askCode(newMobile(), headers))]);
      refused(await askCode(mobile, headers), 429, 'sms_per_ip');
      await lift();
      ok(await askCode(mobile, headers));
      refused(await server.password(`${username}x`, {}, { headers }), 400, 'bad_credentials');
    });
  }

  it('have no limit lifted for a malformed address', async () => {
    refused(await server.admin('DELETE /limits?address=10.1'), 400, 'address_invalid');
  });

  it("have no limit lifted by another tenant's administrator", async () => {
    refused(await server.admin('DELETE /limits', undefined, server.branch), 403, 'tenant_forbidden');
  });

  for (const address of ['203.0.113.9', '2001:db8:7::1']) {
    const headers = from(address);

    it(`meet no limit by address at the trusted ${address}`, async () => {
      expect(await inTurn(8, () => server.password(`x${Math.random()}`, WRONG, { headers }))).to.eql({
        bad_credentials: 8,
      });
      expect(await inTurn(45, () => askCode(newMobile(), headers))).to.eql({ ok: 45 });
      const signUp = () =>
        server.call('/user/regist', {
          form: { username: `new${Math.random()}`, password: PASSWORD },
          client: 'app',
          headers,
        });
      expect(await inTurn(2, signUp)).to.eql({ ok: 2 });
    });

    it(`still meet their account's limit at the trusted ${address}`, async () => {
      const { username } = await server.addUser();
      expect(await inTurn(11, () => server.password(username, WRONG, unchanged(headers)))).to.eql({
        bad_credentials: 10,
        lockout_account: 1,
      });
    });
  }

  it('are not trusted for sharing a /64 with a trusted address', async () => {
    expect(await lockOut(from('2001:db8:7::2'))).to.have.property('lockout_address');
  });

  it('cannot be trusted by a malformed range', async () => {
    expect(await cliFails(makeHome({ settings: { trustedAddresses: ['10.0.0.0/33'] } }), ['check'])).to.include(
      'trustedAddresses[0]',
    );
  });

  it("sign in with a right SMS code while a neighbour's junk is turned away", async () => {
    const code = await server.smsCode((await server.addUser()).mobile);
    const headers = from();
    const grant = (form) =>
      server.token({ grant_type: 'sms', ...form }, { headers: { deviceId: code.deviceId, ...headers } });
    expect(tally(await times(20, () => grant({ mobile: newMobile(), smsCode: '000000' })))).to.eql({
      code_invalid: 6,
      lockout_address: 14,
    });
    ok(await grant({ mobile: code.mobile, smsCode: code.smsCode }));
  });

  const openid = (code, headers) => server.token({ grant_type: 'openid', providerId: 'github', code }, { headers });

  it('cost a provider a bounded number of calls with made-up codes', async () => {
    const flooder = from();
    const before = github.requests.length;
    expect(tally(await times(30, () => openid('junk', flooder)))).to.eql({ proof_invalid: 6, lockout_address: 24 });
    const page = await createVisitor({ headers: flooder }).open(authorizeUrl(server));
    github.signedIn = { id: 99, login: 'late' };
    expect((await page.follow('a[href*="/social/github"]')).text).to.include('Too many tries');
    expect(github.requests.slice(before).filter(({ path }) => path.endsWith('access_token'))).to.have.length(6);
  });

  it("sign in with any number of a provider's good codes", async () => {
    const office = from();
    expect(tally(await times(20, (id) => openid(github.codeFor({ id, login: 'a' }), office)))).to.eql({ ok: 20 });
  });
});

describeOn([REDIS], 'a familiar address', (backend) => {
  it('is renewed by each sign-in', () =>
    withServer({ backend }, async (server) => {
      const { user } = await server.signedIn();
      const familiar = async () =>
        (await dumpRedis(server.stores.settings.redis)).find(({ key }) => key.includes(':familiar:'));
      await server.stores.store.set((await familiar()).key.slice('menshen:'.length), {}, 60);
      ok(await server.password(user.username));
      expect((await familiar()).ttl).to.be.above(29 * 86_400_000);
    }));
});

describeOn(ADAPTERS, "a number's SMS limits", (backend) => {
  const sms = { cooldown: 0, perMobilePerDay: 3, perIpPerHour: 8 };
  const server = useAdminServer({
    backend,
    settings: { trustProxy: 1, captcha: { sms: 'off' }, sms: { ...sms, verifyUnknownNumbers: true } },
  });
  const ask = (mobile, form, headers = from()) =>
    server.call('/code/sms', { form: { mobile, ...form }, headers: { deviceId: 'd', ...headers } });
  const received = (mobile) => server.messages.filter((message) => message.mobile === mobile).length;

  it('are not used up by requests that could never reach it, whether it is known or not', async () => {
    const known = (await server.addUser()).mobile;
    const unknown = newMobile();
    for (const mobile of [known, unknown]) {
      for (const tenant_id of ['999', '2', '1'])
        expect(await inTurn(4, () => ask(mobile, { tenant_id }))).to.eql({ ok: 3, sms_per_mobile: 1 });
    }
    expect([received(known), received(unknown)]).to.eql([3, 0]);
    for (const mobile of [known, unknown]) ok(await ask(mobile, { purpose: 'verify' }));
    expect([received(known), received(unknown)]).to.eql([3, 1]);
  });

  it("are not used up by another tenant's messages to anyone", async () => {
    const { mobile } = await server.addUser({ tenantId: '2' });
    await inTurn(3, () => ask(mobile, { purpose: 'verify' }));
    ok(await ask(mobile, { tenant_id: '2' }));
    expect(received(mobile)).to.equal(4);
  });

  it('bound what one phone gets from all tenants together', async () => {
    const mobile = newMobile();
    await inTurn(8, (index) => ask(mobile, { purpose: 'verify', tenant_id: String(index) }));
    expect(received(mobile)).to.equal(3);
    expect(ok(await server.admin('GET /audit?type=sms.withheld')).items).to.have.length.of.at.least(5);
  });

  it('are lifted by an administrator, who also lets one code past the limit by address', async () => {
    const { id, mobile } = await server.addUser();
    const headers = from();
    await inTurn(3, () => ask(mobile));
    await inTurn(8, () => ask(newMobile(), {}, headers));
    ok(await server.admin(`DELETE /users/${id}/lockout`), 204);
    ok(await ask(mobile, {}, headers));
    expect(received(mobile)).to.equal(4);
    refused(await ask(mobile, {}, headers), 429, 'sms_per_ip');
  });

  describe('with a total of one a day', () => {
    const own = useServer({ backend, settings: { sms: { totalPerDay: 1 }, captcha: { sms: 'off' } } });
    const send = (mobile, more) => own.call('/code/sms', { form: { mobile, ...more }, headers: { deviceId: 'd' } });
    // Each test has the day's message to itself.
    beforeEach(() => passTime(86_401, own));

    it("have a cooldown that another tenant's requests do not start", async () => {
      const { mobile } = await own.addUser();
      ok(await send(mobile, { tenant_id: '999' }));
      await own.smsCode(mobile);
    });

    it('have a total that limits lift frees', async () => {
      const first = await own.addUser();
      const second = await own.addUser();
      await own.smsCode(first.mobile);
      refused(await send(second.mobile), 429, 'sms_total');
      await cliJson(own.home, ['limits', 'lift']);
      await own.smsCode(second.mobile);
    });
  });
});

describe('a flood from one address', () => {
  /** An encoder that holds every check until it is let go, so that the queue is full for as long as a test needs. */
  function held() {
    const gate = new EventEmitter();
    const promise = once(gate, 'open');
    const checked = [];
    const slow = async (password, encoded) => {
      checked.push(password);
      await promise;
      return password === encoded;
    };
    return { checked, release: () => gate.emit('open'), hooks: { passwordEncoders: { slow } } };
  }

  it('gives up a place in the password queue to each other address, which is served next', async () => {
    const { checked, release, hooks } = held();
    const settings = { trustProxy: 1, captcha: { grant: 'off' }, passwords: { concurrency: 1, queue: 10 } };
    await withServer({ settings, hooks }, async (server) => {
      const { username, id } = await server.addUser();
      await server.stores.directory.users.update(id, { passwordHash: '{slow}right' });
      const answered = [];
      const attempt = async (password, headers) =>
        answered.push(await server.password(username, { password }, { headers }));
      const flood = times(15, (index) => attempt('flood', from(`2001:db8::${index + 1}`)));
      await eventually(() => answered.length === 4);
      const honest = attempt('right', from());
      await eventually(() => answered.length === 5);
      expect(tally(answered)).to.eql({ password_queue: 5 });

      release();
      await Promise.all([flood, honest]);
      expect(tally(answered)).to.include({ ok: 1 });
      expect(checked.indexOf('right')).to.equal(2);
    });
  });

  it("does not hold up a client's first use of its hashed secret", async () => {
    const { checked, release, hooks } = held();
    const options = {
      settings: { trustProxy: 1 },
      hooks,
      clients: [appClient('dormant', { client_secret: '{slow}right' })],
    };
    await withServer(options, async (server) => {
      const send = (secret, headers) =>
        server.token(
          { grant_type: 'client_credentials' },
          { headers: { authorization: basic('dormant', secret), ...headers } },
        );
      const flood = times(30, () => send('guess', from('192.0.2.1')));
      await eventually(() => checked.length === 1);
      const honest = send('right', from());
      await times(3, () => server.call('/readyz'));
      release();
      ok(await honest);
      await flood;
      expect(checked.indexOf('right')).to.be.below(15);
    });
  });

  it('crowds no other failed sign-in out of the audit trail @slow', () =>
    withServer({ settings: { trustProxy: 1 } }, async (server) => {
      const { id, username, mobile } = await server.addUser();
      const junk = (address, number) =>
        inTurn(210, () =>
          server.token({ grant_type: 'sms', mobile: number, smsCode: '0' }, { headers: from(address) }),
        );
      const isStored = async (userId) =>
        (await server.stores.trail.search({ type: 'signin.failed', limit: 2000 })).some(
          (event) => event.details.method === 'password' && event.userId === userId,
        );
      for (let round = 0; round < 3; round++) await junk('192.0.2.1', mobile);
      await server.password('nobody', WRONG, { headers: from() });
      await eventually(() => isStored(null));
      for (const address of ['192.0.2.2', '192.0.2.3']) await junk(address, newMobile());
      await server.password(username, WRONG, { headers: from('192.0.2.1') });
      await eventually(() => isStored(id));
    }));
});
