import { issuing, raw, sendBack, useStandIn } from './stand-in.js';

const fault = (errcode) => ({ errcode, errmsg: 'see the error code' });

/** WeCom, where an outsider's code succeeds too. */
export function useWecom() {
  const codes = issuing();
  const appTokens = issuing();
  const names = new Map();

  const authorize =
    (isRight) =>
    ({ query }) =>
      isRight(query) &&
      query.appid === 'ww-corp' &&
      query.agentid === '1000002' &&
      /^[a-z\d]{1,128}$/i.test(query.state)
        ? sendBack(query, { code: wecom.codeFor(wecom.signedIn) })
        : raw(400, 'the parameters are wrong');
  const withToken =
    (answer) =>
    ({ query }) =>
      appTokens.has(query.access_token) ? answer(query) : fault(42001);

  const wecom = useStandIn({
    '/wwlogin/sso/login': authorize(({ login_type }) => login_type === 'CorpApp'),
    '/connect/oauth2/authorize': authorize(
      ({ scope, response_type }) => scope === 'snsapi_base' && response_type === 'code',
    ),
    '/cgi-bin/gettoken': ({ query: { corpid, corpsecret } }) => {
      if (corpid !== 'ww-corp') return fault(40013);
      return corpsecret === 'right'
        ? { errcode: 0, access_token: appTokens.issue({}), expires_in: 7200 }
        : fault(40001);
    },
    '/cgi-bin/auth/getuserinfo': withToken(({ code }) => {
      const { name = 'A member', isHidden, ...person } = codes.take(code) ?? fault(40029);
      names.set(person.userid, !isHidden && name);
      return { errcode: 0, ...person };
    }),
    '/cgi-bin/user/get': withToken(({ userid }) =>
      names.get(userid) ? { errcode: 0, name: names.get(userid) } : fault(60011),
    ),
  });

  return Object.assign(wecom, {
    settings: (more) => ({
      type: 'wecom',
      appId: 'ww-corp',
      appSecret: 'right',
      agentId: 1000002,
      baseUrl: wecom.url,
      ...more,
    }),
    codeFor: codes.issue,
    appTokens,
    member: (id, name) => ({ userid: id, name }),
    outsiders: [
      { openid: 'o-1', external_userid: 'wm-1' },
      { userid: 'ww-partner/ann' },
      { userid: 'hidden', isHidden: true },
    ],
  });
}
