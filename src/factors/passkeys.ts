// Passkeys (WebAuthn). Adding one and using one each take two steps: we give the browser options with a challenge, and then check
// what the passkey has signed.
//
// A challenge is sealed, and carries its own purpose and expiry, so showing a sign-in page stores nothing. Only a challenge that
// has been answered is recorded, so that it works once.

import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import type { Factor, Factors } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import type { PasskeySettings } from '../config/passkeys.ts';
import { invalidGrant, invalidRequest } from '../errors.ts';
import { storeKey } from '../state/keys.ts';
import { type Holds, type SingleUse, spentByRecord } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken, type Vault } from '../state/vault.ts';

/** In seconds. */
const CHALLENGE_TTL = 600;
const CHALLENGE_TTL_MS = CHALLENGE_TTL * 1000;
const NONCE_LENGTH = 22;
/** EdDSA, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257];
const MOST_TRANSPORTS = 8;
/** The most of the library's message that a refusal quotes. */
const LONGEST_MESSAGE = 200;

/** The purpose of a challenge for using a passkey. */
const TO_SIGN_IN = 'get';
/** The purpose of a challenge for adding a passkey. With the stamp in it, signing the user out ends the challenge. */
const toCreateFor = ({ id, stamp }: User) => `create ${id} ${stamp}`;

/** What is stored of a passkey, sealed. The id and the key are base64url. */
export interface StoredPasskey {
  credentialId: string;
  publicKey: string;
  /** How a browser can reach the passkey, such as `usb`. */
  transports?: string[];
}

/** What is sealed into a challenge. */
interface Challenge {
  purpose: string;
  nonce: string;
  /** In milliseconds since 1970. */
  exp: number;
}

/** What the library checks a passkey's answer against. */
interface Expectations {
  expectedChallenge(sent: string): boolean;
  expectedOrigin: string[];
  expectedRPID: string;
}

/** Gives browsers and apps their options for passkeys, and checks what the passkeys answer. */
export type Passkeys = ReturnType<typeof createPasskeys>;

interface Parts {
  settings: PasskeySettings;
  issuer: string;
  /** The name under which a device lists our passkeys. */
  rpName: string;
  factors: Factors;
  store: Store;
  vault: Vault;
}

/** The refusal of a passkey's answer. */
export const passkeyInvalid = (why: string) =>
  invalidGrant('passkey_invalid', `the passkey was not accepted: ${why}`, { field: 'credential' });

/** The id of the factor under which a passkey is stored. It is a hash, since a passkey's own id can be very long. */
export const passkeyIdOf = (credentialId: string) => digest(`passkey ${credentialId}`);

/** The fingerprints of an Android app's signing certificates, as bytes. */
export const fingerprintsOf = ({ sha256 }: PasskeySettings['android'][number]) =>
  [sha256].flat().map((hex) => Buffer.from(hex.replaceAll(':', ''), 'hex'));

