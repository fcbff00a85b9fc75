// Asks a provider, such as WeChat, whom a code or a token stands for. The answer is an identity at that provider. Which of our
// users that is, if any, is decided afterwards by the social proof (`social.ts`).

import { parseOpenId } from '../accounts/fields.ts';
import { ttlUntil } from '../accounts/sign-in-records.ts';
import type { Identity } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import { invalidGrant, invalidRequest, isRefusal, type Refusal, unavailable } from '../errors.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import type { FailureLimits } from '../limits/failures.ts';
import { DAY } from '../limits/limit.ts';
import { operatorsReason } from '../refusal-reasons.ts';
import { storeKey } from '../state/keys.ts';
import { type Holds, spentByRecord } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest } from '../state/vault.ts';
import { parseMobile } from '../values/mobile.ts';
import { epoch } from '../values/time.ts';
import {
  type Connector,
  type ProviderCode,
  type ProviderRequest,
  type ProviderUser,
  proofInvalid,
  withDeadline,
} from './connector.ts';

const DEADLINE_MS = 8000;
/** A used ID token is remembered for this many seconds past its expiry, for a node whose clock is behind. */
const CLOCK_MARGIN = 300;
/** For how many seconds an access token's first use is remembered. QQ's access tokens last the longest. */
const LONGEST_ACCESS_TOKEN = 90 * DAY;
/** In seconds. For so long after a provider has told an `auth_time`, it is expected to tell one each time. */
const EXPECTS_AUTH_TIME = 30 * DAY;

/** A provider as the operator has set it up: its connector, with its settings. */
export interface Provider extends Connector {
  id: string;
  type: string;
  /** Whether an unknown identity gets a new user at once, and is not first offered to link or to sign up. */
  autoSignUp: boolean;
  /** Whether the sign-in page has a button for it. */
  button: boolean;
  /** The address to register with the provider. */
  callbackUrl: string;
}

/** What an app sends to show who its user is at a provider. */
export interface ProviderCredentials {
  code?: string;
  /** With a code that an app got for an address or with a PKCE challenge of its own. */
  redirectUri?: string;
  codeVerifier?: string;
  openId?: string;
  accessToken?: string;
  idToken?: string;
  /** With Apple's `idToken`. */
  nonce?: string;
  /** With a mini program's `code`. */
  phoneCode?: string;
}

/** A person as a provider has proved them. They need not have a user here. */
export interface ExternalIdentity extends Pick<ProviderUser, 'profile' | 'appUnknown'> {
  identity: Identity;
  /** A number that the provider has proved to be theirs, as E.164. */
  mobile?: string;
  /**
   * When the person proved who they are to the provider, in seconds since 1970, or `null` if nobody knows. Tickets of
   * earlier releases lack it.
   */
  provedAt?: number | null;
}

/** Who has sent a provider's credentials. */
export interface Sender {
  caller: Caller;
  /** Whether the operator lets the client name its user by an openId alone. */
  trusted: boolean;
}

/** The providers in the settings, and the calls to them. */
export type Providers = ReturnType<typeof createProviders>;

/** One or more calls to a provider, which `signal` ends at the deadline. */
type ProviderCall<T> = (signal: AbortSignal) => T | Promise<T>;

interface Parts {
  addressLimits: AddressLimits;
  failureLimits: FailureLimits;
  store: Store;
}

/** The 503 for a provider that is down or is set up wrongly. `cause` goes to the log. */
export const providerFailed = ({ id }: Provider, cause: unknown) =>
  unavailable(operatorsReason(id), `the provider ${id} is not available`, cause);

