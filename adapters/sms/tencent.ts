import { z } from 'zod';
import type { SmsSender } from '../../src/codes/delivery.ts';
import type { SmsSenderSettings } from '../../src/config/sms-sender.ts';
import { readAnswer, vendorUrl } from '../vendor-http.ts';
import { type Faults, gatewayError, hmac, isMainland, post, sha256 } from './gateway.ts';

const ALGORITHM = 'TC3-HMAC-SHA256';
const CONTENT_TYPE = 'application/json';

const FAULTS: Faults = {
  limit: /LimitExceeded/,
  number: /PhoneNumber|UnsupportedRegion/,
  settings: /AuthFailure|Unauthorized|Signature|Template|Balance|SdkAppId/,
};

type Settings = SmsSenderSettings<'tencent'>;

const coded = z.object({ Code: z.string() });
/** Either the whole request has failed, or there is a status for each number. Both come with HTTP status 200. */
const sendResult = z.object({
  Response: z.union([z.object({ Error: coded }), z.object({ SendStatusSet: z.tuple([coded]) })]),
});

/** The body of a SendSms call. */
function bodyFor(mobile: string, code: string, settings: Settings): string {
  const abroad = isMainland(mobile) ? undefined : settings.international;
  const { signName, templateId, templateParams = settings.templateParams } = abroad ?? settings;
  return JSON.stringify({
    PhoneNumberSet: [mobile],
    SmsSdkAppId: settings.sdkAppId,
    SignName: signName,
    TemplateId: templateId,
    TemplateParamSet: templateParams.map((param) => param.replaceAll('{code}', code)),
    SenderId: abroad?.senderId,
  });
}

/** The `Authorization` header, by version 3 of Tencent Cloud's signature. */
function sign(url: URL, body: string, timestamp: number, keys: Settings): string {
  const headerNames = 'content-type;host';
  const headerLines = `content-type:${CONTENT_TYPE}\nhost:${url.hostname}\n`;
  const canonicalRequest = ['POST', '/', '', headerLines, headerNames, sha256(body)].join('\n');

  const date = new Date(timestamp * 1000).toISOString().slice(0, 10);
  const scope = `${date}/sms/tc3_request`;
  const dateKey = hmac(`TC3${keys.secretKey}`, date);
  const serviceKey = hmac(dateKey, 'sms');
  const signingKey = hmac(serviceKey, 'tc3_request');

  const stringToSign = [ALGORITHM, timestamp, scope, sha256(canonicalRequest)].join('\n');
  const signature = hmac(signingKey, stringToSign).toString('hex');
  return `${ALGORITHM} Credential=${keys.secretId}/${scope}, SignedHeaders=${headerNames}, Signature=${signature}`;
}

/** Sends codes through Tencent Cloud's SMS. */
export function tencentSender(settings: Settings): SmsSender {
  return async ({ mobile, code }) => {
    const url = vendorUrl('https://sms.tencentcloudapi.com/', settings.baseUrl);
    const timestamp = Math.floor(Date.now() / 1000);
    const body = bodyFor(mobile, code, settings);
    const headers = {
      authorization: sign(url, body, timestamp, settings),
      'content-type': CONTENT_TYPE,
      'x-tc-action': 'SendSms',
      'x-tc-region': settings.region,
      'x-tc-timestamp': String(timestamp),
      'x-tc-version': '2021-01-11',
    };

    const answer = await post(url, headers, body, settings.timeout);
    const { Response } = readAnswer(sendResult, answer);
    const { Code } = 'Error' in Response ? Response.Error : Response.SendStatusSet[0];
    if (Code !== 'Ok') throw gatewayError('Tencent Cloud', Code, FAULTS);
  };
}