/** Makes the passkeys of one relying party, which by default is the issuer's host. */
export function createPasskeys({ settings, issuer, rpName, factors, store, vault }: Parts) {
  const { rpId = new URL(issuer).hostname } = settings;
  const origins = allowedOrigins(settings, issuer, rpId);

  /** The options for `navigator.credentials.create`. A device that has one of the user's passkeys will not add another. */
  function creationOptions(user: User, usersFactors: Factor[]) {
    return {
      challenge: newChallenge(toCreateFor(user)),
      rp: { id: rpId, name: rpName },
      user: {
        id: vault.fingerprint('passkey user', user.id),
        name: user.username,
        displayName: user.nickname ?? user.username,
      },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      timeout: CHALLENGE_TTL_MS,
      attestation: 'none',
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
      excludeCredentials: descriptorsOf(usersFactors),
    };
  }

  /** Checks a new passkey, and gives what is to be stored of it. */
  async function register(user: User, sent: unknown, holds: Holds): Promise<Pick<Factor, 'id' | 'sealed' | 'counter'>> {
    const response = parseCredential<RegistrationResponseJSON>(sent);
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    await refuseCertificates(response);
    const { registrationInfo } = await verifyAndHoldChallenge(toCreateFor(user), holds, (expectations) =>
      verifyRegistrationResponse({
        ...expectations,
        response,
        requireUserVerification: false,
        supportedAlgorithmIDs: ALGORITHMS,
      }),
    );

    const { id: credentialId, publicKey, counter } = registrationInfo.credential;
    const id = passkeyIdOf(credentialId);
    // WebAuthn section 7.1: a stranger could otherwise register someone else's passkey, and have them sign in to the wrong account.
    const alreadyStored = await factors.findPasskeys(id);
    if (alreadyStored.length > 0) throw passkeyInvalid('it is already registered');

    const stored: StoredPasskey = {
      credentialId,
      publicKey: Buffer.from(publicKey).toString('base64url'),
      transports: transportsOf(response),
    };
    return { id, sealed: vault.seal(stored), counter };
  }

  /**
   * The options for `navigator.credentials.get`. With a user's factors, they ask for one of those passkeys as a second factor.
   * Without, they ask for any passkey that can sign in alone.
   */
  function requestOptions(usersFactors?: Factor[]) {
    return {
      challenge: newChallenge(TO_SIGN_IN),
      rpId,
      timeout: CHALLENGE_TTL_MS,
      userVerification: usersFactors ? 'preferred' : 'required',
      allowCredentials: descriptorsOf(usersFactors ?? []),
    };
  }

  /** The stored passkeys that an answer claims to be from. An export may have put the same passkey in several tenants. */
  function candidatesFor(sent: unknown): Promise<Factor[]> {
    return factors.findPasskeys(passkeyIdOf(parseCredential(sent).id));
  }

  /** Checks that an answer is from this passkey, and holds it. User verification is the PIN or the finger that unlocks a device. */
  async function verify(
    factor: Factor,
    sent: unknown,
    holds: Holds,
    { requireUserVerification }: { requireUserVerification: boolean },
  ): Promise<void> {
    const response = parseCredential<AuthenticationResponseJSON>(sent);
    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    const { credentialId, publicKey } = unsealPasskey(factor);
    const credential = { id: credentialId, publicKey: bytesOf(publicKey), counter: factor.counter };
    const { authenticationInfo } = await verifyAndHoldChallenge(TO_SIGN_IN, holds, (expectations) =>
      verifyAuthenticationResponse({ ...expectations, response, credential, requireUserVerification }),
    );

    // A passkey that is synced between devices does not count its signatures, and always says zero.
    const { newCounter } = authenticationInfo;
    if (newCounter > 0) await holds.take(signatureCount(factor, newCounter));
  }

  function newChallenge(purpose: string): string {
    const nonce = randomToken().slice(0, NONCE_LENGTH);
    const challenge: Challenge = { purpose, nonce, exp: Date.now() + CHALLENGE_TTL_MS };
    return vault.seal(challenge);
  }

  /** Runs one of the library's checks with what it must expect, and then holds the challenge that was answered. */
  async function verifyAndHoldChallenge<Result extends { verified: boolean }>(
    purpose: string,
    holds: Holds,
    check: (expectations: Expectations) => Promise<Result>,
  ): Promise<Result & { verified: true }> {
    // The library finds the challenge in the answer, and hands it to this function to judge.
    let challenge: Challenge | undefined;
    function expectedChallenge(sent: string): boolean {
      challenge = vault.unseal<Challenge>(sent);
      return challenge.purpose === purpose && challenge.exp > Date.now();
    }

    let result: Result;
    try {
      result = await check({ expectedChallenge, expectedOrigin: origins, expectedRPID: rpId });
    } catch (error) {
      if (!challenge) throw passkeyInvalid('it is malformed, or its challenge is not ours');
      throw passkeyInvalid((error as Error).message.slice(0, LONGEST_MESSAGE));
    }
    if (!result.verified) throw passkeyInvalid('its signature is wrong');

    // No answer is verified without its challenge having been judged.
    const key = storeKey('challenge', (challenge as Challenge).nonce);
    const alreadyUsed = () => passkeyInvalid('its challenge was already used');
    await holds.take(spentByRecord(store, key, CHALLENGE_TTL, alreadyUsed));
    return result as Result & { verified: true };
  }

  /** A passkey counts its signatures, and each count works once. A count that goes back shows that the key was copied. */
  function signatureCount(factor: Factor, count: number): SingleUse {
    return {
      id: `passkey ${factor.userId} ${factor.id} ${count}`,
      async isUnspent() {
        const usersFactors = await factors.listFor([factor.userId]);
        return usersFactors.some(({ id, counter }) => id === factor.id && counter < count);
      },
      spend: () => factors.advance(factor, count),
      refusal: () => passkeyInvalid('its counter went back'),
    };
  }

  function unsealPasskey({ sealed }: Factor): StoredPasskey {
    return vault.unseal<StoredPasskey>(sealed as string);
  }

  /** The passkeys among these factors, as WebAuthn's options name them. */
  function descriptorsOf(usersFactors: Factor[]) {
    return usersFactors
      .filter(({ type }) => type === 'passkey')
      .map(unsealPasskey)
      .map(({ credentialId, transports }) => ({ type: 'public-key', id: credentialId, transports }));
  }

  return { creationOptions, register, requestOptions, candidatesFor, verify };
}

