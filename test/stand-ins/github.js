import { hash } from 'node:crypto';
import { issuing, raw, sendBack, useStandIn } from './stand-in.js';

/** GitHub, with its errors in a 200, and its /user that answers for any app's token. */
export function useGithub() {
  const codes = issuing();
  const tokens = issuing();
  const github = useStandIn({
    '/login/oauth/authorize': ({ query }) =>
      sendBack(
        query,
        github.signedIn
          ? { code: github.codeFor(github.signedIn, query.code_challenge, query.redirect_uri) }
          : { error: 'access_denied' },
      ),
    '/login/oauth/access_token'({ body }) {
      const { client_secret, code, code_verifier, redirect_uri } = Object.fromEntries(new URLSearchParams(body));
      if (client_secret !== 'gh-secret') return { error: 'incorrect_client_credentials' };
      const issued = codes.get(code);
      if (issued?.redirectUri && issued.redirectUri !== redirect_uri) return { error: 'redirect_uri_mismatch' };
      codes.delete(code);
      const isGood = issued && issued.challenge === (code_verifier && hash('sha256', code_verifier, 'base64url'));
      return isGood ? { access_token: github.tokenFor(issued.user) } : { error: 'bad_verification_code' };
    },
    '/user': ({ headers }) => tokens.get(headers.authorization.slice('Bearer '.length))?.user ?? raw(401, {}),
    '/applications/gh-app/token'({ headers, body }) {
      const issued = tokens.get(JSON.parse(body).access_token);
      const isOurs = headers.authorization === `Basic ${btoa('gh-app:gh-secret')}` && issued?.appId === 'gh-app';
      return isOurs ? { user: issued.user } : raw(404, { message: 'Not Found' });
    },
  });
  return Object.assign(github, {
    settings: (more) => ({ type: 'github', appId: 'gh-app', appSecret: 'gh-secret', baseUrl: github.url, ...more }),
    codeFor: (user, challenge, redirectUri) => codes.issue({ user, challenge, redirectUri }),
    tokenFor: (user, appId = 'gh-app') => tokens.issue({ user, appId }),
  });
}
