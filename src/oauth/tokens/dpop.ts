import { calculateJwkThumbprint, EmbeddedJWK, type JWK, jwtVerify } from 'jose';
import { storeKey } from '../../state/keys.ts';
import type { Store } from '../../state/store.ts';
import { digest } from '../../state/vault.ts';

/** How far the time in a proof may be from ours, either way. */
const LEEWAY_SECONDS = 300;

const VERIFY_OPTIONS = {
  typ: 'dpop+jwt',
  algorithms: ['ES256', 'Ed25519', 'EdDSA', 'PS256', 'RS256'],
  maxTokenAge: 0,
  clockTolerance: LEEWAY_SECONDS,
};

/** The request that a proof must have been made for. */
interface Expected {
  method: string;
  url: string;
  token: string;
  /** The thumbprint of the key that the token is bound to. */
  jkt: string;
}

/**
 * Whether a DPoP proof shows that the sender of this request has the token's key (RFC 9449 sections 4.3 and 7.1). A proof
 * that passes is used up. This is for our own routes: oidc-provider does the same on its routes.
 */
export async function provesPossession(store: Store, proof: string, expected: Expected): Promise<boolean> {
  const verified = await jwtVerify(proof, EmbeddedJWK, VERIFY_OPTIONS).catch(() => undefined);
  if (!verified) return false;

  const { htm: method, htu: url, ath: tokenHash, jti: proofId } = verified.payload;
  if (method !== expected.method) return false;
  if (typeof url !== 'string' || url.replace(/[?#].*/, '') !== expected.url) return false;
  if (tokenHash !== digest(expected.token)) return false;
  if (typeof proofId !== 'string') return false;

  const jkt = await calculateJwkThumbprint(verified.protectedHeader.jwk as JWK);
  if (jkt !== expected.jkt) return false;

  // Only the first use of a proof can add this entry, which lasts as long as the proof's time could pass.
  return store.add(storeKey('dpop', digest(`${jkt} ${proofId}`)), {}, 2 * LEEWAY_SECONDS);
}
