// A browser's visit to a provider's own sign-in page, in three steps:
//
//   1. `start` stores what we ask of the provider, and gives the address to send the browser to.
//   2. `callback` takes the provider's answer, and stores the result for the page that waits for it, `returnTo`.
//   3. That page reads the `result`.
//
// All of it is stored under the browser's cookie, so neither a callback URL nor its result is of any use in another browser.

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Caller } from '../caller.ts';
import { invalidRequest, isRefusal, Refusal } from '../errors.ts';
import { type StoreKey, storeKey, subKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { misconfigured, type ProviderRequest } from './connector.ts';
import { type ExternalIdentity, type Provider, type Providers, providerFailed } from './providers.ts';

/** In seconds: how long a person may take at the provider. */
const REQUEST_TTL = 600;
/** In seconds: how long the result waits for its page. */
const RESULT_TTL = 60;
/** A repeated callback waits for the first for ten seconds, which is longer than a provider is given. */
const POLL_MS = 100;
const MOST_POLLS = 100;

const STATE_BYTES = 24;
/** The most of a provider's `error` that is quoted in the log. */
const LONGEST_ERROR = 64;

/** The errors that say that the person has cancelled: RFC 6749's, and Apple's. */
const CANCELLED = ['access_denied', 'user_cancelled_authorize'];
/** The errors that say that the provider is down. Any other is put down to our settings. */
const OUTAGES = ['server_error', 'temporarily_unavailable'];

// Stored formats, whose field names and keys stay as they were released.
interface StoredRequest {
  journey: ProviderRequest;
  /** `returnTo`. */
  home: string;
}
type StoredRefusal = Pick<Refusal, 'status' | 'error' | 'reason' | 'retryAfter'>;
type StoredResult = { visitor: ExternalIdentity } | { refusal: StoredRefusal };

/** Sends browsers to providers, and takes their callbacks. */
export type ProviderRedirects = ReturnType<typeof createProviderRedirects>;

interface Parts {
  providers: Providers;
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
}

/** Makes the three steps of a browser's visit to a provider. */
export function createProviderRedirects({ providers, store, sealedStore, vault }: Parts) {
  const requestKey = ({ device = '' }: Caller, provider: Provider, state: string) =>
    storeKey('journey', vault.fingerprint(device, provider.id, state));
  const resultKey = ({ device = '' }: Caller, returnTo: string) =>
    storeKey('arrival', vault.fingerprint(device, returnTo));

  /** Gives the address of the provider's own page. `maxAge` is as in `ProviderRequest`. */
  async function start(provider: Provider, browser: Caller, returnTo: string, maxAge?: number): Promise<string> {
    // WeChat allows only letters and digits in a state.
    const state = randomBytes(STATE_BYTES).toString('hex');
    const request = { redirectUri: provider.callbackUrl, state, nonce: randomToken(), codeVerifier: randomToken() };
    const url = await providers.startUrl(provider, { ...request, maxAge }, browser.agent);

    const stored: StoredRequest = { journey: request, home: returnTo };
    await sealedStore.set(requestKey(browser, provider, state), stored, REQUEST_TTL);
    return url;
  }

  /**
   * Takes the provider's answer, and gives the page at which its result now waits. It gives nothing if this browser was not
   * sent there. A refusal is a result too: it is stored for the page, and told to `onRefusal`.
   */
  async function callback(
    provider: Provider,
    browser: Caller,
    query: URLSearchParams,
    onRefusal: (refusal: Refusal) => void,
  ): Promise<string | undefined> {
    const key = requestKey(browser, provider, query.get('state') ?? '');
    const stored = await sealedStore.get<StoredRequest>(key);
    if (!stored) return undefined;
    const { journey: request, home: returnTo } = stored;

    // WeChat's browser calls back twice, and shows the second answer. Only the first code is ever exchanged.
    const isFirstCallback = await store.add(subKey(key, 'taken'), {}, REQUEST_TTL);
    if (!isFirstCallback) {
      await waitUntilDone(key);
      return returnTo;
    }

    let outcome: StoredResult;
    try {
      outcome = { visitor: await identify(provider, request, query, browser) };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      onRefusal(error);
      outcome = { refusal: toStoredRefusal(error) };
    }
    await sealedStore.set(resultKey(browser, returnTo), outcome, RESULT_TTL);

    // From now on the request serves only a repeated callback, so it need not outlast the result.
    await Promise.all([store.set(subKey(key, 'done'), {}, RESULT_TTL), sealedStore.set(key, stored, RESULT_TTL)]);
    return returnTo;
  }

  /** The identity that the callback proved, if there was a callback. A refused one is thrown. With `once`, the result is deleted. */
  async function result(
    browser: Caller,
    returnTo: string,
    { once = false } = {},
  ): Promise<ExternalIdentity | undefined> {
    const key = resultKey(browser, returnTo);
    const stored = once ? await sealedStore.take<StoredResult>(key) : await sealedStore.get<StoredResult>(key);
    if (!stored) return undefined;
    if ('refusal' in stored) throw new Refusal({ ...stored.refusal, description: 'the provider did not sign you in' });
    return stored.visitor;
  }

  /** Waits until the first callback for a request has stored its result, or has taken too long. */
  async function waitUntilDone(key: StoreKey): Promise<void> {
    for (let poll = 0; poll < MOST_POLLS; poll++) {
      if (await store.get(subKey(key, 'done'))) return;
      await sleep(POLL_MS);
    }
  }

  async function identify(provider: Provider, request: ProviderRequest, query: URLSearchParams, browser: Caller) {
    const code = codeFromCallback(provider, query);
    const callback = { ...request, query: String(query) };
    return providers.exchange(provider, { ...request, code, callback }, browser);
  }

  return { start, callback, result };
}

/** The authorization code in a callback's query. A callback that has an error or no code is refused. */
function codeFromCallback(provider: Provider, query: URLSearchParams): string {
  const error = query.get('error');
  if (error && !CANCELLED.includes(error)) {
    const safeToLog = error.replace(/\W/g, '').slice(0, LONGEST_ERROR);
    const cause = OUTAGES.includes(error)
      ? new Error(`it answered ${safeToLog}`)
      : misconfigured('the provider', safeToLog);
    throw providerFailed(provider, cause);
  }

  // DingTalk's name for the code is `authCode`.
  const code = query.get('authCode') ?? query.get('code');
  // WeChat says no by sending no code, or the code "authdeny".
  if (!code || code === 'authdeny') {
    throw invalidRequest('provider_cancelled', 'the sign-in was cancelled at the provider');
  }
  return code;
}

function toStoredRefusal({ status, error, reason, retryAfter }: Refusal): StoredRefusal {
  return { status, error, reason, retryAfter };
}