/** Where a passkey may have been asked for: on our own pages, on the operator's sites, and in their iOS and Android apps. */
function allowedOrigins({ origins, ios, android }: PasskeySettings, issuer: string, rpId: string): string[] {
  const iosOrigins = ios.length > 0 ? [`https://${rpId}`] : [];
  const androidOrigins = android
    .flatMap(fingerprintsOf)
    .map((fingerprint) => `android:apk-key-hash:${fingerprint.toString('base64url')}`);
  return [new URL(issuer).origin, ...origins, ...iosOrigins, ...androidOrigins];
}

/** Reads a PublicKeyCredential, which may come as JSON text or already parsed. The library checks the rest of its shape. */
function parseCredential<Response extends { id: string }>(sent: unknown): Response {
  try {
    const credential = typeof sent === 'string' ? JSON.parse(sent) : sent;
    if (typeof credential.id === 'string' && typeof credential.response.clientDataJSON === 'string') return credential;
  } catch {
    // It is not JSON, or has no `response`, and gets the same refusal.
  }
  throw invalidRequest('parameter_invalid', 'credential must be a PublicKeyCredential as JSON', {
    field: 'credential',
  });
}

/** Refuses an attestation with certificates. We ask for none, and to check one the library would fetch the addresses in them. */
async function refuseCertificates({ response }: RegistrationResponseJSON): Promise<void> {
  const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
  try {
    const attestation = decodeAttestationObject(bytesOf(response.attestationObject));
    const isPlainFormat = /^(none|packed)$/.test(attestation.get('fmt'));
    if (isPlainFormat && !attestation.get('attStmt').get('x5c')) return;
  } catch {
    // It cannot be decoded, and gets the same refusal.
  }
  throw passkeyInvalid('it is malformed, or has an attestation, which was not asked for');
}

/** The transports that a new passkey claims. Nothing signs them, so only a few short names are kept. */
function transportsOf({ response }: RegistrationResponseJSON): string[] {
  const claimed = [response.transports ?? []].flat();
  return claimed.filter((name) => /^[a-z-]{1,16}$/.test(name)).slice(0, MOST_TRANSPORTS);
}

function bytesOf(base64url: string) {
  return new Uint8Array(Buffer.from(base64url, 'base64url'));
}
