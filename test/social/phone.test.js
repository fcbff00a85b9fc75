import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused, tally } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { OWN_APP, PASSWORD } from '../support/home.js';
import { times } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, withServer } from '../support/server.js';

describe("a mini program's one-tap phone number", () => {
  const wechat = useWechat();
  const mini = (more) => wechat.settings({ type: 'wechat-mini', appId: 'wx-mini', ...more });
  const server = useServer(() => ({
    clients: [OWN_APP],
    settings: {
      ...UNTHROTTLED,
      signUp: { sms: true },
      providers: { mini: mini(), closed: mini({ signUp: false }), web: wechat.settings() },
    },
  }));
  afterEach(() => Object.assign(wechat, { refusesTokens: false, refusesSecrets: false }));

  const phoneCode = (openid, mobile, more) =>
    wechat.phoneCodeFor({ openid, appid: 'wx-mini', purePhoneNumber: mobile.slice(3), ...more });
  const send = (openid, form, at = server) =>
    at.token({ grant_type: 'openid', providerId: 'mini', code: wechat.codeFor({ openid }, 'wx-mini'), ...form });
  const tap = (openid, mobile, form, at) => send(openid, { phoneCode: phoneCode(openid, mobile), ...form }, at);
  const ownerOf = (openid) => server.stores.directory.users.findByOpenId('1', 'mini', openid);

  it("signs the number's user in, and links the openid", async () => {
    const user = await server.addUser();
    expect(ok(await tap('a', user.mobile)).username).to.equal(user.username);
    expect(ok(await send('a')).username).to.equal(user.username);
  });

  it('makes one user for a new number, however many ask at once', async () => {
    const mobile = newMobile();
    const names = (await times(4, () => tap('b', mobile))).map((answer) => ok(answer).username);
    expect(await ownerOf('b')).to.include({ mobile });
    expect(new Set(names).size).to.equal(1);
  });

  it('reads a foreign number, whose country code is text', async () => {
    ok(await send('c', { phoneCode: phoneCode('c', '', { countryCode: '852', purePhoneNumber: '51234567' }) }));
    expect((await ownerOf('c')).mobile).to.equal('+85251234567');
  });

  it("makes no user where the provider's sign-up is closed", async () => {
    refused(await tap('d', newMobile(), { providerId: 'closed' }), 400, 'signup_required');
  });

  it('keeps the number with the ticket where sign-up by SMS is off', async () => {
    await withServer({ settings: { providers: { mini: mini() } } }, async (other) => {
      const mobile = newMobile();
      const { signupTicket } = refused(await tap('d', mobile, {}, other), 400, 'signup_required');
      ok(
        await other.call('/user/regist', {
          client: 'app',
          form: { signupTicket, username: 'dee', password: PASSWORD },
        }),
      );
      expect(await other.stores.directory.users.findByUsername('1', 'dee')).to.include({ mobile });
    });
  });

  it("never moves an openid that is another user's", async () => {
    const first = await server.addUser();
    const second = await server.addUser();
    ok(await tap('e', first.mobile));
    refused(await tap('e', second.mobile), 409, 'identity_taken');
    expect(await ownerOf('e')).to.include({ id: first.id });
  });

  it("never replaces the number of the openid's user", async () => {
    const user = await server.addUser();
    ok(await tap('numbered', user.mobile));
    expect(ok(await tap('numbered', newMobile())).username).to.equal(user.username);
    expect(await ownerOf('numbered')).to.include({ id: user.id, mobile: user.mobile });
  });

  it('gives a first number to the user of the openid', async () => {
    const user = await server.addUser({ mobile: null });
    const mobile = newMobile();
    await server.stores.accounts.link(user, { providerId: 'mini', openId: 'f' }, {});
    expect(ok(await tap('f', mobile)).username).to.equal(user.username);
    expect((await ownerOf('f')).mobile).to.equal(mobile);
  });

  it('signs in without the first number if another user takes it before the second factor', async () => {
    const { user, secret } = await userWithTotp(server, { mobile: undefined });
    await server.stores.accounts.link(user, { providerId: 'mini', openId: 'overtaken' }, {});
    const mobile = newMobile();
    const mfaToken = mfaTokenOf(await tap('overtaken', mobile));

    await server.addUser({ mobile });
    ok(await finish(server, mfaToken, { otp: otpOf(secret) }));
    expect(await ownerOf('overtaken')).to.include({ mobile: null });
  });

  it('links nothing for a user who is shut out', async () => {
    refused(await tap('shut-out', (await server.addUser({ enabled: false })).mobile), 400, 'account_disabled');
    expect(await ownerOf('shut-out')).to.equal(undefined);
  });

  it('links nothing before the second factor', async () => {
    const { user, secret } = await userWithTotp(server);
    const mfaToken = mfaTokenOf(await tap('g', user.mobile));
    expect(await ownerOf('g')).to.equal(undefined);
    ok(await finish(server, mfaToken, { otp: otpOf(secret) }));
    expect((await ownerOf('g')).id).to.equal(user.id);
  });

  it("refuses a code that is another user's, another app's, or used", async () => {
    const { mobile } = await server.addUser();
    const used = phoneCode('h', mobile);
    ok(await send('h', { phoneCode: used }));
    for (const code of [
      used,
      phoneCode('victim', mobile),
      phoneCode('h', mobile, { appid: 'wx-other' }),
      phoneCode('h', mobile, { watermark: 'wx-other' }),
      wechat.codeFor({ openid: 'h' }, 'wx-mini'),
    ])
      refused(await send('h', { phoneCode: code }), 400, 'proof_invalid');
  });

  it("takes one only beside a mini program's code", async () => {
    refused(await tap('i', newMobile(), { code: undefined, openId: 'i' }), 400, 'parameter_invalid');
    refused(await tap('i', newMobile(), { providerId: 'web' }), 400, 'parameter_invalid');
  });

  it('gives 503 after one more try when WeChat refuses each token', async () => {
    wechat.refusesTokens = true;
    const before = wechat.callsTo('/wxa/business/getuserphonenumber');
    refused(await tap('j', newMobile()), 503, 'mini');
    expect(wechat.callsTo('/wxa/business/getuserphonenumber') - before).to.equal(2);
  });

  it('gives 503 when WeChat refuses our secret, and logs no secret or token', async () => {
    wechat.refusesTokens = true;
    refused(await tap('j', newMobile()), 503, 'mini');
    wechat.refusesSecrets = true;
    refused(await tap('j', newMobile()), 503, 'mini');
    expect(server.log()).to.include('configuration error').and.not.include('wx-mini-secret');
    for (const token of wechat.appTokens.keys()) expect(server.log()).not.to.include(token);
  });

  describeOn(ADAPTERS, "WeChat's own access token", (backend) => {
    it('is fetched once for two nodes, and once more when it is refused', () =>
      withServer({ backend, settings: { providers: { mini: mini({ autoSignUp: true }) } } }, (first) =>
        withServer({ home: first.home }, async (second) => {
          for (const round of [1, 2]) {
            const before = wechat.callsTo('/cgi-bin/stable_token');
            const answers = await times(6, (n) => tap(`k${round}${n}`, newMobile(), {}, n % 2 ? first : second));
            expect([tally(answers), wechat.callsTo('/cgi-bin/stable_token') - before]).to.eql([{ ok: 6 }, 1]);
            wechat.appTokens.clear();
          }
        }),
      ));
  });
});
