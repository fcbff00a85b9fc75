import { issuing, raw, sendBack, useStandIn } from './stand-in.js';

const fault = (status, code) => raw(status, { code, message: 'see the code', requestid: '1' });

/** DingTalk, which signs anyone in, and has an old API and a new one. */
export function useDingtalk() {
  const codes = issuing();
  const inAppCodes = issuing();
  const userTokens = issuing();
  const appTokens = issuing();
  const contacts = new Map();
  const know = (map) => (person) => {
    contacts.set(person.unionId, person.contactType);
    return map.issue(person);
  };

  const asJson =
    (answer) =>
    ({ method, headers, body }) =>
      method === 'POST' && headers['content-type'].includes('json')
        ? answer(JSON.parse(body))
        : fault(400, 'InvalidRequest');
  const asApp = (answer) => (request) =>
    appTokens.has(request.query.access_token) ? asJson(answer)(request) : { errcode: 88, sub_code: '40014' };

  const dingtalk = useStandIn({
    '/oauth2/auth': ({ query }) =>
      query.client_id === 'ding-app' && query.scope === 'openid' && query.prompt === 'consent'
        ? sendBack(query, { authCode: dingtalk.codeFor(dingtalk.signedIn) })
        : raw(400, 'the parameters are wrong'),
    '/v1.0/oauth2/userAccessToken': asJson(({ clientId, clientSecret, code, grantType }) => {
      if (clientId !== 'ding-app' || clientSecret !== 'right')
        return fault(400, 'invalidParameter.idOrSecret.notFound');
      const person = grantType === 'authorization_code' && codes.take(code);
      return person
        ? { accessToken: userTokens.issue(person), expireIn: 7200 }
        : fault(400, 'invalidParameter.authCode.notFound');
    }),
    '/v1.0/contact/users/me': ({ headers }) => {
      const { unionId, nick } = userTokens.get(headers['x-acs-dingtalk-access-token']) ?? {};
      return unionId ? { unionId, nick } : fault(400, 'InvalidAuthentication');
    },
    '/v1.0/oauth2/accessToken': asJson(({ appKey, appSecret }) =>
      appKey === 'ding-app' && appSecret === 'right'
        ? { accessToken: appTokens.issue({}), expireIn: 7200 }
        : fault(400, 'invalidClientIdOrSecret'),
    ),
    '/topapi/v2/user/getuserinfo': asApp(({ code }) => {
      const person = inAppCodes.take(code);
      return person ? { errcode: 0, result: { unionid: person.unionId, name: person.nick } } : { errcode: 40078 };
    }),
    '/topapi/user/getbyunionid': asApp(({ unionid }) =>
      contacts.get(unionid) === undefined
        ? { errcode: 60121 }
        : { errcode: '0', result: { userid: `u-${unionid}`, contact_type: contacts.get(unionid) } },
    ),
  });

  return Object.assign(dingtalk, {
    settings: (more) => ({ type: 'dingtalk', appId: 'ding-app', appSecret: 'right', baseUrl: dingtalk.url, ...more }),
    codeFor: know(codes),
    inAppCodeFor: know(inAppCodes),
    appTokens,
    member: (id, name) => ({ unionId: id, nick: name, contactType: 0 }),
    outsiders: [{ unionId: 'stranger' }, { unionId: 'customer', contactType: 1 }],
  });
}
