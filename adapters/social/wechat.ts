import { z } from 'zod';
import { type Connector, optionally, proofInvalid } from '../../src/signin/connector.ts';
import { vendorUrl } from '../vendor-http.ts';
import { askWechat, exchangeQuery, person, unionIdOf, type WechatApp } from './wechat-api.ts';

const exchanged = person.extend({ access_token: z.string(), is_snapshotuser: z.number().nullish() });
const userinfo = person.partial().extend({ nickname: z.string().nullish(), headimgurl: z.string().nullish() });
const tokenIsGood = z.object({ errcode: z.literal(0) });

const isWechatBrowser = (userAgent: string) => /MicroMessenger/i.test(userAgent);

/** The page of WeChat's at which a browser starts. */
interface StartPage {
  path: string;
  scope: string;
  extraParams?: Record<string, string>;
}

/** The OAuth flow that websites, mobile apps and official accounts share. They differ only in their start page. */
function wechatOAuth(app: WechatApp, { path, scope, extraParams }: StartPage): Connector {
  return {
    name: 'WeChat',

    async fromCode({ code }, signal) {
      const query = { ...exchangeQuery(app), code };
      const answer = await askWechat(app, '/sns/oauth2/access_token', query, exchanged, signal);
      if (answer.is_snapshotuser === 1) throw proofInvalid('it is for a virtual account of a page preview');

      const { access_token, openid } = answer;
      // The profile is optional: this call fails, with errcode 48001, if the user has not shared it.
      const info = await optionally((shortSignal) =>
        askWechat(app, '/sns/userinfo', { access_token, openid }, userinfo, shortSignal),
      );
      return {
        openId: openid,
        unionId: unionIdOf(answer.unionid || info?.unionid),
        profile: { nickname: info?.nickname || undefined, avatar: info?.headimgurl || undefined },
      };
    },

    // WeChat says whether the token and the openid belong together, but not which app they were issued to.
    async fromAccessToken(openid, access_token, signal) {
      await askWechat(app, '/sns/auth', { access_token, openid }, tokenIsGood, signal);
      return { openId: openid, profile: {}, appUnknown: true };
    },

    startUrl({ redirectUri, state }) {
      // WeChat insists on this order of parameters.
      const query = {
        appid: app.appId,
        redirect_uri: redirectUri,
        response_type: 'code',
        scope,
        state,
        ...extraParams,
      };
      const page = vendorUrl(`https://open.weixin.qq.com${path}`, app.baseUrl, query);
      return new URL('#wechat_redirect', page);
    },
  };
}

/** Signs in with WeChat on a website or in a mobile app. Its page shows a QR code, which nobody can scan from inside WeChat. */
export const wechat = (app: WechatApp): Connector => ({
  ...wechatOAuth(app, { path: '/connect/qrconnect', scope: 'snsapi_login' }),
  suits: (userAgent) => !isWechatBrowser(userAgent),
});

/** Signs in through a WeChat official account, on pages that are opened inside WeChat. */
export function wechatOfficialAccount(app: WechatApp & { scope: string }): Connector {
  // This asks WeChat to call back only once, which it does not always heed.
  const extraParams = { connect_redirect: '1' };
  return {
    ...wechatOAuth(app, { path: '/connect/oauth2/authorize', scope: app.scope, extraParams }),
    suits: isWechatBrowser,
  };
}
