// Credentials that work once, such as an SMS code, a recovery code or a ticket.
//
// Such a credential pays for a step, and is spent only after that step has succeeded. So a refusal, an outage or a
// crash in the middle costs the user nothing. While the step runs, the credential is held, which keeps a second request
// from using it at the same time.

import { setTimeout as sleep } from 'node:timers/promises';
import { isRefusal, type Refusal, rateLimited } from '../errors.ts';
import { type StoreKey, storeKey } from './keys.ts';
import type { Store } from './store.ts';
import { digest } from './vault.ts';

/** For how many seconds a hold lasts. Its expiry frees a credential that was held by a node that died. */
const HOLD_TTL = 10;
const POLL_MS = 50;

/** A credential that has been found right, and that works once. */
export interface SingleUse {
  /** Tells this credential from every other. */
  id: string;
  isUnspent(): Promise<boolean>;
  /** Uses the credential up. Of many callers at once, one gets `true`. */
  spend(): Promise<boolean>;
  /** What to tell a caller who comes too late. */
  refusal(): Refusal;
}

/** The single-use credentials that one step holds. */
export interface Holds {
  /** Waits until no other request holds the credential, and refuses if it is spent by then. */
  take(credential: SingleUse): Promise<void>;
  /** Spends what is held now. It is for a step that has done its work, and yet ends in a refusal. */
  spend(): Promise<void>;
}

/** Runs a step. What the step holds is spent if it succeeds, and released if it throws. */
export type WithHolds = <T>(step: (holds: Holds) => Promise<T>) => Promise<T>;

/** A credential that is an entry in the store, and is spent by taking the entry out. */
export function spentByRemoval(store: Store, key: StoreKey, refusal: () => Refusal): SingleUse {
  return {
    id: key,
    isUnspent: async () => (await store.get(key)) !== undefined,
    spend: async () => (await store.take(key)) !== undefined,
    refusal,
  };
}

/** A credential that is not stored, such as a signed token. It is spent by recording it for `ttl` seconds. */
export function spentByRecord(store: Store, key: StoreKey, ttl: number, refusal: () => Refusal): SingleUse {
  return {
    id: key,
    isUnspent: async () => (await store.get(key)) === undefined,
    spend: () => store.add(key, {}, ttl),
    refusal,
  };
}

/** Makes `WithHolds`. A hold is an entry in the store, so it counts on every node. */
export function createWithHolds(store: Store): WithHolds {
  const keyOf = (credential: SingleUse) => storeKey('held', digest(credential.id));

  async function assertUnspent(credential: SingleUse): Promise<void> {
    if (!(await credential.isUnspent())) throw credential.refusal();
  }

  async function waitForHold(credential: SingleUse): Promise<void> {
    const giveUpAt = Date.now() + (HOLD_TTL + 1) * 1000;
    while (!(await store.add(keyOf(credential), {}, HOLD_TTL))) {
      await assertUnspent(credential);
      if (Date.now() > giveUpAt) throw rateLimited('credential_in_use', 'other requests are using this credential', 1);
      await sleep(POLL_MS);
    }
  }

  async function release(credential: SingleUse): Promise<void> {
    try {
      await store.delete(keyOf(credential));
    } catch (error) {
      // The store is down, and the hold will expire by itself. The caller should hear why the step failed.
      if (!isRefusal(error)) throw error;
    }
  }

  return async (step) => {
    const held: SingleUse[] = [];

    async function take(credential: SingleUse) {
      if (held.some(({ id }) => id === credential.id)) throw credential.refusal();
      await waitForHold(credential);
      held.push(credential);
      // The last holder may have spent it since the caller looked.
      await assertUnspent(credential);
    }

    // Spending is atomic by itself. So even if a hold has expired under a slow step, only one request succeeds.
    async function spend() {
      for (const credential of [...held]) {
        if (!(await credential.spend())) throw credential.refusal();
        held.shift();
      }
    }

    try {
      const result = await step({ take, spend });
      await spend();
      return result;
    } catch (error) {
      await Promise.all(held.map(release));
      throw error;
    }
  };
}
