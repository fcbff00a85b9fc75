// A pending sign-in is one whose first proof has held, and which waits for a required action: behind an mfaToken, or
// behind a page that is left open.

import { isShutOut, type RequiredAction } from '../accounts/status.ts';
import type { Refusal } from '../errors.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import { type SingleUse, spentByRemoval } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { epoch } from '../values/time.ts';
import type { Authentication } from './authenticate.ts';
import type { FindLostBasis } from './bases.ts';
import { factorFacts, type ShownFactor } from './factor.ts';
import { type AccountChanges, type ProofRecord, type Proved, withProof } from './proof.ts';

interface Stored {
  userId: Id;
  stamp: string;
  /** The first release stored none, and knew only `renew_password`. */
  action?: RequiredAction;
  method?: string;
  /** Sealed, since the records may name a number or an address. */
  records?: string;
  /** Sealed, since they may have a password's hash. */
  changes?: string;
  /** Milliseconds since 1970. */
  until?: number;
}

/** What the releases before `records` kept of the proof. */
interface StoredEarlier {
  amr?: string[];
  authTime?: number;
  isRenewal?: boolean;
}

export interface Pending<Terms> {
  proved: Proved;
  action: RequiredAction;
  /** The sign-in's name in the audit trail. */
  method: string;
  terms: Terms;
  /** Notes a factor that was added on the way, and so has been shown. The user's stamp has changed with that. */
  noteEnrolled(factor: ShownFactor, stamp: string): Promise<unknown>;
  /** The pending sign-in as a credential that works once. */
  asSingleUse(refusal: () => Refusal): SingleUse;
}

export type PendingSignIns = ReturnType<typeof createPendingSignIns>;

interface Parts {
  currentUsers: CurrentUsers;
  findLostBasis: FindLostBasis;
  store: Store;
  vault: Vault;
}

/** Makes a record of what an earlier release has stored. It kept no basis, and a time only where that was not "now". */
function earlierRecord({ userId, amr = [], authTime, isRenewal }: Stored & StoredEarlier): ProofRecord {
  const heardAt = epoch();
  const provedAt = isRenewal ? null : (authTime ?? heardAt);
  return { userId, method: 'earlier_release', amr, provedAt, heardAt, restsOn: [] };
}

/** Adding a first factor ends the user's other sign-ins. That must not undo the scan by which they came to add it. */
function withoutAppSignIn(record: ProofRecord): ProofRecord {
  return { ...record, restsOn: record.restsOn.filter(({ kind }) => kind !== 'app_sign_in') };
}

export function createPendingSignIns({ currentUsers, findLostBasis, store, vault }: Parts) {
  /** What the sign-in had proved, unless the user has been signed out or shut out, or has lost what a proof rested on. */
  async function checkAgain(stored: Stored): Promise<Proved | undefined> {
    const user = await currentUsers.findById(stored.userId);
    if (user?.stamp !== stored.stamp || isShutOut(user)) return undefined;
    const proved: Proved = {
      user,
      records: stored.records ? vault.unseal<Proved['records']>(stored.records) : [earlierRecord(stored)],
      changes: stored.changes ? vault.unseal<AccountChanges>(stored.changes) : {},
    };
    return (await findLostBasis(proved)) ? undefined : proved;
  }

  return {
    /** `terms` are what the page or the grant needs in order to finish. `ttl` is in seconds. */
    save(key: string, method: string, authentication: Authentication, terms: object, ttl: number): Promise<void> {
      const { user, records, changes, requiredAction } = authentication;
      const stored: Stored = {
        userId: user.id,
        stamp: user.stamp,
        action: requiredAction,
        method,
        records: vault.seal(records),
        changes: vault.seal(changes),
        until: Date.now() + ttl * 1000,
      };
      return store.set(key, { ...terms, ...stored }, ttl);
    },

    async find<Terms extends object>(key: string): Promise<Pending<Terms> | undefined> {
      const stored = await store.get<Stored & Terms>(key);
      if (!stored) return undefined;
      const proved = await checkAgain(stored);
      if (!proved) return undefined;

      const { action = 'renew_password', method = 'password', until = 0 } = stored;
      return {
        proved,
        action,
        method,
        terms: stored,
        noteEnrolled(factor, stamp) {
          const records = withProof(proved, factorFacts(factor)).records.map(withoutAppSignIn);
          return store.replace(key, { ...stored, stamp, records: vault.seal(records) }, (until - Date.now()) / 1000);
        },
        asSingleUse: (refusal) => spentByRemoval(store, key, refusal),
      };
    },
  };
}
