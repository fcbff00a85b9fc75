import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Caller } from '../caller.ts';
import { invalidRequest, isRefusal, Refusal } from '../errors.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { misconfigured, type ProviderRequest } from './connector.ts';
import { type ExternalIdentity, type Provider, type Providers, providerFailed } from './providers.ts';

const REQUEST_TTL = 600;
const RESULT_TTL = 60;
/** Longer than a provider is given. */
const WAIT = { stepMs: 100, steps: 100 };

/** RFC 6749's word for it, and Apple's. */
const CANCELLED = ['access_denied', 'user_cancelled_authorize'];

// Stored formats, whose field names and keys stay as they were released.
type StoredRequest = { journey: ProviderRequest; home: string };
type StoredResult =
  { visitor: ExternalIdentity } | { refusal: Pick<Refusal, 'status' | 'error' | 'reason' | 'retryAfter'> };

export type ProviderRedirects = ReturnType<typeof createProviderRedirects>;

interface Parts {
  providers: Providers;
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
}

/**
 * Sends a browser to a provider, and takes the callback. All of it is kept under that browser's cookie,
 * so neither a callback URL nor its result is of any use in another. `returnTo` is the page that waits for the result.
 */
export function createProviderRedirects({ providers, store, sealedStore, vault }: Parts) {
  const requestKey = ({ device = '' }: Caller, provider: Provider, state: string) =>
    `journey:${vault.fingerprint(device, provider.id, state)}`;
  const resultKey = ({ device = '' }: Caller, returnTo: string) => `arrival:${vault.fingerprint(device, returnTo)}`;

  async function awaitResult(key: string) {
    for (let step = 0; step < WAIT.steps && !(await store.get(`${key}:done`)); step++) await sleep(WAIT.stepMs);
  }

  async function identify(provider: Provider, request: ProviderRequest, query: URLSearchParams, browser: Caller) {
    // DingTalk's name for it is `authCode`.
    const code = query.get('authCode') ?? query.get('code');
    const error = query.get('error');
    if (error && !CANCELLED.includes(error)) {
      const named = error.replace(/\W/g, '').slice(0, 64);
      const isTheirs = /^(server_error|temporarily_unavailable)$/.test(error);
      throw providerFailed(
        provider,
        isTheirs ? new Error(`it answered ${named}`) : misconfigured('the provider', named),
      );
    }
    // WeChat says no by sending no code, or the code "authdeny".
    if (!code || code === 'authdeny')
      throw invalidRequest('provider_cancelled', 'the sign-in was cancelled at the provider');
    return providers.exchange(provider, { ...request, code, callback: { ...request, query: String(query) } }, browser);
  }

  return {
    /** Gives the address of the provider's own page. `maxAge` is as in `ProviderRequest`. */
    async start(provider: Provider, browser: Caller, returnTo: string, maxAge?: number): Promise<string> {
      // WeChat allows only letters and digits in a state.
      const state = randomBytes(24).toString('hex');
      const request = { redirectUri: provider.callbackUrl, state, nonce: randomToken(), codeVerifier: randomToken() };
      const url = await providers.startUrl(provider, { ...request, maxAge }, browser.agent);
      const stored: StoredRequest = { journey: request, home: returnTo };
      await sealedStore.set(requestKey(browser, provider, state), stored, REQUEST_TTL);
      return url;
    },

    /** Takes the provider's answer, and gives the page at which its result now waits. */
    async callback(provider: Provider, browser: Caller, query: URLSearchParams, onRefusal: (refusal: Refusal) => void) {
      const key = requestKey(browser, provider, query.get('state') ?? '');
      const stored = await sealedStore.get<StoredRequest>(key);
      if (!stored) return undefined;
      const { journey: request, home: returnTo } = stored;
      // WeChat's browser calls back twice, and shows the second answer. Only the first code is ever exchanged.
      if (!(await store.add(`${key}:taken`, {}, REQUEST_TTL))) return awaitResult(key).then(() => returnTo);

      const result: StoredResult = await identify(provider, request, query, browser).then(
        (external) => ({ visitor: external }),
        (refusal) => {
          if (!isRefusal(refusal)) throw refusal;
          onRefusal(refusal);
          const { status, error, reason, retryAfter } = refusal;
          return { refusal: { status, error, reason, retryAfter } };
        },
      );
      await sealedStore.set(resultKey(browser, returnTo), result, RESULT_TTL);
      await Promise.all([store.set(`${key}:done`, {}, RESULT_TTL), sealedStore.set(key, stored, RESULT_TTL)]);
      return returnTo;
    },

    /** The identity that the callback proved, if there was a callback. One that failed is thrown as its refusal. */
    async result(browser: Caller, returnTo: string, { once = false } = {}): Promise<ExternalIdentity | undefined> {
      const result = await (once ? sealedStore.take : sealedStore.get)<StoredResult>(resultKey(browser, returnTo));
      if (result && 'refusal' in result)
        throw new Refusal({ ...result.refusal, description: 'the provider did not sign you in' });
      return result?.visitor;
    },
  };
}
