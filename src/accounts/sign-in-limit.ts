// A client's `max_sign_ins`: a user keeps only so many grants at that client, and a new sign-in ends the oldest.
//
// Finding a user's grants at one client means reading all of their grants. Where they have very many at other clients, what
// one reading found is kept for a while in an index for that client alone, to which each later sign-in adds itself.

import { type StoreKey, storeKey, subKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import { digest } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { Grants } from './grants.ts';
import { listAll, PAGE_SIZE } from './sign-in-index.ts';
import type { GrantRecord } from './sign-in-records.ts';

/**
 * For how many seconds a client's index is taken to be complete. That is also the longest that `max_sign_ins` can overlook
 * a sign-in from a time when it was off.
 */
const COMPLETE_TTL = 600;
/** The index's members outlast the mark that says it is complete. */
const MEMBER_TTL = 2 * COMPLETE_TTL;

const openingTime = ({ openedAt, iat }: GrantRecord) => openedAt ?? iat * 1000;

/** Grants of the same millisecond go by their ids, so that every caller finds the same order. */
function newestFirst(a: GrantRecord, b: GrantRecord): number {
  const difference = openingTime(b) - openingTime(a);
  if (difference !== 0) return difference;
  return a.jti < b.jti ? -1 : 1;
}

/** Gives the function that holds a user to a client's `max_sign_ins`. */
export function createSignInLimit(store: Store, grants: Grants) {
  /** Reads a client's index, and drops from it the grants that have ended. */
  function readIndex(index: StoreKey) {
    return listAll(store, index, async (id) => {
      const grant = await grants.find(id);
      if (!grant) await store.removeMember(index, id);
      return grant;
    });
  }

  async function grantsAtClient(userId: Id, clientId: string, newGrantId: string | undefined) {
    const index = storeKey('limited', userId, digest(clientId));
    const completeKey = subKey(index, 'complete');
    if (newGrantId && (await store.get(completeKey))) {
      await store.addMember(index, newGrantId, MEMBER_TTL);
      return readIndex(index);
    }

    const all = await grants.allOf(userId);
    const atClient = all.filter((grant) => grant.clientId === clientId);
    const countElsewhere = all.length - atClient.length;
    const isWorthIndexing = countElsewhere > PAGE_SIZE && atClient.length <= PAGE_SIZE;
    if (isWorthIndexing) {
      await Promise.all(atClient.map(({ jti }) => store.addMember(index, jti, MEMBER_TTL)));
      await store.set(completeKey, {}, COMPLETE_TTL);
    }
    return atClient;
  }

  /**
   * Ends all but the `most` newest of a user's grants at a client, once the grant `newGrantId` has issued its first token.
   * Calls that run at once agree on the order, so none ends a grant that another means to keep.
   */
  async function keepNewestGrants(userId: Id, clientId: string, newGrantId: string | undefined, most: number) {
    const atClient = await grantsAtClient(userId, clientId, newGrantId);
    const opened = atClient.filter(({ pending }) => !pending);
    const surplus = opened.sort(newestFirst).slice(most);
    await grants.endEach(surplus);
  }

  return keepNewestGrants;
}
