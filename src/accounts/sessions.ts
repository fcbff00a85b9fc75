import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import type { Logouts } from './logouts.ts';
import { listPage } from './sign-in-index.ts';
import { type SessionRecord, sessionIndexKey, sessionKey, ttlUntil } from './sign-in-records.ts';

/** For how many seconds the store remembers that a session has ended. It is longer than any request lasts. */
const TOMBSTONE_TTL = 600;

const tombstoneKey = (uid: string) => storeKey('ended', uid);

/** The stored browser sessions: see `createSessions`. */
export type Sessions = ReturnType<typeof createSessions>;

/** Stores, reads and ends browser sessions. A session in which a user has signed in is also in that user's index. */
export function createSessions(store: Store, logouts: Logouts) {
  const find = (uid: string) => store.get<SessionRecord>(sessionKey(uid));

  /** Stores a session, unless it has just been ended. */
  async function save(session: SessionRecord) {
    const { uid, accountId, exp } = session;
    await store.set(sessionKey(uid), session, ttlUntil(exp));
    if (accountId) await store.addMember(sessionIndexKey(accountId), uid, ttlUntil(exp));

    // A request that read the session before it was ended must not bring it back.
    const tombstone = await store.get(tombstoneKey(uid));
    if (tombstone) await end(accountId, uid);
  }

  /** Ends a session, and tells no app. */
  async function end(userId: Id | undefined, uid: string) {
    await store.set(tombstoneKey(uid), {}, TOMBSTONE_TTL);
    await store.delete(sessionKey(uid));
    if (userId) await store.removeMember(sessionIndexKey(userId), uid);
  }

  /** Ends a session, and tells the apps that it has signed in to. */
  async function logOut(session: Pick<SessionRecord, 'uid' | 'accountId' | 'authorizations'>) {
    // The logouts are stored first. Once the session is gone, nothing would say which apps are still to be told.
    const sendLogouts = await logouts.oweFor(session);
    await end(session.accountId, session.uid);
    await sendLogouts();
  }

  /** One page of a user's sessions, counted from 0. */
  const pageOf = (userId: Id, page = 0) => listPage(store, sessionIndexKey(userId), find, page);

  return { find, pageOf, save, end, logOut };
}
