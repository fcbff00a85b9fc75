import { invalidGrant } from '../errors.ts';
import { digest } from '../state/vault.ts';

const PROFILE_DEADLINE_MS = 3000;

export interface Profile {
  nickname?: string;
  avatar?: string;
}

/** A person whom the provider has authenticated. */
export interface ProviderUser {
  openId: string;
  /** Prefixed with the vendor, as in `wechat:o6_bm…`. */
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

export interface ProviderCode {
  code: string;
  redirectUri: string;
  /** The app named none, and `redirectUri` is our own. */
  isRedirectAssumed?: boolean;
  codeVerifier?: string;
  /** Where a browser brought the code: all that came with it, and what it must match. */
  callback?: { query: string; state: string; nonce: string };
}

/**
 * One provider. It has a method for each proof that the provider can really check. A method refuses a bad proof with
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

export const proofInvalid = (why: string) => invalidGrant('proof_invalid', `the proof was not accepted: ${why}`);

export const notAMember = (vendor: string) =>
  invalidGrant('not_a_member', `this ${vendor} user is not a member of the organization`);

export const misconfigured = (vendor: string, code: string | number) =>
  new Error(`configuration error: ${vendor} refuses our appId, appSecret or callback address (${code})`);

/** For a browser we chose the redirect address. For an app's code, the app did. */
export const wrongRedirect = (vendor: string, code: string | number, { callback }: ProviderCode) =>
  callback ? misconfigured(vendor, code) : proofInvalid(`the code is for another redirectUri (${code})`);

/** RFC 7636. */
export const challengeOf = ({ codeVerifier }: ProviderRequest) => ({
  code_challenge: digest(codeVerifier),
  code_challenge_method: 'S256',
});

/** Gives up when `signal` does, whether or not `work` heeds it. */
export function within<T>(signal: AbortSignal, work: (signal: AbortSignal) => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => setImmediate(reject, new Error('it did not answer in time')), {
      once: true,
    });
    (async () => work(signal))().then(resolve, reject);
  });
}

/** For a profile, which a sign-in can do without. */
export const optionally = <T>(work: (signal: AbortSignal) => Promise<T>) =>
  within(AbortSignal.timeout(PROFILE_DEADLINE_MS), work).catch(() => undefined);
