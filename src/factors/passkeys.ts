import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import type { Factor, Factors } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import type { PasskeySettings } from '../config/passkeys.ts';
import { invalidGrant, invalidRequest } from '../errors.ts';
import { type Holds, type SingleUse, spentByRecord } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken, type Vault } from '../state/vault.ts';

const CHALLENGE_TTL = 600;
/** EdDSA, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257];

/** What is sealed of a passkey. Both are base64url. */
export interface StoredPasskey {
  credentialId: string;
  publicKey: string;
  transports?: string[];
}

/** Sealed, it is the challenge itself, so that showing a sign-in page stores nothing. */
interface Challenge {
  /** `get`, or for a new passkey its user's id and stamp. */
  purpose: string;
  nonce: string;
  exp: number;
}

export type Passkeys = ReturnType<typeof createPasskeys>;

export const passkeyInvalid = (why: string) =>
  invalidGrant('passkey_invalid', `the passkey was not accepted: ${why}`, { field: 'credential' });

export const passkeyIdOf = (credentialId: string) => digest(`passkey ${credentialId}`);

export const fingerprintsOf = ({ sha256 }: PasskeySettings['android'][number]) =>
  [sha256].flat().map((hex) => Buffer.from(hex.replaceAll(':', ''), 'hex'));

function parseCredential<Response extends { id: string }>(sent: unknown): Response {
  try {
    const credential = typeof sent === 'string' ? JSON.parse(sent) : sent;
    if (typeof credential.id === 'string' && typeof credential.response.clientDataJSON === 'string') return credential;
  } catch {}
  throw invalidRequest('parameter_invalid', 'credential must be a PublicKeyCredential as JSON', {
    field: 'credential',
  });
}

/** We ask for no attestation. To check one, the library would fetch the addresses in its certificates. */
async function refuseCertificates({ response }: RegistrationResponseJSON): Promise<void> {
  const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
  try {
    const attestation = decodeAttestationObject(new Uint8Array(Buffer.from(response.attestationObject, 'base64url')));
    if (/^(none|packed)$/.test(attestation.get('fmt')) && !attestation.get('attStmt').get('x5c')) return;
  } catch {}
  throw passkeyInvalid('it is malformed, or has an attestation, which was not asked for');
}

interface Parts {
  settings: PasskeySettings;
  issuer: string;
  rpName: string;
  factors: Factors;
  store: Store;
  vault: Vault;
}