/** Makes the calls to the providers. Each has a deadline, and those that a stranger can cause are limited. */
export function createProviders(all: Provider[], { addressLimits, failureLimits, store }: Parts) {
  /** The provider with this id. An unknown id is refused. */
  function named(id: string): Provider {
    const provider = all.find((candidate) => candidate.id === id);
    if (provider) return provider;
    throw invalidRequest('provider_unknown', 'providerId names no configured provider', { field: 'providerId' });
  }

  /** The providers that get a button on the sign-in page in this browser. */
  function offeredTo(userAgent = ''): Provider[] {
    return all.filter((provider) => {
      if (!provider.button || !provider.startUrl) return false;
      return provider.suits?.(userAgent) ?? true;
    });
  }

  /** Finds out whom the credentials that an app has sent stand for. */
  async function identify(
    provider: Provider,
    credentials: ProviderCredentials,
    { caller, trusted }: Sender,
    holds: Holds,
  ): Promise<ExternalIdentity> {
    const { openId, accessToken, phoneCode } = credentials;
    assertWellFormed(provider, credentials);

    // An openId alone is a name and no secret, so only a trusted client's word for it is taken.
    if (trusted && openId && countProofs(credentials) === 0)
      return toExternalIdentity(provider, { openId, profile: {} });

    const person = await callWithinLimit(caller, provider, (signal) => askConnector(provider, credentials, signal));
    if (!person) throw proofRequired(provider);
    if (openId && openId !== person.openId) throw proofInvalid('it is for another openId');
    if (person.singleUse) await holdNonce(person.singleUse, holds);

    const authTime = accessToken ? await firstHeardAt(provider, accessToken) : person.authTime;
    const mobile = phoneCode ? await mobileFromPhoneCode(provider, phoneCode, person, caller) : undefined;
    return { ...toExternalIdentity(provider, { ...person, authTime }), mobile };
  }

  /** The address of the provider's own sign-in page, for a browser. */
  async function startUrl(provider: Provider, request: ProviderRequest, userAgent = ''): Promise<string> {
    const url = await callWithDeadline(provider, () => provider.startUrl?.(request, userAgent));
    if (url) return url.href;
    throw invalidRequest('provider_unknown', `${provider.id} has no sign-in for browsers`);
  }

  /** Finds out whom the code stands for with which a browser has come back from `startUrl`. */
  async function exchange(provider: Provider, code: ProviderCode, caller: Caller): Promise<ExternalIdentity> {
    const person = await callWithinLimit(caller, provider, (signal) => provider.fromCode?.(code, signal));
    if (!person) throw proofRequired(provider);

    const external = toExternalIdentity(provider, person);
    if (await lacksUsualAuthTime(provider, person)) return { ...external, provedAt: null };
    return external;
  }

  /**
   * Calls a provider, and counts a proof that it refuses against the caller's IP address. Anyone can send a made-up proof, and
   * each costs a call that the vendor counts against our quota.
   */
  async function callWithinLimit<T>(caller: Caller, provider: Provider, call: ProviderCall<T>): Promise<T> {
    const limit = addressLimits.limitFor('failedProviderCalls', caller);
    const tallies = limit ? [await failureLimits.read(limit)] : [];

    // `runCheck` only wants to know whether the call counts as a failure, so its answer or its error is kept aside.
    let answer: Promise<T> | undefined;
    await failureLimits.runCheck(tallies, () => {
      answer = callWithDeadline(provider, call);
      return isBlameless(answer);
    });
    return answer as Promise<T>;
  }

  /** Holds a proof that the provider would take again and again, so that it works only once here. */
  function holdNonce({ id, exp }: NonNullable<ProviderUser['singleUse']>, holds: Holds): Promise<void> {
    const key = storeKey('nonce', digest(id));
    const refusal = () => proofInvalid('it was already used');
    return holds.take(spentByRecord(store, key, ttlUntil(exp) + CLOCK_MARGIN, refusal));
  }

  /** When an access token was first shown here. It works again and again and does not tell its age, but is at least that old. */
  async function firstHeardAt(provider: Provider, accessToken: string): Promise<number> {
    const key = storeKey('heard', digest(`${provider.id} ${accessToken}`));
    const now = epoch();
    const isFirstUse = await store.add(key, { at: now }, LONGEST_ACCESS_TOKEN);
    if (isFirstUse) return now;

    const firstUse = await store.get<{ at: number }>(key);
    return firstUse?.at ?? now;
  }

  /**
   * Whether an OpenID provider that usually tells `auth_time` has left it out. Whoever is at the browser can take `max_age` out
   * of the provider's address, and the provider then answers silently and with no `auth_time`. Some providers never tell one,
   * so this also remembers which of them do.
   */
  async function lacksUsualAuthTime({ id, oidcIssuer }: Provider, { authTime }: ProviderUser): Promise<boolean> {
    if (!oidcIssuer) return false;
    const key = storeKey('tells_auth_time', digest(`${id} ${oidcIssuer}`));
    if (authTime === undefined) return (await store.get(key)) !== undefined;
    await store.set(key, {}, EXPECTS_AUTH_TIME);
    return false;
  }

  /** The number that the person has let a mini program see, as E.164. */
  async function mobileFromPhoneCode(provider: Provider, phoneCode: string, { openId }: ProviderUser, caller: Caller) {
    const { mobileFromCode } = provider;
    if (!mobileFromCode) return undefined;
    const number = await callWithinLimit(caller, provider, (signal) => mobileFromCode(phoneCode, openId, signal));
    return parseMobile(number).number;
  }

  return { all, named, offeredTo, identify, startUrl, exchange };
}

