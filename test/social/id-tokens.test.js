import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused } from '../support/api.js';
import { useServer } from '../support/server.js';

const TAKEN = {
  'a plain ID token': {},
  "Keycloak's ID token": { azp: 'ours', typ: 'ID' },
  "Cognito's ID token": { token_use: 'id' },
  "Google's, from our Android app": { azp: 'our-android' },
  'one for two of our apps': { aud: ['ours', 'our-android'], azp: 'ours' },
  'one that also lists its scope': { azp: 'ours', scope: 'openid' },
};

const REFUSED = {
  "Keycloak's access token of another app": { aud: ['ours', 'account'], azp: 'other', typ: 'Bearer' },
  "Keycloak's access token of our own app": { azp: 'ours', typ: 'Bearer' },
  "Entra's access token": { scp: 'user_impersonation' },
  "Entra's app-only access token": { appid: 'other', roles: ['Read'] },
  "Okta's token of another app": { cid: 'other' },
  "Cognito's access token": { token_use: 'access' },
  'an access token with a scope alone': { scope: ['read'] },
  'an access token with a client_id': { client_id: 'ours', azp: 'ours', scope: 'read' },
  "another app's ID token with our audience": { azp: 'other' },
  "a token with another app's client_id": { client_id: 'other' },
  'an ID token that another app could replay': { aud: ['ours', 'other'], azp: 'ours' },
  'a logout token': { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } },
};

describe('the idToken of an oidc provider', () => {
  let keys;
  const json = (body) => raw(200, body, { 'content-type': 'application/json' });
  const provider = useStandIn({
    '/.well-known/openid-configuration': () => json({ issuer: provider.url, jwks_uri: `${provider.url}/keys` }),
    '/keys': async () => json({ keys: [await exportJWK(keys.publicKey)] }),
  });
  const server = useServer(async () => {
    keys = await generateKeyPair('RS256');
    const app = { appId: 'ours', appSecret: 'secret', audiences: ['our-android'], autoSignUp: true };
    return { settings: { providers: { corp: { type: 'oidc', issuer: provider.url, baseUrl: provider.url, ...app } } } };
  });

  async function present(claims, typ = 'JWT') {
    const idToken = await new SignJWT({ iss: provider.url, sub: 'someone', aud: 'ours', ...claims })
      .setProtectedHeader({ alg: 'RS256', typ })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(keys.privateKey);
    return server.token({ grant_type: 'openid', providerId: 'corp', idToken });
  }

  for (const [what, claims] of Object.entries(TAKEN)) {
    it(`may be ${what}`, async () => ok(await present(claims)));
  }

  for (const [what, claims] of Object.entries(REFUSED)) {
    it(`cannot be ${what}`, async () => refused(await present(claims), 400, 'proof_invalid'));
  }

  it('cannot be an RFC 9068 access token', async () => refused(await present({}, 'at+jwt'), 400, 'proof_invalid'));
});
