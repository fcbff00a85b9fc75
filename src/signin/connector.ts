// What a provider's adapter (`adapters/social`) implements, and the helpers that the adapters share. A provider is an outside
// service at which people sign in, such as WeChat or an OpenID provider.

import { invalidGrant } from '../errors.ts';
import { digest } from '../state/vault.ts';

const PROFILE_DEADLINE_MS = 3000;

/** What a provider shows of a person. It fills in a new user, and proves nothing. */
export interface Profile {
  nickname?: string;
  avatar?: string;
}

/** A person whom the provider has authenticated. */
export interface ProviderUser {
  /** The person's id at the provider. At some vendors it differs from app to app. */
  openId: string;
  /** The person's id across all of one vendor's apps. It is prefixed with the vendor, as in `wechat:o6_bm…`. */
  unionId?: string;
  profile: Profile;
  /** When the person last proved who they are to the provider, in seconds since 1970, if the provider tells. */
  authTime?: number;
  /** When the provider issued the proof, in the same unit. The person signed in there no later than that. */
  issuedAt?: number;
  /**
   * The provider did not say which app the proof was issued to. An openId is one app's alone, so such a proof is good
   * for an openId that we already know, and for no other.
   */
  appUnknown?: boolean;
  /** For a proof that the provider would take again and again, and that we take once. `exp` is in seconds since 1970. */
  singleUse?: { id: string; exp: number };
}

/** What ties a provider's answer to the browser that was sent there. Each connector uses the parts that its provider knows. */
export interface ProviderRequest {
  redirectUri: string;
  state: string;
  nonce: string;
  codeVerifier: string;
  /** How many seconds ago the person may last have signed in at the provider. With 0, they must do so again. */
  maxAge?: number;
}

/** An authorization code from a provider, with all that is needed to exchange it. */
export interface ProviderCode {
  code: string;
  redirectUri: string;
  /** The app sent no redirect address, so `redirectUri` is our own callback's. */
  isRedirectAssumed?: boolean;
  codeVerifier?: string;
  /** Where a browser brought the code: all that came with it, and what it must match. */
  callback?: { query: string; state: string; nonce: string };
}

/**
 * The adapter for one provider. It has a method for each proof that the provider can really check. A method refuses a bad proof with
 * `proofInvalid`; any other error means that the provider failed, and its message is logged, so it holds no secret.
 * `signal` ends all the calls of one sign-in.
 */
export interface Connector {
  /** The label of its button. */
  name: string;
  /** Set for an OpenID provider, whose own sign-in page is always asked to tell `authTime`. */
  oidcIssuer?: string;
  fromCode?(proof: ProviderCode, signal: AbortSignal): Promise<ProviderUser>;
  fromAccessToken?(openId: string, accessToken: string, signal: AbortSignal): Promise<ProviderUser>;
  fromIdToken?(idToken: string, nonce: string | undefined): Promise<ProviderUser>;
  /** The number, as E.164, that the person with this openId has let our app see. */
  mobileFromCode?(phoneCode: string, openId: string, signal: AbortSignal): Promise<string>;
  /** The provider's own sign-in page, if it has one. */
  startUrl?(request: ProviderRequest, userAgent: string): URL | Promise<URL>;
  /** Whether that page works in this browser. By default it does. */
  suits?(userAgent: string): boolean;
}

/** The refusal of a code or a token that the provider does not vouch for. */
export const proofInvalid = (why: string) => invalidGrant('proof_invalid', `the proof was not accepted: ${why}`);

/** The refusal of a person whom the vendor knows, but who is outside the operator's organization there. */
export const notAMember = (vendor: string) =>
  invalidGrant('not_a_member', `this ${vendor} user is not a member of the organization`);

/** The error for a vendor's `code` that blames our settings. The caller gets a 503, and the operator reads this in the log. */
export const misconfigured = (vendor: string, code: string | number) =>
  new Error(`configuration error: ${vendor} refuses our appId, appSecret or callback address (${code})`);

/** The error for a code that is for another redirect address. For a browser we chose that address, and for an app the app did. */
export const wrongRedirect = (vendor: string, code: string | number, { callback }: ProviderCode) =>
  callback ? misconfigured(vendor, code) : proofInvalid(`the code is for another redirectUri (${code})`);

/** The PKCE parameters (RFC 7636) for the address of a provider's sign-in page. */
export const challengeOf = ({ codeVerifier }: ProviderRequest) => ({
  code_challenge: digest(codeVerifier),
  code_challenge_method: 'S256',
});

/** Runs `work`, and rejects once `signal` aborts, whether or not `work` heeds it. */
export function withDeadline<T>(signal: AbortSignal, work: (signal: AbortSignal) => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    // Waiting one turn lets work that does heed the signal fail first, with an error that says more.
    const giveUp = () => setImmediate(reject, new Error('it did not answer in time'));
    signal.addEventListener('abort', giveUp, { once: true });

    const run = async () => work(signal);
    run().then(resolve, reject);
  });
}

/** Fetches something that a sign-in can do without, such as a profile. It gives nothing if that fails or is slow. */
export const optionally = <T>(work: (signal: AbortSignal) => Promise<T>) =>
  withDeadline(AbortSignal.timeout(PROFILE_DEADLINE_MS), work).catch(() => undefined);