function countProofs({ code, accessToken, idToken }: ProviderCredentials): number {
  return [code, accessToken, idToken].filter(Boolean).length;
}

/** Refuses credentials whose parts do not go together. */
function assertWellFormed(provider: Provider, credentials: ProviderCredentials): void {
  if (countProofs(credentials) > 1) {
    throw invalidRequest('proof_ambiguous', 'send only one of code, accessToken and idToken');
  }
  const isMiniProgramCode = provider.mobileFromCode && credentials.code;
  if (credentials.phoneCode && !isMiniProgramCode) {
    throw invalidRequest('parameter_invalid', "phoneCode goes with a mini program's code", { field: 'phoneCode' });
  }
}

/** Hands the credentials to the connector's method for their kind. It gives nothing if there is no such method, or no proof. */
function askConnector(provider: Provider, credentials: ProviderCredentials, signal: AbortSignal) {
  const { code, codeVerifier, openId, accessToken, idToken, nonce } = credentials;
  if (code) {
    const { redirectUri = provider.callbackUrl } = credentials;
    const isRedirectAssumed = credentials.redirectUri === undefined;
    return provider.fromCode?.({ code, redirectUri, isRedirectAssumed, codeVerifier }, signal);
  }
  if (idToken) return provider.fromIdToken?.(idToken, nonce);
  if (openId && accessToken) return provider.fromAccessToken?.(openId, accessToken, signal);
  return undefined;
}

/** Calls a provider. Any error but a refusal, and a missed deadline too, becomes a 503. */
async function callWithDeadline<T>(provider: Provider, call: ProviderCall<T>): Promise<T> {
  try {
    return await withDeadline(AbortSignal.timeout(DEADLINE_MS), call);
  } catch (error) {
    throw isRefusal(error) ? error : providerFailed(provider, error);
  }
}

/** Whether a call has ended without the provider refusing the caller's proof. A provider that is down is not the caller's fault. */
async function isBlameless(answer: Promise<unknown>): Promise<boolean> {
  try {
    await answer;
    return true;
  } catch (error) {
    return !isRefusal(error, 'proof_invalid', 'not_a_member');
  }
}

function toExternalIdentity(provider: Provider, person: ProviderUser): ExternalIdentity {
  const { openId, unionId, profile, appUnknown, authTime, issuedAt } = person;
  const identity = { providerId: provider.id, openId: parseOpenId(openId), unionId };

  const now = epoch();
  const claimedTime = Math.floor(authTime ?? issuedAt ?? now);
  // A provider's clock may be ahead of ours.
  const provedAt = Math.min(claimedTime, now);
  return { identity, profile, appUnknown, provedAt };
}

/** The refusal that tells an app which proofs this provider takes. */
function proofRequired(provider: Provider): Refusal {
  const proofs: string[] = [];
  if (provider.fromCode) proofs.push('code');
  if (provider.fromAccessToken) proofs.push('openId with accessToken');
  if (provider.fromIdToken) proofs.push('idToken');
  return invalidGrant('proof_required', `for ${provider.id}, send ${proofs.join(', or ')}`);
}
