import { createPrivateKey, hash, type KeyObject } from 'node:crypto';
import { createRemoteJWKSet, SignJWT } from 'jose';
import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import { SetupError } from '../../src/errors.ts';
import { type Connector, misconfigured, type ProviderCode, proofInvalid } from '../../src/signin/connector.ts';
import { readPem } from '../pem.ts';
import { callVendor, readAnswer, tryJson, vendorUrl } from '../vendor-http.ts';
import { KEY_SET_OPTIONS, timesIn, verifyIdToken } from './id-token.ts';

const ISSUER = 'https://appleid.apple.com';

const exchanged = z.union([z.object({ id_token: z.string() }), z.object({ error: z.string().regex(/^\w{1,64}$/) })]);
const firstConsent = z.object({ name: z.object({ firstName: z.string(), lastName: z.string() }).partial() });

/** Reads the operator's private key, with which the client secret is signed. */
function readKey(given: string, home: string): KeyObject {
  const pem = readPem(given, home, 'Apple', 'the file in privateKey');
  try {
    const key = createPrivateKey(pem);
    if (key.asymmetricKeyDetails?.namedCurve === 'prime256v1') return key;
  } catch {
    // What is no key at all gets the same advice as a key of the wrong kind.
  }
  throw new SetupError('privateKey is not the P-256 key of a .p8 file from Apple');
}

/** The user's name in Apple's callback. Apple sends it through the browser, unsigned and only once, so it is only a nickname. */
function nameIn(query: string): string | undefined {
  const user = new URLSearchParams(query).get('user') ?? '';
  const { data } = firstConsent.safeParse(tryJson(user));
  const { firstName = '', lastName = '' } = data?.name ?? {};

  const isFamilyNameFirst = /^[\p{Script=Han}\p{Script=Hangul}]+$/u.test(lastName);
  const name = isFamilyNameFirst ? lastName + firstName : `${firstName} ${lastName}`;
  return name.trim() || undefined;
}

/** Whether `claim` is the SHA-256 of `nonce`, in any of the encodings that apps use. */
function isHashOf(claim: unknown, nonce: string): boolean {
  const hex = hash('sha256', nonce, 'hex');
  const base64url = hash('sha256', nonce, 'base64url');
  return claim === hex || claim === hex.toUpperCase() || claim === base64url;
}

/** Sign in with Apple. An app's ID token needs no key of the operator's. A browser's code needs `privateKey`. */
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

    // The app gives Apple the hash of a nonce, and gives us the nonce. So a stolen token, which shows only the hash,
    // signs nobody in.
    async fromIdToken(idToken, sentNonce) {
      if (!sentNonce) throw proofInvalid('send nonce, whose SHA-256 the app gave to Apple');
      const { openId, nonce, exp, times } = await verify(idToken, [appId, ...audiences]);
      if (!isHashOf(nonce, sentNonce)) {
        throw proofInvalid("the token's nonce is not the SHA-256 of the nonce that was sent");
      }

      const singleUse = { id: hash('sha256', sentNonce, 'hex'), exp };
      return { openId, profile: {}, ...times, singleUse };
    },
  };
  if (!privateKey) return forApps;

  const key = readKey(privateKey, home);

  /** Apple has no fixed client secret. The secret is a short-lived JWT that the operator's key signs. */
  const signClientSecret = () =>
    new SignJWT({ iss: teamId, sub: appId, aud: ISSUER })
      .setProtectedHeader({ alg: 'ES256', kid: keyId })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(key);

  /** Trades a code for an ID token. */
  async function exchange({ code, redirectUri }: ProviderCode, signal: AbortSignal): Promise<string> {
    const body = new URLSearchParams({
      grant_type: 'authorization_code',
      client_id: appId,
      client_secret: await signClientSecret(),
      code,
      redirect_uri: redirectUri,
    });
    const url = vendorUrl(`${ISSUER}/auth/token`, baseUrl);
    const answer = await callVendor(url, { method: 'POST', body, signal });

    const result = readAnswer(exchanged, answer);
    if ('id_token' in result) return result.id_token;
    if (result.error === 'invalid_grant') throw proofInvalid('Apple refuses the code');
    throw misconfigured('Apple', result.error);
  }

  return {
    ...forApps,

    async fromCode(proof, signal) {
      const idToken = await exchange(proof, signal);
      const { openId, nonce, times } = await verify(idToken, [appId]);

      const { callback } = proof;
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
