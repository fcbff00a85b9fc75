import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import { AppTokenRefused, type AppTokens } from '../../src/signin/app-tokens.ts';
import { type Connector, misconfigured, notAMember, proofInvalid } from '../../src/signin/connector.ts';
import { callVendor, vendorUrl } from '../vendor-http.ts';
import { readUnlessErrcode } from './errcode.ts';

const BAD_APP_TOKEN = [40014, 42001];
const BAD_CODE = [40029, 40163, 42003];
const NOT_VISIBLE_TO_APP = 60011;
const UNTRUSTED_IP = 60020;
/** A wrong secret, a wrong corpid, or a redirect to a domain that the app does not trust. */
const OPERATORS_FAULT = [40001, 40013, 50001];

const appToken = z.object({ access_token: z.string().min(1), expires_in: z.number() });
const visitor = z.object({ userid: z.string().max(128).optional() });
const member = z.object({ name: z.string().nullish(), avatar: z.string().nullish() });

function explain(errcode: number): Error | undefined {
  if (BAD_APP_TOKEN.includes(errcode)) return new AppTokenRefused(`WeCom refuses our token (${errcode})`);
  if (BAD_CODE.includes(errcode)) return proofInvalid('the code is used, expired or not valid');
  if (errcode === NOT_VISIBLE_TO_APP) return notAMember('WeCom');
  if (errcode === UNTRUSTED_IP) {
    return new Error(`configuration error: add this server to the WeCom app's trusted IPs (${errcode})`);
  }
  if (OPERATORS_FAULT.includes(errcode)) return misconfigured('WeCom', `errcode ${errcode}`);
  return undefined;
}

const isWecomBrowser = (userAgent: string) => /wxwork/i.test(userAgent);

/** Signs in with WeCom the members of one organization. `appId` is its corpid, and `appSecret` is the secret of one of its apps. */
export function wecom(app: ProviderSettings<'wecom'>, appTokens: AppTokens): Connector {
  const { appId: corpid, appSecret: corpsecret, baseUrl } = app;

  async function ask<T>(path: string, query: Record<string, string>, schema: z.ZodType<T>, signal: AbortSignal) {
    const url = vendorUrl(`https://qyapi.weixin.qq.com/cgi-bin${path}`, baseUrl, query);
    const answer = await callVendor(url, { signal });
    return readUnlessErrcode(schema, answer, explain);
  }

  const withToken = appTokens(app, async (signal) => {
    const { access_token, expires_in } = await ask('/gettoken', { corpid, corpsecret }, appToken, signal);
    return { token: access_token, ttl: expires_in };
  });

  return {
    name: 'WeCom',

    fromCode: ({ code }, signal) =>
      withToken(signal, async (access_token) => {
        // An outsider's code succeeds too, with an openid. A linked company's member is `CorpId/userid`.
        const { userid } = await ask('/auth/getuserinfo', { access_token, code }, visitor, signal);
        if (!userid || userid.includes('/')) throw notAMember('WeCom');

        // Only this call refuses a member whom the app is not visible to.
        const info = await ask('/user/get', { access_token, userid }, member, signal);

        // A userid is unique only within its organization. It is the same in all of that organization's apps, and ignores case.
        const openId = `${corpid}/${userid.toLowerCase()}`;
        const profile = { nickname: info.name || undefined, avatar: info.avatar || undefined };
        return { openId, unionId: `wecom:${openId}`, profile };
      }),

    startUrl({ redirectUri: redirect_uri, state }, userAgent) {
      const agentid = String(app.agentId);
      if (!isWecomBrowser(userAgent)) {
        // A page with a QR code.
        const query = { login_type: 'CorpApp', appid: corpid, agentid, redirect_uri, state };
        return vendorUrl('https://login.work.weixin.qq.com/wwlogin/sso/login', baseUrl, query);
      }

      // Inside WeCom the member is known already, and sees no page.
      const query = { appid: corpid, redirect_uri, response_type: 'code', scope: 'snsapi_base', state, agentid };
      const page = vendorUrl('https://open.weixin.qq.com/connect/oauth2/authorize', baseUrl, query);
      return new URL('#wechat_redirect', page);
    },
  };
}
