// A pending sign-in is one whose first proof has passed, and which waits for a required action: behind an mfaToken, or
// behind a page that is left open.

import { isShutOut, type RequiredAction } from '../accounts/status.ts';
import type { Refusal } from '../errors.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import type { StoreKey } from '../state/keys.ts';
import { type SingleUse, spentByRemoval } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { epoch } from '../values/time.ts';
import type { Authentication } from './authenticate.ts';
import type { FindLostBasis } from './bases.ts';
import { factorFacts, type ShownFactor } from './factor.ts';
import { type AccountChanges, type ProofRecord, type Proved, withProof } from './proof.ts';

/** What is stored of a pending sign-in. The fields of its context are stored beside these. */
interface StoredSignIn {
  userId: Id;
  /** The user's stamp. Signing the user out everywhere changes it, and so ends the pending sign-in. */
  stamp: string;
  /** The first release stored none, and knew only `renew_password`. */
  action?: RequiredAction;
  method?: string;
  /** Sealed, since the records may name a number or an address. */
  records?: string;
  /** Sealed, since they may have a password's hash. */
  changes?: string;
  /** When the entry expires, in milliseconds since 1970. */
  until?: number;
}

/** What the releases before `records` kept of the proof. */
interface EarlierFields {
  amr?: string[];
  authTime?: number;
  isRenewal?: boolean;
}

/** A pending sign-in that has been found, and is still good. */
export interface Pending<Context> {
  proved: Proved;
  /** What the user must do next. */
  action: RequiredAction;
  /** The sign-in's name in the audit trail. */
  method: string;
  /** The context: what the page or the grant handler has stored with the sign-in, in order to finish it. */
  context: Context;
  /** Notes a factor that was added on the way, and so has been shown. The user's stamp has changed with that. */
  noteEnrolled(factor: ShownFactor, stamp: string): Promise<unknown>;
  /** The pending sign-in as a credential that works once. */
  asSingleUse(refusal: () => Refusal): SingleUse;
}

/** Stores pending sign-ins, and finds them again. */
export type PendingSignIns = ReturnType<typeof createPendingSignIns>;

interface Parts {
  currentUsers: CurrentUsers;
  findLostBasis: FindLostBasis;
  store: Store;
  vault: Vault;
}

/** Makes a record of what an earlier release has stored. It kept no basis, and a time only where that was not "now". */
function earlierRecord({ userId, amr = [], authTime, isRenewal }: StoredSignIn & EarlierFields): ProofRecord {
  const heardAt = epoch();
  const provedAt = isRenewal ? null : (authTime ?? heardAt);
  return { userId, method: 'earlier_release', amr, provedAt, heardAt, restsOn: [] };
}

/**
 * Frees a scan's record from the sign-in of the app that scanned. Adding a first factor ends the user's other sign-ins, the app's
 * too, and that must not undo the scan by which they came to add it.
 */
function withoutAppSignIn(record: ProofRecord): ProofRecord {
  return { ...record, restsOn: record.restsOn.filter(({ kind }) => kind !== 'app_sign_in') };
}

/** Makes the store of pending sign-ins. The page or the grant handler chooses each one's key. */
export function createPendingSignIns({ currentUsers, findLostBasis, store, vault }: Parts) {
  /** Stores a sign-in of which the gate has required an action. `context` is whatever is needed to finish it. `ttl` is in seconds. */
  function save(
    key: StoreKey,
    method: string,
    authentication: Authentication,
    context: object,
    ttl: number,
  ): Promise<void> {
    const { user, records, changes, requiredAction } = authentication;
    const stored: StoredSignIn = {
      userId: user.id,
      stamp: user.stamp,
      action: requiredAction,
      method,
      records: vault.seal(records),
      changes: vault.seal(changes),
      until: Date.now() + ttl * 1000,
    };
    return store.set(key, { ...context, ...stored }, ttl);
  }

  /** Finds a pending sign-in, unless it has expired or what it had proved no longer counts. */
  async function find<Context extends object>(key: StoreKey): Promise<Pending<Context> | undefined> {
    const stored = await store.get<StoredSignIn & Context>(key);
    if (!stored) return undefined;
    const proved = await checkAgain(stored);
    if (!proved) return undefined;

    const { action = 'renew_password', method = 'password', until = 0 } = stored;
    return {
      proved,
      action,
      method,
      context: stored,
      noteEnrolled(factor, stamp) {
        const withFactor = withProof(proved, factorFacts(factor));
        const records = withFactor.records.map(withoutAppSignIn);
        const secondsLeft = (until - Date.now()) / 1000;
        return store.replace(key, { ...stored, stamp, records: vault.seal(records) }, secondsLeft);
      },
      asSingleUse: (refusal) => spentByRemoval(store, key, refusal),
    };
  }

  /** What the sign-in had proved, unless the user has been signed out or shut out, or has lost what a proof rested on. */
  async function checkAgain(stored: StoredSignIn): Promise<Proved | undefined> {
    const user = await currentUsers.findById(stored.userId);
    if (user?.stamp !== stored.stamp || isShutOut(user)) return undefined;

    const proved: Proved = {
      user,
      records: stored.records ? vault.unseal<Proved['records']>(stored.records) : [earlierRecord(stored)],
      changes: stored.changes ? vault.unseal<AccountChanges>(stored.changes) : {},
    };
    const refusal = await findLostBasis(proved);
    return refusal ? undefined : proved;
  }

  return { save, find };
}
