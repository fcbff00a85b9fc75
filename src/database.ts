// What Menshen needs of a database. `adapters/sql` implements it.

import type { InBulk } from './accounts/bulk.ts';
import type { Transact } from './accounts/commit.ts';
import type { Directory } from './accounts/directory.ts';
import type { AuditStorage } from './audit/trail.ts';
import type { JobStorage } from './outbox/storage.ts';
import type { Inspection, Store } from './state/store.ts';

/** A key that signs tokens, as the database holds it. */
export interface StoredKey {
  /** The key's number: 1 for the first key, and one more at each rotation. */
  serial: number;
  /** The private JWK, sealed under the master secret. */
  sealed: string;
  /** When nodes start to sign with it, in milliseconds since 1970. */
  activeFrom: number;
}

/** The stored signing keys. */
export interface SigningKeys {
  /** All keys, the oldest first. */
  list(): Promise<StoredKey[]>;
  /**
   * Stores a key. It gives `false` if a key with that number exists, which is how nodes that start together agree on
   * one.
   */
  add(key: StoredKey): Promise<boolean>;
  /** Removes the keys that have a lower number. */
  removeBefore(serial: number): Promise<void>;
}

/** A client id that clients.json lists, or once did. */
export interface KnownClient {
  clientId: string;
  /** The client's generation, which its tokens copy: how many other clients had this id before. */
  generation: number;
  /** A fingerprint of what tells this client from another with the same id. */
  fingerprint: string;
  removed: boolean;
}

/** The history of client ids, which keeps a new client from inheriting the tokens of a former one. */
export interface KnownClients {
  list(): Promise<KnownClient[]>;
  save(client: KnownClient): Promise<void>;
}

/** The clients that have registered themselves (RFC 7591). Times are milliseconds since 1970. */
export interface RegisteredClients {
  /** A live client's metadata, sealed under the master secret. */
  find(clientId: string): Promise<string | undefined>;
  /** Stores a client. It gives `false` if there are `most` live ones already, also when many come at once. */
  add(clientId: string, sealed: string, expiresAt: number, most: number): Promise<boolean>;
  keepUntil(clientId: string, expiresAt: number): Promise<void>;
}

/** An SQL database whose migrations have been applied. */
export interface Database {
  directory: Directory;
  transact: Transact;
  inBulk: InBulk;
  jobs: JobStorage;
  audit: AuditStorage;
  signingKeys: SigningKeys;
  knownClients: KnownClients;
  registeredClients: RegisteredClients;
  /** The names of the migrations that opening it applied. */
  applied: string[];
  /** Short-lived state in this database, for installations without Redis. */
  createStore(): Store;
  /** Stores `value` under `name` unless one is there, and gives whichever stands. */
  settle(name: string, value: string): Promise<string>;
  /** Deletes expired rows, a bounded batch at a time so that requests get their turn. */
  sweep(): Promise<void>;
  /** Writes a consistent copy to a file that does not exist yet. */
  backUp(file: string): Promise<void>;
  ping(): Promise<void>;
  /** Tries every right that Menshen needs, and changes nothing. */
  inspect(): Promise<Inspection>;
  close(): Promise<void>;
}
