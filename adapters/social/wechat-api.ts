// What WeChat's websites, apps, official accounts and mini programs share.

import { z } from 'zod';
import { misconfigured, proofInvalid } from '../../src/signin/connector.ts';
import { callVendor, vendorUrl } from '../vendor-http.ts';
import { readUnlessErrcode } from './errcode.ts';

/** The operator's app at WeChat. */
export interface WechatApp {
  appId: string;
  appSecret: string;
  baseUrl: string | null;
}

/** The errcode for a wrong credential. It is about whichever was sent: our secret, or an access token. */
export const BAD_CREDENTIAL = 40001;

/** The errcodes for what the app or the user sent, and what to tell them. */
const CALLERS_FAULT: Record<number, string> = {
  [BAD_CREDENTIAL]: 'the access token is not valid',
  40003: 'the access token is for another openId',
  40014: 'the access token is not valid',
  40029: 'the code is not valid',
  40163: 'the code was already used',
  40226: 'WeChat has blocked this user',
  41008: 'the code is not valid',
  42001: 'the access token has expired',
  42003: 'the code has expired',
  42007: 'the user has changed their WeChat password',
};

/** The errcodes for an `appId` or `appSecret` that is wrong or missing, or a server that is not on the app's list. */
export const OPERATORS_FAULT = new Set([40013, 40125, 40164, 41002, 41004]);

/** Who a user is: `openid` differs from app to app, and `unionid` is the same in all the apps of one developer. */
export const person = z.object({ openid: z.string().min(1).max(128), unionid: z.string().max(128).nullish() });

/** A unionid as it is stored. The prefix keeps it apart from the unionids of other providers. */
export const unionIdOf = (unionid: string | null | undefined) => (unionid ? `wechat:${unionid}` : undefined);

/** The URL of a route of WeChat's API. */
export const wechatUrl = (app: WechatApp, path: string, query?: Record<string, string>) =>
  vendorUrl(`https://api.weixin.qq.com${path}`, app.baseUrl, query);

function explain(errcode: number, query: Record<string, string>): Error | undefined {
  const isOurSecretWrong = errcode === BAD_CREDENTIAL && 'secret' in query;
  if (isOurSecretWrong || OPERATORS_FAULT.has(errcode)) return misconfigured('WeChat', `errcode ${errcode}`);

  const fault = CALLERS_FAULT[errcode];
  return fault ? proofInvalid(fault) : undefined;
}

/** Calls a GET route of WeChat's API, and reads the answer by `schema`. */
export async function askWechat<T>(
  app: WechatApp,
  path: string,
  query: Record<string, string>,
  schema: z.ZodType<T>,
  signal: AbortSignal,
): Promise<T> {
  const answer = await callVendor(wechatUrl(app, path, query), { signal });
  return readUnlessErrcode(schema, answer, (errcode) => explain(errcode, query));
}

/** The parameters that go with a code when it is traded. */
export const exchangeQuery = ({ appId, appSecret }: WechatApp) => ({
  appid: appId,
  secret: appSecret,
  grant_type: 'authorization_code',
});
