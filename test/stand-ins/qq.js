import { issuing, raw, sendBack, useStandIn } from './stand-in.js';

const html = (body) => raw(200, body, { 'content-type': 'text/html' });
const wrapped = (body) => html(`callback( ${JSON.stringify(body)} );\n`);
const fault = (error) => wrapped({ error, error_description: 'see the error code' });

/** QQ, with its form text and its JSONP. */
export function useQq() {
  const codes = issuing();
  const tokens = issuing();
  const qq = useStandIn({
    '/oauth2.0/authorize': ({ query }) => sendBack(query, { code: qq.codeFor(qq.signedIn, query.redirect_uri) }),
    '/oauth2.0/token'({ query }) {
      if (query.client_secret !== 'qq-secret') return fault(100009);
      const issued = codes.get(query.code);
      if (!issued) return fault(100019);
      if (issued.used) return fault(100020);
      if (!query.redirect_uri || (issued.redirectUri ?? query.redirect_uri) !== query.redirect_uri)
        return fault(100010);
      issued.used = true;
      return html(`access_token=${qq.tokenFor(issued.person)}&expires_in=7776000&refresh_token=R`);
    },
    '/oauth2.0/me'({ query }) {
      const issued = tokens.get(query.access_token);
      if (!issued) return fault(100016);
      const { openid, unionid } = issued.person;
      if (query.unionid && !unionid) return fault(100048);
      return wrapped({ client_id: issued.appId, openid, unionid: query.unionid && unionid });
    },
    '/user/get_user_info'({ query }) {
      const { nickname } = tokens.get(query.access_token).person;
      return html(
        nickname ? { ret: 0, nickname, figureurl_qq_1: 'https://q.example/40', figureurl_qq_2: '' } : { ret: -1 },
      );
    },
  });
  return Object.assign(qq, {
    settings: (more) => ({ type: 'qq', appId: '101', appSecret: 'qq-secret', baseUrl: qq.url, ...more }),
    codeFor: (person, redirectUri) => codes.issue({ person, redirectUri }),
    tokenFor: (person, appId = '101') => tokens.issue({ person, appId }),
  });
}
