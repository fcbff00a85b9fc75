import { generateKeyPairSync } from 'node:crypto';
import { jwtVerify, SignJWT } from 'jose';
import { issuing, raw, useStandIn } from './stand-in.js';

const ISSUER = 'https://appleid.apple.com';
const SERVICE = 'com.example.web';
export const BUNDLE = 'com.example.ios';

/** Apple, which posts its answer from its own site, and takes a JWT for a secret. */
export function useApple() {
  const own = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const developers = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const codes = issuing();

  const idToken = (claims, key = own.privateKey) =>
    new SignJWT({ iss: ISSUER, aud: BUNDLE, exp: Math.floor(Date.now() / 1000) + 600, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: 'apple' })
      .setIssuedAt(claims.iat)
      .sign(key);

  function authorize({ query: { client_id, scope, response_mode, redirect_uri, state, nonce } }) {
    if (client_id !== SERVICE || (scope && response_mode !== 'form_post')) return raw(400, 'invalid_request');
    const { user, ...claims } = apple.signedIn ?? {};
    const answer = apple.signedIn
      ? { code: codes.issue({ claims: { nonce, ...claims }, redirect_uri }), user: JSON.stringify(user) }
      : { error: 'user_cancelled_authorize' };
    const inputs = Object.entries({ ...answer, state })
      .filter(([, value]) => value)
      .map(([name, value]) => `<input type="hidden" name="${name}" value='${value}'>`);
    const page = `<form method="post" action="${redirect_uri}">${inputs.join('')}<button>Continue</button></form>`;
    return raw(200, page, { 'content-type': 'text/html; charset=utf-8' });
  }

  async function token({ body }) {
    const { client_id, client_secret, code, redirect_uri } = Object.fromEntries(new URLSearchParams(body));
    const expected = { issuer: 'TEAM', subject: client_id, audience: ISSUER, requiredClaims: ['iat', 'exp'] };
    const secret = await jwtVerify(client_secret, developers.publicKey, expected).catch(() => {});
    if (client_id !== SERVICE || secret?.protectedHeader.kid !== 'KEY') return raw(400, { error: 'invalid_client' });
    const issued = codes.take(code);
    if (issued?.redirect_uri !== redirect_uri) return raw(400, { error: 'invalid_grant' });
    return { access_token: 'unused', id_token: await idToken({ aud: SERVICE, ...issued.claims }) };
  }

  const apple = useStandIn({
    '/auth/authorize': authorize,
    '/auth/token': token,
    '/auth/keys': () => ({ keys: [{ ...own.publicKey.export({ format: 'jwk' }), kid: 'apple', alg: 'RS256' }] }),
  });

  const privateKey = developers.privateKey.export({ format: 'pem', type: 'pkcs8' });
  return Object.assign(apple, {
    settings: (more) => ({
      type: 'apple',
      appId: SERVICE,
      teamId: 'TEAM',
      keyId: 'KEY',
      privateKey,
      audiences: [BUNDLE],
      baseUrl: apple.url,
      ...more,
    }),
    idToken,
  });
}
