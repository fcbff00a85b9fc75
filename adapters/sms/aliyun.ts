import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { SmsSender } from '../../src/codes/delivery.ts';
import type { SmsSenderSettings } from '../../src/config/sms-sender.ts';
import { readAnswer, vendorUrl } from '../vendor-http.ts';
import { type Faults, gatewayError, hmac, isMainland, post, sha256 } from './gateway.ts';

const ALGORITHM = 'ACS3-HMAC-SHA256';

const FAULTS: Faults = {
  limit: /LIMIT_CONTROL|Throttling/,
  number: /MOBILE_NUMBER_ILLEGAL|BLACK_KEY/,
  settings: /AccessKey|Signature|SIGN|TEMPLATE|AMOUNT_NOT_ENOUGH|OUT_OF_SERVICE|PERMISSION|ACCOUNT/,
};

type Settings = SmsSenderSettings<'aliyun'>;

const sendResult = z.object({ Code: z.string() });

/** Percent-encodes by RFC 3986, which also escapes the five characters that `encodeURIComponent` lets through. */
function encode(text: string): string {
  const escapeChar = (char: string) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/[!'()*]/g, escapeChar);
}

/** The query of a SendSms call, in the alphabetical order that the signature needs. */
function queryFor(mobile: string, code: string, settings: Settings): string {
  const abroad = isMainland(mobile) ? undefined : settings.international;
  const { signName, templateCode } = abroad ?? settings;
  const params = {
    // A mainland number goes without its country code, and any other with it but no plus. The template tells which it is.
    PhoneNumbers: mobile.replace(/^\+(86)?/, ''),
    SignName: signName,
    TemplateCode: templateCode,
    TemplateParam: JSON.stringify({ code }),
  };
  return Object.entries(params)
    .map(([name, value]) => `${name}=${encode(value)}`)
    .join('&');
}

/** The `Authorization` header, by version 3 of Aliyun's signature. `headers` must be in alphabetical order. */
function sign(url: URL, headers: Record<string, string>, keys: Settings): string {
  const signedHeaders = Object.entries({ host: url.host, ...headers });
  const headerNames = signedHeaders.map(([name]) => name).join(';');
  const headerLines = signedHeaders.map(([name, value]) => `${name}:${value}\n`).join('');
  const canonicalRequest = ['POST', '/', url.search.slice(1), headerLines, headerNames, sha256('')].join('\n');

  const stringToSign = `${ALGORITHM}\n${sha256(canonicalRequest)}`;
  const signature = hmac(keys.accessKeySecret, stringToSign).toString('hex');
  return `${ALGORITHM} Credential=${keys.accessKeyId},SignedHeaders=${headerNames},Signature=${signature}`;
}

/** Sends codes through Aliyun's Short Message Service. */
export function aliyunSender(settings: Settings): SmsSender {
  return async ({ mobile, code }) => {
    const url = vendorUrl('https://dysmsapi.aliyuncs.com/', settings.baseUrl);
    url.search = queryFor(mobile, code, settings);
    const signedHeaders = {
      'x-acs-action': 'SendSms',
      'x-acs-content-sha256': sha256(''),
      'x-acs-date': new Date().toISOString().replace(/\.\d+/, ''),
      'x-acs-signature-nonce': randomUUID(),
      'x-acs-version': '2017-05-25',
    };
    const authorization = sign(url, signedHeaders, settings);
    const headers = { ...signedHeaders, accept: 'application/json', authorization };

    // A failure too comes with status 200.
    const answer = await post(url, headers, '', settings.timeout);
    const { Code } = readAnswer(sendResult, answer);
    if (Code !== 'OK') throw gatewayError('Aliyun', Code, FAULTS);
  };
}