export function createPasskeys({ settings, issuer, rpName, factors, store, vault }: Parts) {
  const { rpId = new URL(issuer).hostname, android, ios } = settings;
  const expectedOrigin = [
    new URL(issuer).origin,
    ...settings.origins,
    ...(ios.length > 0 ? [`https://${rpId}`] : []),
    ...android.flatMap(fingerprintsOf).map((bytes) => `android:apk-key-hash:${bytes.toString('base64url')}`),
  ];

  const newChallenge = (purpose: string) =>
    vault.seal({
      purpose,
      nonce: randomToken().slice(0, 22),
      exp: Date.now() + CHALLENGE_TTL * 1000,
    } satisfies Challenge);
  const purposeFor = ({ id, stamp }: User) => `create ${id} ${stamp}`;

  /** Runs the library's `verify` with what it must expect, and then holds the challenge. */
  async function withChallenge<Result extends { verified: boolean }>(
    purpose: string,
    holds: Holds,
    verify: (expected: {
      expectedChallenge(sent: string): boolean;
      expectedOrigin: string[];
      expectedRPID: string;
    }) => Promise<Result>,
  ): Promise<Result & { verified: true }> {
    let challenge: Challenge | undefined;
    function expectedChallenge(sent: string) {
      challenge = vault.unseal<Challenge>(sent);
      return challenge.purpose === purpose && challenge.exp > Date.now();
    }
    const result = await verify({ expectedChallenge, expectedOrigin, expectedRPID: rpId }).catch((error: Error) => {
      throw passkeyInvalid(challenge ? error.message.slice(0, 200) : 'it is malformed, or its challenge is not ours');
    });
    if (!result.verified) throw passkeyInvalid('its signature is wrong');
    const alreadyUsed = () => passkeyInvalid('its challenge was already used');
    await holds.take(spentByRecord(store, `challenge:${challenge?.nonce}`, CHALLENGE_TTL, alreadyUsed));
    return result as Result & { verified: true };
  }

  /** A passkey counts its signatures, and each count works once. One that goes back shows that the key was copied. */
  function signatureCount(factor: Factor, count: number): SingleUse {
    return {
      id: `passkey ${factor.userId} ${factor.id} ${count}`,
      async isUnspent() {
        const stored = await factors.listFor([factor.userId]);
        return stored.some(({ id, counter }) => id === factor.id && counter < count);
      },
      spend: () => factors.advance(factor, count),
      refusal: () => passkeyInvalid('its counter went back'),
    };
  }

  const descriptorsOf = (own: Factor[]) =>
    own
      .filter(({ type }) => type === 'passkey')
      .map(({ sealed }) => vault.unseal<StoredPasskey>(sealed as string))
      .map(({ credentialId, transports }) => ({ type: 'public-key', id: credentialId, transports }));

  return {
    /** For `navigator.credentials.get`: to sign in alone, or with a user's factors as their second one. */
    requestOptions: (own?: Factor[]) => ({
      challenge: newChallenge('get'),
      rpId,
      timeout: CHALLENGE_TTL * 1000,
      userVerification: own ? 'preferred' : 'required',
      allowCredentials: descriptorsOf(own ?? []),
    }),

    creationOptions: (user: User, own: Factor[]) => ({
      challenge: newChallenge(purposeFor(user)),
      rp: { id: rpId, name: rpName },
      user: {
        id: vault.fingerprint('passkey user', user.id),
        name: user.username,
        displayName: user.nickname ?? user.username,
      },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      timeout: CHALLENGE_TTL * 1000,
      attestation: 'none',
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
      excludeCredentials: descriptorsOf(own),
    }),

    /** Checks a new passkey, and gives what is to be stored of it. */
    async register(user: User, sent: unknown, holds: Holds): Promise<Pick<Factor, 'id' | 'sealed' | 'counter'>> {
      const response = parseCredential<RegistrationResponseJSON>(sent);
      const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
      await refuseCertificates(response);
      const { registrationInfo } = await withChallenge(purposeFor(user), holds, (expected) =>
        verifyRegistrationResponse({
          ...expected,
          response,
          requireUserVerification: false,
          supportedAlgorithmIDs: ALGORITHMS,
        }),
      );
      const { id, publicKey, counter } = registrationInfo.credential;
      // WebAuthn section 7.1: or a stranger could register someone else's, and have them sign in to the wrong account.
      if ((await factors.findPasskeys(passkeyIdOf(id))).length > 0) throw passkeyInvalid('it is already registered');
      const transports = [response.response.transports ?? []]
        .flat()
        .filter((name) => /^[a-z-]{1,16}$/.test(name))
        .slice(0, 8);
      const stored: StoredPasskey = {
        credentialId: id,
        publicKey: Buffer.from(publicKey).toString('base64url'),
        transports,
      };
      return { id: passkeyIdOf(id), sealed: vault.seal(stored), counter };
    },

    /** The stored passkeys that an assertion claims to be from. An export may have put one in several tenants. */
    candidatesFor: (sent: unknown) => factors.findPasskeys(passkeyIdOf(parseCredential(sent).id)),

    async verify(
      factor: Factor,
      sent: unknown,
      holds: Holds,
      { requireUserVerification }: { requireUserVerification: boolean },
    ): Promise<void> {
      const response = parseCredential<AuthenticationResponseJSON>(sent);
      const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
      const { credentialId, publicKey } = vault.unseal<StoredPasskey>(factor.sealed as string);
      const credential = {
        id: credentialId,
        publicKey: new Uint8Array(Buffer.from(publicKey, 'base64url')),
        counter: factor.counter,
      };
      const { authenticationInfo } = await withChallenge('get', holds, (expected) =>
        verifyAuthenticationResponse({ ...expected, response, credential, requireUserVerification }),
      );
      // Passkeys that are synced count nothing.
      const { newCounter } = authenticationInfo;
      if (newCounter > 0) await holds.take(signatureCount(factor, newCounter));
    },
  };
}
