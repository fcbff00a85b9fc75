import { z } from 'zod';
import { AppTokenRefused, type AppTokens } from '../../src/signin/app-tokens.ts';
import { type Connector, misconfigured, proofInvalid } from '../../src/signin/connector.ts';
import { postJson } from '../vendor-http.ts';
import { readUnlessErrcode } from './errcode.ts';
import {
  askWechat,
  BAD_CREDENTIAL,
  exchangeQuery,
  OPERATORS_FAULT,
  person,
  unionIdOf,
  type WechatApp,
  wechatUrl,
} from './wechat-api.ts';

const BAD_APP_TOKEN = [BAD_CREDENTIAL, 40014, 42001];
/** WeChat is busy, a quota is used up, the mini program may not ask for numbers, or this server is not on its list. */
const CANNOT_ANSWER = [-1, 45009, 45011, 1400001, 48001, 40164];

const appToken = z.object({ access_token: z.string().min(1), expires_in: z.number() });
const phone = z.object({
  phone_info: z.object({
    countryCode: z.union([z.int(), z.string().regex(/^\d+$/)]),
    purePhoneNumber: z.string().regex(/^\d+$/),
    watermark: z.object({ appid: z.string() }),
  }),
});

function explainTokenError(errcode: number): Error | undefined {
  const isOperatorsFault = errcode === BAD_CREDENTIAL || OPERATORS_FAULT.has(errcode);
  return isOperatorsFault ? misconfigured('WeChat', `errcode ${errcode}`) : undefined;
}

function explainPhoneError(errcode: number): Error | undefined {
  if (BAD_APP_TOKEN.includes(errcode)) return new AppTokenRefused(`WeChat refuses our token (${errcode})`);
  if (CANNOT_ANSWER.includes(errcode)) return undefined;
  // Any other errcode counts against the phoneCode, since WeChat does not document the errcode for another user's.
  return proofInvalid(`WeChat refuses the phoneCode (errcode ${errcode})`);
}

/** Signs in from a WeChat mini program, by the code of `wx.login`. It can also learn the user's mobile number. */
export function wechatMiniProgram(app: WechatApp, appTokens: AppTokens): Connector {
  const withToken = appTokens(app, async (signal) => {
    // A forced refresh would end the token for the operator's other programs that use it.
    const body = { grant_type: 'client_credential', appid: app.appId, secret: app.appSecret, force_refresh: false };
    const answer = await postJson(wechatUrl(app, '/cgi-bin/stable_token'), body, signal);
    const { access_token, expires_in } = readUnlessErrcode(appToken, answer, explainTokenError);
    return { token: access_token, ttl: expires_in };
  });

  return {
    name: 'WeChat',

    async fromCode({ code }, signal) {
      // The answer's session_key is a secret, and the schema leaves it behind.
      const query = { ...exchangeQuery(app), js_code: code };
      const { openid, unionid } = await askWechat(app, '/sns/jscode2session', query, person, signal);
      return { openId: openid, unionId: unionIdOf(unionid), profile: {} };
    },

    mobileFromCode: (code, openid, signal) =>
      withToken(signal, async (access_token) => {
        const url = wechatUrl(app, '/wxa/business/getuserphonenumber', { access_token });
        // Given the openid, WeChat checks that the code is that user's.
        const answer = await postJson(url, { code, openid }, signal);

        const { phone_info } = readUnlessErrcode(phone, answer, explainPhoneError);
        if (phone_info.watermark.appid !== app.appId) throw proofInvalid("the phoneCode is another app's");
        return `+${phone_info.countryCode}${phone_info.purePhoneNumber}`;
      }),
  };
}
