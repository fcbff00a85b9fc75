// An app token is the access token with which Menshen itself calls a vendor, such as WeChat. Vendors ration these tokens, so one
// node fetches each, and all nodes share it through the store.

import { setTimeout as sleep } from 'node:timers/promises';
import { storeKey, subKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';

/** In seconds. It frees the turn of a node that was killed while it fetched. */
const TURN_TTL = 5;
const POLL_MS = 50;
/** A token is forgotten this many seconds before the vendor ends it. */
const EXPIRY_MARGIN = 60;

/** What a call throws when the vendor refuses our own access token. */
export class AppTokenRefused extends Error {}

/** Our app at a vendor. */
export interface VendorApp {
  appId: string;
  appSecret: string;
  baseUrl: string | null;
}

/** Asks the vendor for a new token. `ttl` is in seconds. */
type FetchToken = (signal: AbortSignal) => Promise<{ token: string; ttl: number }>;

/** Makes a call with the app's access token, and once more with a new one if the vendor refuses it. */
export type WithAppToken = <T>(signal: AbortSignal, call: (token: string) => Promise<T>) => Promise<T>;

/** Gives the function with which a connector makes its calls as one app. */
export type AppTokens = (app: VendorApp, fetchToken: FetchToken) => WithAppToken;

interface Parts {
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
}

/** Makes the app tokens that all nodes share. */
export function createAppTokens(store: Store, sealedStore: SealedStore, vault: Vault): AppTokens {
  return (app, fetchToken) => shareAppToken(app, fetchToken, { store, sealedStore, vault });
}

function shareAppToken(app: VendorApp, fetchToken: FetchToken, { store, sealedStore, vault }: Parts): WithAppToken {
  const tokenKey = storeKey('app_token', vault.fingerprint(app.appId, app.appSecret, app.baseUrl ?? ''));
  /** Whoever adds this key has the turn to fetch a token. */
  const turnKey = subKey(tokenKey, 'turn');

  async function withAppToken<T>(signal: AbortSignal, call: (token: string) => Promise<T>): Promise<T> {
    const token = await obtain(signal);
    try {
      return await call(token);
    } catch (error) {
      if (!(error instanceof AppTokenRefused)) throw error;
      return call(await obtain(signal, token));
    }
  }

  /** Gives a token other than `refusedToken`. If none is stored, it fetches one, or waits for the request that is doing so. */
  async function obtain(signal: AbortSignal, refusedToken?: string): Promise<string> {
    while (true) {
      const token = await readStored(refusedToken);
      if (token) return token;

      const hasTurn = await store.add(turnKey, {}, TURN_TTL);
      if (hasTurn) return fetchInTurn(signal, refusedToken);
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  async function readStored(refusedToken: string | undefined): Promise<string | undefined> {
    const token = await sealedStore.get<string>(tokenKey);
    return token === refusedToken ? undefined : token;
  }

  async function fetchInTurn(signal: AbortSignal, refusedToken: string | undefined): Promise<string> {
    try {
      // The request that had the turn before may have stored a token since we looked.
      return (await readStored(refusedToken)) ?? (await fetchAndStore(signal));
    } finally {
      await store.delete(turnKey);
    }
  }

  async function fetchAndStore(signal: AbortSignal): Promise<string> {
    const { token, ttl } = await fetchToken(signal);
    await sealedStore.set(tokenKey, token, Math.max(ttl - EXPIRY_MARGIN, 1));
    return token;
  }

  return withAppToken;
}
