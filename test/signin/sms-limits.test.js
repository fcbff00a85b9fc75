import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { passTime } from '../support/clock.js';
import { from, usePair } from '../support/pair.js';
import { times } from '../support/processes.js';
import { newMobile, useServer, withServer } from '../support/server.js';

const ask = (server, mobile, headers = from(), form = {}) =>
  server.call('/code/sms', { form: { mobile, ...form }, headers: { deviceId: 'd', ...headers } });

describeOn(EVERY_BACKEND, 'the SMS limits of two nodes, under requests at once', (backend) => {
  const usePairWith = (sms) =>
    usePair({ backend, settings: { trustProxy: 1, signUp: { sms: true }, captcha: { sms: 'off' }, sms } });

  /** Sends 20 requests at once, half to each node. `expected` is the tally of their answers. */
  async function expectBurst(pair, request, expected) {
    const countSent = () => pair[0].messages.length + pair[1].messages.length;
    const sentBefore = countSent();
    const answers = await times(20, (index) => request(pair[index % 2]));
    expect(tally(answers)).to.eql(expected);
    expect(countSent() - sentBefore).to.equal(expected.ok);

    const refusal = answers.find(({ status }) => status !== 200);
    expect([refusal.status, refusal.body.error]).to.eql([429, 'rate_limited']);
    expect(Number(refusal.headers.get('retry-after'))).to.be.within(1, 86_400);
  }

  describe('with five an hour from an address', () => {
    const pair = usePairWith({ perIpPerHour: 5 });

    it('let one message through the cooldown of a number', async () => {
      const mobile = newMobile();
      await expectBurst(pair, (server) => ask(server, mobile), { ok: 1, sms_cooldown: 19 });
    });

    it('let exactly five through from one address', async () => {
      await expectBurst(pair, (server) => ask(server, newMobile(), from('192.0.2.1')), { ok: 5, sms_per_ip: 15 });
    });

    async function afterWrongTries(n) {
      const code = await pair[0].smsCode(newMobile());
      await times(n, (index) => pair[index % 2].smsGrant({ ...code, smsCode: `wrong${index}` }));
      return pair[1].smsGrant(code);
    }

    it('leave a code alive after four wrong tries', async () => {
      ok(await afterWrongTries(4));
    });

    it('end a code after five wrong tries', async () => {
      refused(await afterWrongTries(5), 400, 'code_invalid');
    });
  });

  describe('with four a day to a number', () => {
    const pair = usePairWith({ cooldown: 0, perMobilePerDay: 4 });

    it('let exactly four through to one number', async () => {
      const mobile = newMobile();
      await expectBurst(pair, (server) => ask(server, mobile), { ok: 4, sms_per_mobile: 16 });
    });
  });

  describe('with six a day in all', () => {
    const pair = usePairWith({ totalPerDay: 6 });

    it('let exactly six through', async () => {
      await expectBurst(pair, (server) => ask(server, newMobile()), { ok: 6, sms_total: 14 });
    });
  });
});

describe('SMS codes', () => {
  const server = useServer({ settings: { trustProxy: 1, sms: { ttl: 30 } } });

  it('answer an unknown number as a known one, cooldown included', async () => {
    const numbers = [(await server.addUser()).mobile, newMobile()];
    for (const mobile of numbers) {
      expect(ok(await ask(server, mobile))).to.eql({ expires_in: 30, retry_after: 60 });
      refused(await ask(server, mobile.slice(3)), 429, 'sms_cooldown');
    }
  });

  it('are not sent to an unknown number', async () => {
    const numbers = [(await server.addUser()).mobile, newMobile()];
    const sentBefore = server.messages.length;
    for (const mobile of numbers) ok(await ask(server, mobile));
    expect(server.messages.slice(sentBefore).map(({ mobile }) => mobile)).to.eql([numbers[0]]);
  });

  it("are refused to an unknown number too once the day's total is used up", () =>
    withServer({ settings: { sms: { totalPerDay: 1 } } }, async (own) => {
      ok(await ask(own, (await own.addUser()).mobile));
      for (const mobile of [(await own.addUser()).mobile, newMobile()])
        refused(await ask(own, mobile), 429, 'sms_total');
    }));

  it('fail for an unknown number too while the gateway is down', () =>
    withServer({ hooks: { sendSms: () => Promise.reject(new Error('down')) } }, async (own) => {
      for (const mobile of [(await own.addUser()).mobile, newMobile()]) refused(await ask(own, mobile), 503, 'sms');
    }));

  it('expire', async () => {
    const code = await server.smsCode((await server.addUser()).mobile);
    await passTime(31);
    refused(await server.smsGrant(code), 400, 'code_invalid');
  });

  it('go only to the allowed regions', async () => {
    refused(await ask(server, '+447400123456'), 400, 'region_not_allowed');
  });

  it('go only to numbers that are mobiles', async () => {
    for (const number of ['010-12345678', '1380013800', '13800138000x1'])
      refused(await ask(server, number), 400, 'mobile_invalid');
  });

  it('are sent on GET only with a deviceId', async () => {
    ok(await server.call(`/code/sms?mobile=${newMobile().slice(3)}`, { headers: { deviceId: 'd', ...from() } }));
    refused(await server.call('/code/sms?mobile=13800138000'), 400, 'parameter_missing');
  });

  it('are not sent for a form on another site', async () => {
    const crossSite = { form: { mobile: newMobile() }, headers: { 'sec-fetch-site': 'cross-site' } };
    refused(await server.call('/code/sms', crossSite), 400, 'parameter_missing');
  });

  it('are not sent for a reset where no app has menshen:account', async () => {
    refused(await ask(server, newMobile(), from(), { purpose: 'reset' }), 400, 'parameter_invalid');
  });

  it('need a captcha after three sends from an address, also in a burst', async () => {
    const address = from();
    expect(tally(await times(10, () => ask(server, newMobile(), address)))).to.eql({ ok: 3, captcha_required: 7 });
    const { imageCode } = await server.captcha('d');
    ok(await ask(server, newMobile(), address, { imageCode }));
    refused(await ask(server, newMobile(), address, { imageCode }), 400, 'captcha_invalid');
  });

  it('make the user at the first sign-in with signUp.sms, once', () =>
    withServer(
      { settings: { signUp: { sms: true }, sms: { cooldown: 0, allowedRegions: ['CN', 'GB'] } } },
      async (open) => {
        const codes = [await open.smsCode('+44 7400 123456'), await open.smsCode('+447400123456')];
        const [first, second] = (await Promise.all(codes.map((code) => open.smsGrant(code)))).map((answer) =>
          ok(answer),
        );
        expect(second).to.deep.include({ user_id: first.user_id, authorities: [] });
        expect(await open.stores.directory.users.findById(String(first.user_id))).to.include({
          mobile: '+447400123456',
          passwordHash: null,
        });
      },
    ));
});
