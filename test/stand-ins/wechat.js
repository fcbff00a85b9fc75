import { issuing, sendBack, useStandIn } from './stand-in.js';

const fault = (errcode) => ({ errcode, errmsg: 'see the error code' });

/** WeChat, with its errors in a 200 and its /sns/auth that names no app. */
export function useWechat() {
  const codes = issuing();
  const tokens = issuing();
  const phoneCodes = issuing();
  const appTokens = issuing();

  function redeem({ appid, secret }, code, answer) {
    if (!appid?.startsWith('wx')) return fault(40013);
    if (secret !== `${appid}-secret`) return fault(wechat.wrongSecret);
    const issued = codes.get(code);
    if (issued?.appid !== appid) return fault(40029);
    if (issued.used) return fault(40163);
    issued.used = true;
    const { openid, unionid } = issued.person;
    return { openid, unionid: issued.scope === 'snsapi_base' ? undefined : unionid, ...answer(issued.person) };
  }

  function withToken({ access_token, openid }, answer) {
    const person = tokens.get(access_token);
    if (!person) return fault(40001);
    if (person.changedPassword) return fault(42007);
    return person.openid === openid ? answer(person) : fault(40003);
  }

  function stableToken({ method, body }) {
    if (method !== 'POST') return fault(43002);
    const { grant_type, appid, secret, force_refresh } = JSON.parse(body);
    if (grant_type !== 'client_credential') return fault(40002);
    if (secret !== `${appid}-secret` || wechat.refusesSecrets) return fault(40125);
    const [known] = [...appTokens].find(([, owner]) => owner === appid) ?? [];
    if (force_refresh) appTokens.delete(known);
    return { access_token: appTokens.has(known) ? known : appTokens.issue(appid), expires_in: 7200 };
  }

  function phoneNumber({ query, body }) {
    const appid = appTokens.get(query.access_token);
    const { code, openid } = JSON.parse(body);
    if (!appid || wechat.refusesTokens) return fault(40001);
    const issued = phoneCodes.get(code);
    if (!issued) return fault(40029);
    if (issued.appid !== appid) return fault(40013);
    // It checks the openid only if one is sent, and its code for a wrong one is not documented.
    if ((openid ?? issued.openid) !== issued.openid) return fault(40003);
    phoneCodes.delete(code);
    const { countryCode = 86, purePhoneNumber, watermark = appid } = issued;
    const phoneNumber = countryCode === 86 ? purePhoneNumber : `+${countryCode} ${purePhoneNumber}`;
    return { errcode: 0, phone_info: { phoneNumber, purePhoneNumber, countryCode, watermark: { appid: watermark } } };
  }

  // Someone who refuses is sent back with no code.
  const authorize = ({ query }) =>
    sendBack(query, wechat.signedIn ? { code: wechat.codeFor(wechat.signedIn, query.appid, query.scope) } : {});

  const wechat = useStandIn({
    '/connect/qrconnect': authorize,
    '/connect/oauth2/authorize': authorize,
    '/sns/oauth2/access_token': ({ query }) =>
      redeem(query, query.code, (person) => ({
        access_token: wechat.tokenFor(person),
        is_snapshotuser: person.is_snapshotuser,
      })),
    '/sns/jscode2session': ({ query }) => redeem(query, query.js_code, () => ({ session_key: 'the-session-key' })),
    '/cgi-bin/stable_token': stableToken,
    '/wxa/business/getuserphonenumber': phoneNumber,
    '/sns/auth': ({ query }) => withToken(query, () => ({ errcode: 0, errmsg: 'ok' })),
    '/sns/userinfo': ({ query }) => withToken(query, (person) => (person.nickname ? person : fault(48001))),
  });

  return Object.assign(wechat, {
    settings: (more) => {
      const appId = more?.appId ?? 'wx-web';
      return { type: 'wechat', appId, appSecret: `${appId}-secret`, baseUrl: wechat.url, ...more };
    },
    codeFor: (person, appid = 'wx-web', scope) => codes.issue({ person, appid, scope }),
    // WeChat documents both this and 40125.
    wrongSecret: 40001,
    tokenFor: tokens.issue,
    phoneCodeFor: phoneCodes.issue,
    appTokens,
  });
}
