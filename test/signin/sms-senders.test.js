import { createHmac } from 'node:crypto';
import { createRequire } from 'node:module';
import { expect } from 'chai';
import { raw, silence, useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused } from '../support/api.js';
import { withServer } from '../support/server.js';

const sdk = createRequire(import.meta.url);
const MOBILE = '+8613800138000';
const SIGN_NAME = "门神 (it's*us)";
const ACCOUNT_SID = `AC${'0'.repeat(32)}`;
const TWILIO_PATH = `/2010-04-01/Accounts/${ACCOUNT_SID}/Messages.json`;

describe('SMS senders', () => {
  const gateway = useStandIn({
    '/hook': () => raw(204, ''),
    '/': ({ headers }) => (headers['x-tc-action'] ? { Response: { SendStatusSet: [{ Code: 'Ok' }] } } : { Code: 'OK' }),
    [TWILIO_PATH]: () => raw(201, { sid: 'SM1', status: 'queued' }),
  });
  const senders = {
    webhook: { url: 'http://127.0.0.1:9/hook', secret: 'the-secret' },
    aliyun: { accessKeyId: 'key', accessKeySecret: 'the-secret', signName: SIGN_NAME, templateCode: 'SMS_1' },
    tencent: {
      secretId: 'key',
      secretKey: 'the-secret',
      sdkAppId: '14',
      signName: SIGN_NAME,
      templateId: '7',
      templateParams: ['{code}', '5'],
    },
    twilio: { accountSid: ACCOUNT_SID, authToken: 'the-secret', from: '+15005550006' },
  };

  function withSender(type, test) {
    const sms = { sender: { type, ...senders[type], baseUrl: gateway.url, timeout: 1 } };
    return withServer(
      { hooks: { sendSms: undefined }, settings: { sms, captcha: { sms: 'off' }, signUp: { sms: true } } },
      (server) =>
        test(() => server.call('/code/sms', { form: { mobile: MOBILE }, headers: { deviceId: 'd' } }), server),
    );
  }

  /** Sends a code, signs in with what `readCode` finds in the request, and gives both. */
  async function capture(type, readCode) {
    let sent;
    await withSender(type, async (send, server) => {
      ok(await send());
      const request = gateway.requests.at(-1);
      sent = { request, code: readCode(request) };
      ok(await server.smsGrant({ mobile: MOBILE, smsCode: sent.code, deviceId: 'd' }));
    });
    return sent;
  }

  it('webhook: signs the body', async () => {
    const { request } = await capture('webhook', ({ body }) => JSON.parse(body).code);
    expect(JSON.parse(request.body))
      .to.include({ mobile: MOBILE, purpose: 'login' })
      .and.include.keys('id', 'timestamp');
    expect(request.headers['x-menshen-signature']).to.equal(
      `sha256=${createHmac('sha256', 'the-secret').update(request.body).digest('hex')}`,
    );
  });

  it('aliyun: asks and signs as the official SDK does', async () => {
    const { request, code } = await capture('aliyun', ({ query }) => JSON.parse(query.TemplateParam).code);
    const { default: Client, SendSmsRequest } = sdk('@alicloud/dysmsapi20170525');
    const client = new Client({
      ...senders.aliyun,
      protocol: 'http',
      endpoint: new URL(gateway.url).host,
      noProxy: '127.0.0.1',
    });
    await client.sendSms(
      new SendSmsRequest({ ...senders.aliyun, phoneNumbers: '13800138000', templateParam: JSON.stringify({ code }) }),
    );
    const official = gateway.requests.at(-1);
    expect([request.method, request.query]).to.eql([official.method, official.query]);
    for (const name of ['x-acs-action', 'x-acs-version', 'x-acs-content-sha256'])
      expect(request.headers[name]).to.equal(official.headers[name]);

    const { OpenApiUtil } = sdk('@alicloud/openapi-core');
    const payload = official.headers['x-acs-content-sha256'];
    const expected = OpenApiUtil.getAuthorization(
      { ...request, pathname: '/' },
      'ACS3-HMAC-SHA256',
      payload,
      'key',
      'the-secret',
    );
    expect(request.headers.authorization).to.equal(expected);
  });

  it('tencent: asks and signs as the official SDK does', async () => {
    const { request, code } = await capture('tencent', ({ body }) => JSON.parse(body).TemplateParamSet[0]);
    const { Client } = sdk('tencentcloud-sdk-nodejs-sms').sms.v20210111;
    const httpProfile = {
      protocol: 'http://',
      endpoint: new URL(gateway.url).host,
      agent: new (sdk('node:http').Agent)(),
    };
    const client = new Client({ credential: senders.tencent, region: 'ap-guangzhou', profile: { httpProfile } });
    const payload = {
      PhoneNumberSet: [MOBILE],
      SmsSdkAppId: '14',
      SignName: SIGN_NAME,
      TemplateId: '7',
      TemplateParamSet: [code, '5'],
    };
    await client.SendSms(payload);
    const official = gateway.requests.at(-1);
    expect(request.body).to.equal(official.body);
    for (const name of ['x-tc-action', 'x-tc-version', 'x-tc-region', 'content-type'])
      expect(request.headers[name]).to.equal(official.headers[name]);

    const { default: Sign } = sdk('tencentcloud-sdk-nodejs-common/tencentcloud/common/sign.js');
    const timestamp = Number(request.headers['x-tc-timestamp']);
    const headers = { 'Content-Type': request.headers['content-type'] };
    const expected = Sign.sign3({ ...senders.tencent, url: gateway.url, service: 'sms', payload, timestamp, headers });
    expect(request.headers.authorization).to.equal(expected);
  });

  const ABROAD = {
    aliyun: [
      { signName: 'Gate', templateCode: 'SMS_2' },
      ({ query }) => query,
      { TemplateCode: 'SMS_2', SignName: 'Gate', PhoneNumbers: '13802018000' },
    ],
    tencent: [
      { templateId: '8' },
      ({ body }) => JSON.parse(body),
      { TemplateId: '8', PhoneNumberSet: ['+13802018000'] },
    ],
  };
  for (const [type, [international, fieldsOf, expected]] of Object.entries(ABROAD)) {
    const OUTCOMES = {
      'sends nothing outside the mainland without an international template': {},
      'sends outside the mainland with the international template': { international },
    };
    for (const [outcome, more] of Object.entries(OUTCOMES)) {
      it(`${type}: ${outcome}`, async () => {
        const sms = {
          sender: { type, ...senders[type], baseUrl: gateway.url, ...more },
          allowedRegions: ['CN', 'US'],
          length: 8,
        };
        const settings = { sms, captcha: { sms: 'off' }, signUp: { sms: true } };
        await withServer({ hooks: { sendSms: undefined }, settings }, async (server) => {
          const send = (mobile) => server.call('/code/sms', { form: { mobile }, headers: { deviceId: 'd' } });
          ok(await send('+86 138 0201 8000'));
          expect(fieldsOf(gateway.requests.at(-1))).to.include({ SignName: SIGN_NAME });
          expect(server.log().includes('6 digits')).to.equal(type === 'tencent');
          expect(server.log().includes('Numbers of US get no codes')).to.equal(!more.international);
          const answer = await send('+1 380 201 8000');
          if (!more.international) return refused(answer, 400, 'region_not_allowed');
          ok(answer);
          expect(fieldsOf(gateway.requests.at(-1))).to.deep.include(expected);
        });
      });
    }
  }

  it('twilio: asks as the official SDK does', async () => {
    const fields = (body) => Object.fromEntries(new URLSearchParams(body));
    const { request, code } = await capture('twilio', ({ body }) => fields(body).Body.match(/\d+/)[0]);
    let official;
    const httpClient = {
      async request(options) {
        official = options;
        return { statusCode: 201, body: {} };
      },
    };
    await sdk('twilio')(ACCOUNT_SID, 'the-secret', { httpClient }).messages.create({
      to: MOBILE,
      from: '+15005550006',
      body: `Your code is ${code}`,
    });
    expect([request.path, fields(request.body)]).to.eql([new URL(official.uri).pathname, official.data]);
    expect(request.headers.authorization).to.equal(`Basic ${btoa(`${official.username}:${official.password}`)}`);
  });

  const failures = {
    webhook: [
      [raw(500, ''), 'status 500'],
      [raw(302, '', { location: '/hook' }), 'status 302'],
    ],
    aliyun: [
      [{ Code: 'isv.BUSINESS_LIMIT_CONTROL' }, 'rate limit'],
      [raw(404, { Code: 'InvalidAccessKeyId.NotFound' }), 'configuration error'],
      ['<html>', 'cannot read'],
    ],
    tencent: [
      [{ Response: { SendStatusSet: [{ Code: 'LimitExceeded.PhoneNumberDailyLimit' }] } }, 'rate limit'],
      [{ Response: { Error: { Code: 'AuthFailure.SignatureFailure' } } }, 'configuration error'],
      [{ Response: { SendStatusSet: [] } }, 'cannot read'],
    ],
    twilio: [
      [raw(400, { code: 21211 }), 'refuses that number'],
      [raw(401, { code: 20003 }), 'configuration error'],
      [raw(201, { sid: 'SM1', status: 'failed' }), 'answered failed'],
    ],
  };
  for (const [type, cases] of Object.entries(failures)) {
    it(`${type}: answers each failure with a logged 503, and leaves the user free to try again`, () =>
      withSender(type, async (send, server) => {
        for (const [answer, logged] of [...cases, [silence(), 'did not answer in time']]) {
          const before = gateway.requests.length;
          gateway.override = () => answer;
          refused(await send(), 503, 'sms');
          expect(gateway.requests).to.have.length(before + 1);
          expect(server.log()).to.include(logged).and.not.include('the-secret');
        }
        gateway.override = undefined;
        ok(await send());
      }));
  }

  it('console: refuses to send for an issuer that is not on loopback', () =>
    withServer(
      { hooks: { sendSms: undefined }, settings: { issuer: 'https://id.example.com', signUp: { sms: true } } },
      async (server) => {
        const answer = await server.call('/code/sms', { form: { mobile: MOBILE }, headers: { deviceId: 'd' } });
        expect(refused(answer, 503, 'sms').error_description).to.include('set sms.sender');
      },
    ));

  it("keeps the code out of the log when a hook's error quotes it", async () => {
    let secret;
    function sendSms({ code }) {
      secret = code;
      throw new Error(`could not send ${code}`);
    }
    await withServer(
      { hooks: { sendSms }, settings: { sms: { length: 10 }, signUp: { sms: true } } },
      async (server) => {
        refused(await server.call('/code/sms', { form: { mobile: MOBILE } }), 503, 'sms');
        expect(server.log()).to.include('could not send ***').and.not.include(secret);
      },
    );
  });
});
