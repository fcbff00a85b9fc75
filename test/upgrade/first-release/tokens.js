import { createHash, randomUUID } from 'node:crypto';
import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify, SignJWT } from 'jose';
import { ok } from '../../support/api.js';
import { PASSWORD } from '../../support/home.js';

const signIn = { grant_type: 'password', username: 'zhangsan', password: PASSWORD, tenant_id: 2 };
const ownToken = { grant_type: 'client_credentials' };

/** The client and the form for each kind of token. */
const KINDS = {
  opaque: ['app', signIn],
  jwt: ['jwt', signIn],
  spring: ['spring', signIn],
  wrapped: ['wrapped', signIn],
  reused: ['reusing', signIn],
  bound: ['bound', signIn],
  rotating: ['public', signIn],
  discreet: ['discreet', signIn],
  badge: ['door', { grant_type: 'badge', badge: 'zhangsan', tenant_id: 2 }],
  ofClient: ['api', ownToken],
  ofJwtClient: ['jwt', ownToken],
  ofTenantClient: ['branch', ownToken],
};

const keys = await generateKeyPair('ES256');
const jwk = await exportJWK(keys.publicKey);

const proof = (htm, htu, token) =>
  new SignJWT({ jti: randomUUID(), htm, htu, ath: token && createHash('sha256').update(token).digest('base64url') })
    .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
    .setIssuedAt()
    .sign(keys.privateKey);

export const unwrap = (answer) => answer.data ?? answer;

export const verify = (site, jwt) =>
  jwtVerify(jwt, createRemoteJWKSet(new URL(`${site.issuer}/oauth/jwks`)), { issuer: site.issuer });

async function grant(site, kind, form) {
  const headers = kind === 'bound' ? { dpop: await proof('POST', `${site.issuer}/oauth/token`) } : {};
  return ok(await site.token(form, { client: KINDS[kind][0], headers }));
}

async function byKind(entries, work) {
  const results = {};
  for (const [kind, value] of entries) results[kind] = await work(kind, value);
  return results;
}

/** A token answer of each kind. */
export const issueTokens = (site) => byKind(Object.entries(KINDS), (kind, [, form]) => grant(site, kind, form));

export const refreshTokens = (site, answers) =>
  byKind(
    Object.entries(answers).filter(([, answer]) => unwrap(answer).refresh_token),
    (kind, answer) => grant(site, kind, { grant_type: 'refresh_token', refresh_token: unwrap(answer).refresh_token }),
  );

/** What each route says of these tokens, and what those that are JWTs say for themselves. */
export const inspectTokens = (site, answers) =>
  byKind(Object.entries(answers), async (kind, answer) => {
    const { access_token: token, refresh_token, id_token } = unwrap(answer);
    async function present(path) {
      const bound = { authorization: `DPoP ${token}`, dpop: await proof('GET', site.issuer + path, token) };
      return ok(await site.call(path, kind === 'bound' ? { headers: bound } : { bearer: token }));
    }
    const seen = { introspection: await site.introspect(token), me: await present('/user/me') };
    if (!seen.introspection.active) throw new Error(`the ${kind} token is not active`);
    seen.lifetime = seen.introspection.exp - seen.introspection.iat;

    // Spring's APIs check no proof and open no envelope, so their routes promise nothing for those two kinds.
    if (kind !== 'bound') seen.check = ok(await site.call('/oauth/check_token', { form: { token }, client: 'api' }));
    if (kind !== 'bound' && kind !== 'wrapped') seen.user = await present('/user');
    if (kind === 'spring') seen.byQuery = ok(await site.call(`/user?access_token=${token}`));
    if (refresh_token) seen.refreshToken = await site.introspect(refresh_token);
    if (id_token) [seen.userinfo, seen.idToken] = [await present('/oauth/userinfo'), await verify(site, id_token)];
    if (/jwt|spring/i.test(kind)) seen.jwt = await verify(site, token);
    return seen;
  });
