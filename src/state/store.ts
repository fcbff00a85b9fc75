import type { KeyKind, StoreKey } from './keys.ts';

/** What `get` returns: the stored object, and when it was consumed (milliseconds since 1970), if it was. */
export type Stored<T> = T & { consumed?: number };

/** What a look at a store's server found. */
export interface Inspection {
  /** How far its clock is ahead of ours, in milliseconds, where it has one and tells. */
  clockAhead?: number;
  warnings: string[];
}

/**
 * Short-lived state that every node shares: tokens, sessions, codes and counters.
 *
 * Each method is atomic across processes and durable once it resolves. Everything expires, and `ttl` is in seconds.
 * Keys and members are case-sensitive ASCII of at most 128 characters; values are JSON objects. Entries, counters and
 * sets never share a key. A store that cannot answer rejects with a 503 `Refusal`, and never says "not found".
 */
export interface Store {
  get<T extends object>(key: StoreKey): Promise<Stored<T> | undefined>;
  /** As `get` for each, in one round trip. It is not atomic. A key that is `undefined` finds nothing. */
  getAll<T extends object[]>(keys: { [At in keyof T]: StoreKey | undefined }): Promise<Partial<T>>;
  set(key: StoreKey, value: object, ttl: number): Promise<void>;
  /** Sets only where no live entry is. Of many callers at once, one gets `true`. */
  add(key: StoreKey, value: object, ttl: number): Promise<boolean>;
  /** Sets only where a live entry is, so that it cannot revive a deleted one. */
  replace(key: StoreKey, value: object, ttl: number): Promise<boolean>;
  /** Reads and deletes. Of many callers at once, one gets the value. */
  take<T extends object>(key: StoreKey): Promise<T | undefined>;
  /** Marks a live entry as consumed and keeps its expiry. Of many callers at once, one gets `true`. */
  consume(key: StoreKey): Promise<boolean>;
  delete(key: StoreKey): Promise<void>;

  /** Adds one to a counter unless it has reached `limit`. The counter ends `ttl` after it left zero. */
  reserve(key: StoreKey, limit: number, ttl: number): Promise<boolean>;
  /** Gives one back. A counter never goes below zero. */
  release(key: StoreKey): Promise<void>;
  count(key: StoreKey): Promise<number>;
  /** The whole seconds until a counter ends, and at least 1. */
  endsIn(key: StoreKey): Promise<number>;
  resetCount(key: StoreKey): Promise<void>;

  /** Adds a member to a set, or renews it. Each member has its own expiry, and the cost does not grow with the set. */
  addMember(key: StoreKey, member: string, ttl: number): Promise<void>;
  /** The live members, those that expire last first, less the first `offset` of them. */
  members(key: StoreKey, limit: number, offset?: number): Promise<string[]>;
  removeMember(key: StoreKey, member: string): Promise<void>;

  /** Deletes every entry and set whose key is one of these kinds, a colon, and more. It is neither quick nor atomic. */
  deleteKinds(kinds: KeyKind[]): Promise<void>;

  ping(): Promise<void>;
  /** For a store that has a server of its own. */
  inspect?(): Promise<Inspection>;
  close(): Promise<void>;
}
