import { createPrivateKey, hash, type KeyObject } from 'node:crypto';
import { createRemoteJWKSet, SignJWT } from 'jose';
import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import { SetupError } from '../../src/errors.ts';
import { type Connector, misconfigured, proofInvalid } from '../../src/signin/connector.ts';
import { readPem } from '../pem.ts';
import { callVendor, readAnswer, tryJson, vendorUrl } from '../vendor-http.ts';
import { KEY_SET_OPTIONS, timesIn, verifyIdToken } from './id-token.ts';

const ISSUER = 'https://appleid.apple.com';

const exchanged = z.union([z.object({ id_token: z.string() }), z.object({ error: z.string().regex(/^\w{1,64}$/) })]);
const firstConsent = z.object({ name: z.object({ firstName: z.string(), lastName: z.string() }).partial() });

function readKey(given: string, home: string): KeyObject {
  const pem = readPem(given, home, 'Apple', 'the file in privateKey');
  try {
    const key = createPrivateKey(pem);
    if (key.asymmetricKeyDetails?.namedCurve === 'prime256v1') return key;
  } catch {}
  throw new SetupError('privateKey is not the P-256 key of a .p8 file from Apple');
}

/** Apple sends the name through the browser, unsigned and only once. That is enough for a nickname. */
function nameIn(query: string): string | undefined {
  const { data } = firstConsent.safeParse(tryJson(new URLSearchParams(query).get('user') ?? ''));
  const { firstName = '', lastName = '' } = data?.name ?? {};
  const isFamilyFirst = /^[\p{Script=Han}\p{Script=Hangul}]+$/u.test(lastName);
  return (isFamilyFirst ? lastName + firstName : `${firstName} ${lastName}`).trim() || undefined;
}

export function apple(settings: ProviderSettings<'apple'>, home: string): Connector {
  const { appId, teamId, keyId, privateKey, audiences, baseUrl } = settings;
  const keys = createRemoteJWKSet(vendorUrl(`${ISSUER}/auth/keys`, baseUrl), KEY_SET_OPTIONS);

  async function verify(idToken: string, audience: string[]) {
    const { payload } = await verifyIdToken(idToken, keys, { issuer: ISSUER, audience, algorithms: ['RS256'] });
    if (!payload.sub) throw proofInvalid('it names no subject');
    return { openId: payload.sub, nonce: payload.nonce, exp: Number(payload.exp), times: timesIn(payload) };
  }

  const forApps: Connector = {
    name: 'Apple',

    // The app gives Apple a hash, and us what it hashed. So the token alone, which shows the hash, signs nobody in.
    async fromIdToken(idToken, sent) {
      if (!sent) throw proofInvalid('send nonce, whose SHA-256 the app gave to Apple');
      const { openId, nonce, exp, times } = await verify(idToken, [appId, ...audiences]);
      const [hex, base64url] = [hash('sha256', sent, 'hex'), hash('sha256', sent, 'base64url')];
      if (![hex, hex.toUpperCase(), base64url].includes(nonce as string))
        throw proofInvalid("the token's nonce is not the SHA-256 of the nonce that was sent");
      return { openId, profile: {}, ...times, singleUse: { id: hex, exp } };
    },
  };
  if (!privateKey) return forApps;

  const key = readKey(privateKey, home);
  const clientSecret = () =>
    new SignJWT({ iss: teamId, sub: appId, aud: ISSUER })
      .setProtectedHeader({ alg: 'ES256', kid: keyId })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(key);

  return {
    ...forApps,

    async fromCode({ code, redirectUri, callback }, signal) {
      const body = new URLSearchParams({
        grant_type: 'authorization_code',
        client_id: appId,
        client_secret: await clientSecret(),
        code,
        redirect_uri: redirectUri,
      });
      const url = vendorUrl(`${ISSUER}/auth/token`, baseUrl);
      const answer = readAnswer(exchanged, await callVendor(url, { method: 'POST', body, signal }));
      if ('error' in answer)
        throw answer.error === 'invalid_grant'
          ? proofInvalid('Apple refuses the code')
          : misconfigured('Apple', answer.error);
      const { openId, nonce, times } = await verify(answer.id_token, [appId]);
      if (callback && nonce !== callback.nonce) throw proofInvalid("the code is another browser's");
      return { openId, ...times, profile: { nickname: callback && nameIn(callback.query) } };
    },

    startUrl: ({ redirectUri, state, nonce }) =>
      vendorUrl(`${ISSUER}/auth/authorize`, baseUrl, {
        client_id: appId,
        redirect_uri: redirectUri,
        response_type: 'code',
        response_mode: 'form_post',
        scope: 'name',
        state,
        nonce,
      }),
  };
}
