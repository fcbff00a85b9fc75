import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import { AppTokenRefused, type AppTokens } from '../../src/signin/app-tokens.ts';
import { type Connector, misconfigured, notAMember, proofInvalid } from '../../src/signin/connector.ts';
import { type Answer, callVendor, postJson, readAnswer, vendorUrl } from '../vendor-http.ts';
import { readUnlessErrcode } from './errcode.ts';

/** The `contact_type` of the organization's own people. Its customers and partners have a userid too. */
const EMPLOYEE = 0;

// The errcodes of the older API.
const BAD_APP_TOKEN = [40014, 42001];
const BAD_CODE = [40029, 40078];
const NOT_A_MEMBER = 60121;
const APP_NOT_ALLOWED = [60011, 60020];

const unionId = z.string().min(1).max(128);
const token = z.object({ accessToken: z.string().min(1), expireIn: z.number() });
const failure = z.object({ code: z.string().regex(/^[\w.-]{1,100}$/) });
const person = z.object({ unionId, nick: z.string().nullish(), avatarUrl: z.string().nullish() });
const personInApp = z.object({ result: z.object({ unionid: unionId, name: z.string().nullish() }) });
const contact = z.object({
  result: z.object({ userid: z.string().min(1), contact_type: z.coerce.number().default(EMPLOYEE) }),
});

const badCode = () => proofInvalid('the code is used, expired or not valid');

function refusesTheCode(answer: Answer): boolean {
  if (answer.status < 400 || answer.status >= 500) return false;
  return /authCode/i.test(readAnswer(failure, answer).code);
}

/** Reads an answer of the newer API, which reports errors by their status. */
function read<T>(schema: z.ZodType<T>, answer: Answer): T {
  if (answer.status === 200) return readAnswer(schema, answer);
  const { code } = readAnswer(failure, answer);
  if (/PermissionDenied/.test(code)) {
    throw new Error('configuration error: the DingTalk app needs the permission Contact.User.Read');
  }
  if (/client|secret|appKey/i.test(code)) throw misconfigured('DingTalk', code);
  throw new Error(`${answer.from} answered with ${code}`);
}

function explain(errcode: number): Error | undefined {
  if (BAD_APP_TOKEN.includes(errcode)) return new AppTokenRefused(`DingTalk refuses our token (${errcode})`);
  if (BAD_CODE.includes(errcode)) return badCode();
  if (errcode === NOT_A_MEMBER) return notAMember('DingTalk');
  if (APP_NOT_ALLOWED.includes(errcode)) {
    return new Error(
      `configuration error: the DingTalk app may not read members, or not from this address (${errcode})`,
    );
  }
  return undefined;
}

/** Signs in with DingTalk the members of the organization that the app belongs to. */
export function dingtalk(app: ProviderSettings<'dingtalk'>, appTokens: AppTokens): Connector {
  const { appId, appSecret, baseUrl } = app;
  const api = (path: string) => vendorUrl(`https://api.dingtalk.com/v1.0${path}`, baseUrl);

  const withToken = appTokens(app, async (signal) => {
    const answer = await postJson(api('/oauth2/accessToken'), { appKey: appId, appSecret }, signal);
    const { accessToken, expireIn } = read(token, answer);
    return { token: accessToken, ttl: expireIn };
  });

  /** Calls the older API with the app's own token. */
  const askAsApp = <T>(path: string, body: object, schema: z.ZodType<T>, signal: AbortSignal) =>
    withToken(signal, async (access_token) => {
      const url = vendorUrl(`https://oapi.dingtalk.com/topapi${path}`, baseUrl, { access_token });
      const answer = await postJson(url, body, signal);
      return readUnlessErrcode(schema, answer, explain);
    });

  /** Who a code of the OAuth flow stands for, or `undefined` if DingTalk does not know the code. */
  async function byOAuthCode(code: string, signal: AbortSignal) {
    const body = { clientId: appId, clientSecret: appSecret, code, grantType: 'authorization_code' };
    const answer = await postJson(api('/oauth2/userAccessToken'), body, signal);
    if (refusesTheCode(answer)) return undefined;

    const { accessToken } = read(token, answer);
    const headers = { 'x-acs-dingtalk-access-token': accessToken };
    const me = await callVendor(api('/contact/users/me'), { headers, signal });
    return read(person, me);
  }

  /** Who a code stands for that a page or mini program inside DingTalk got from DingTalk's script. */
  async function byInAppCode(code: string, signal: AbortSignal): Promise<z.infer<typeof person>> {
    const { result } = await askAsApp('/v2/user/getuserinfo', { code }, personInApp, signal);
    return { unionId: result.unionid, nick: result.name };
  }

  /** Anyone with a DingTalk account can get a code, so membership takes a call of its own. */
  async function assertEmployee(unionid: string, signal: AbortSignal): Promise<void> {
    const { result } = await askAsApp('/user/getbyunionid', { unionid }, contact, signal);
    if (result.contact_type !== EMPLOYEE) throw notAMember('DingTalk');
  }

  return {
    name: 'DingTalk',

    async fromCode({ code, callback }, signal) {
      // The two kinds of code look the same. A browser's callback brings only the first kind.
      let found = await byOAuthCode(code, signal);
      if (!found && !callback) found = await byInAppCode(code, signal);
      if (!found) throw badCode();
      await assertEmployee(found.unionId, signal);

      const profile = { nickname: found.nick || undefined, avatar: found.avatarUrl || undefined };
      return { openId: found.unionId, unionId: `dingtalk:${found.unionId}`, profile };
    },

    startUrl: ({ redirectUri, state }) =>
      vendorUrl('https://login.dingtalk.com/oauth2/auth', baseUrl, {
        client_id: appId,
        redirect_uri: redirectUri,
        response_type: 'code',
        scope: 'openid',
        prompt: 'consent',
        state,
      }),
  };
}
