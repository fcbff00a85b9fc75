import { parseOpenId } from '../accounts/fields.ts';
import { ttlUntil } from '../accounts/sign-in-records.ts';
import type { Identity } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import { invalidGrant, invalidRequest, isRefusal, unavailable } from '../errors.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import type { FailureLimits } from '../limits/failures.ts';
import { DAY } from '../limits/limit.ts';
import { operatorsReason } from '../refusal-reasons.ts';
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
  within,
} from './connector.ts';

const DEADLINE_MS = 8000;
/** In seconds, for a node whose clock is behind. */
const CLOCK_MARGIN = 300;
/** In seconds. QQ's access tokens last the longest. */
const LONGEST_ACCESS_TOKEN = 90 * DAY;
/** In seconds. For so long after a provider has told an `auth_time`, it is expected to tell one each time. */
const EXPECTS_AUTH_TIME = 30 * DAY;

export interface Provider extends Connector {
  id: string;
  type: string;
  autoSignUp: boolean;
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

export type Providers = ReturnType<typeof createProviders>;

export const providerFailed = ({ id }: Provider, cause: unknown) =>
  unavailable(operatorsReason(id), `the provider ${id} is not available`, cause);

async function call<T>(provider: Provider, work: (signal: AbortSignal) => T | Promise<T>): Promise<T> {
  try {
    return await within(AbortSignal.timeout(DEADLINE_MS), work);
  } catch (error) {
    throw isRefusal(error) ? error : providerFailed(provider, error);
  }
}

function toExternalIdentity(provider: Provider, user: ProviderUser): ExternalIdentity {
  const { openId, unionId, profile, appUnknown, authTime, issuedAt } = user;
  const identity = { providerId: provider.id, openId: parseOpenId(openId), unionId };
  const now = epoch();
  const claimedTime = Math.floor(authTime ?? issuedAt ?? now);
  // A provider's clock may be ahead of ours.
  const provedAt = Math.min(claimedTime, now);
  return { identity, profile, appUnknown, provedAt };
}

function proofRequired(provider: Provider) {
  const takes = [
    provider.fromCode && 'code',
    provider.fromAccessToken && 'openId with accessToken',
    provider.fromIdToken && 'idToken',
  ];
  return invalidGrant('proof_required', `for ${provider.id}, send ${takes.filter(Boolean).join(', or ')}`);
}

function ask(provider: Provider, proof: ProviderCredentials, signal: AbortSignal) {
  const { code, redirectUri = provider.callbackUrl, codeVerifier, openId, accessToken, idToken } = proof;
  const isRedirectAssumed = proof.redirectUri === undefined;
  if (code) return provider.fromCode?.({ code, redirectUri, isRedirectAssumed, codeVerifier }, signal);
  if (idToken) return provider.fromIdToken?.(idToken, proof.nonce);
  return openId && accessToken ? provider.fromAccessToken?.(openId, accessToken, signal) : undefined;
}

interface Parts {
  addressLimits: AddressLimits;
  failureLimits: FailureLimits;
  store: Store;
}

/** Asks a provider whom a proof stands for. */
export function createProviders(all: Provider[], { addressLimits, failureLimits, store }: Parts) {
  /** Anyone can send a made-up proof, and each costs a call that the vendor counts against our quota. */
  async function callFor<T>(caller: Caller, provider: Provider, work: (signal: AbortSignal) => T | Promise<T>) {
    const limit = addressLimits.limitFor('failedProviderCalls', caller);
    let answer: Promise<T> | undefined;
    await failureLimits.runCheck(limit ? [await failureLimits.read(limit)] : [], () => {
      answer = call(provider, work);
      return answer.then(
        () => true,
        // A provider that is down is not the caller's fault.
        (error) => !isRefusal(error, 'proof_invalid', 'not_a_member'),
      );
    });
    return answer as Promise<T>;
  }

  function holdNonce({ id, exp }: NonNullable<ProviderUser['singleUse']>, holds: Holds): Promise<void> {
    const refusal = () => proofInvalid('it was already used');
    return holds.take(spentByRecord(store, `nonce:${digest(id)}`, ttlUntil(exp) + CLOCK_MARGIN, refusal));
  }

  /** An access token works again and again, and does not tell its age. It is at least as old as its first use here. */
  async function firstHeardAt(provider: Provider, accessToken: string): Promise<number> {
    const key = `heard:${digest(`${provider.id} ${accessToken}`)}`;
    const now = epoch();
    if (await store.add(key, { at: now }, LONGEST_ACCESS_TOKEN)) return now;
    return (await store.get<{ at: number }>(key))?.at ?? now;
  }

  /**
   * Whoever is at the browser can take `max_age` out of the provider's address, and the provider then answers silently
   * and with no `auth_time`. Some providers never tell one, so only its absence from one that does is a sign of that.
   */
  async function lacksUsualAuthTime({ id, oidcIssuer }: Provider, { authTime }: ProviderUser): Promise<boolean> {
    if (!oidcIssuer) return false;
    const key = `tells_auth_time:${digest(`${id} ${oidcIssuer}`)}`;
    if (authTime === undefined) return (await store.get(key)) !== undefined;
    await store.set(key, {}, EXPECTS_AUTH_TIME);
    return false;
  }

  async function provedMobile(
    provider: Provider,
    { phoneCode }: ProviderCredentials,
    { openId }: ProviderUser,
    caller: Caller,
  ) {
    const { mobileFromCode } = provider;
    if (!phoneCode || !mobileFromCode) return undefined;
    const number = await callFor(caller, provider, (signal) => mobileFromCode(phoneCode, openId, signal));
    return parseMobile(number).number;
  }

  return {
    all,
    offeredTo: (userAgent = '') => all.filter((one) => one.button && one.startUrl && (one.suits?.(userAgent) ?? true)),

    named(id: string): Provider {
      const provider = all.find((candidate) => candidate.id === id);
      if (provider) return provider;
      throw invalidRequest('provider_unknown', 'providerId names no configured provider', { field: 'providerId' });
    },

    /** An openId alone is a name and no secret, so only a `trusted` client's word for it is taken. */
    async identify(
      provider: Provider,
      proof: ProviderCredentials,
      { caller, trusted }: { caller: Caller; trusted: boolean },
      holds: Holds,
    ): Promise<ExternalIdentity> {
      const proofs = [proof.code, proof.accessToken, proof.idToken].filter(Boolean).length;
      if (proofs > 1) throw invalidRequest('proof_ambiguous', 'send only one of code, accessToken and idToken');
      if (proof.phoneCode && !(provider.mobileFromCode && proof.code))
        throw invalidRequest('parameter_invalid', "phoneCode goes with a mini program's code", { field: 'phoneCode' });
      if (proofs === 0 && trusted && proof.openId)
        return toExternalIdentity(provider, { openId: proof.openId, profile: {} });

      const user = await callFor(caller, provider, (signal) => ask(provider, proof, signal));
      if (!user) throw proofRequired(provider);
      if (proof.openId && proof.openId !== user.openId) throw proofInvalid('it is for another openId');
      if (user.singleUse) await holdNonce(user.singleUse, holds);
      const authTime = proof.accessToken ? await firstHeardAt(provider, proof.accessToken) : user.authTime;
      const mobile = await provedMobile(provider, proof, user, caller);
      return { ...toExternalIdentity(provider, { ...user, authTime }), mobile };
    },

    async startUrl(provider: Provider, request: ProviderRequest, userAgent = ''): Promise<string> {
      const url = await call(provider, () => provider.startUrl?.(request, userAgent));
      if (url) return url.href;
      throw invalidRequest('provider_unknown', `${provider.id} has no sign-in for browsers`);
    },

    /** For the code with which a browser has come back from `startUrl`. */
    async exchange(provider: Provider, proof: ProviderCode, caller: Caller): Promise<ExternalIdentity> {
      const user = await callFor(caller, provider, (signal) => provider.fromCode?.(proof, signal));
      if (!user) throw proofRequired(provider);
      const external = toExternalIdentity(provider, user);
      return (await lacksUsualAuthTime(provider, user)) ? { ...external, provedAt: null } : external;
    },
  };
}
