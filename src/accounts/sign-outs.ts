// The store's half of signing a user out. The database's half replaces the user's stamp (`user-writes.ts`), which makes
// every grant and session that copied the former stamp outdated. The functions here then delete those.

import { TEN_YEARS } from '../config/values.ts';
import type { StoreKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import type { Generations } from './generations.ts';
import type { Grants } from './grants.ts';
import type { Sessions } from './sessions.ts';
import { allIdsIn, type FindRecord, inPages, PAGE_SIZE } from './sign-in-index.ts';
import { grantIndexKey, type SignIn, sessionIndexKey, sessionKey, ttlUntil } from './sign-in-records.ts';

/** An app's grant or a browser's session that goes on when the user's other sign-ins end. */
export interface KeptSignIn {
  grantId?: string;
  sessionId?: string;
}

/** Reads the user's present stamp from the database, and gives nothing if there is no such user. */
type ReadStamp = () => Promise<string | undefined>;

/** One of a user's two indexes, with the way to read and to end what it lists. */
interface Sweep<T> {
  index: StoreKey;
  find: FindRecord<T>;
  /** `signIn` is absent if the index lists an id whose record is gone. */
  end(id: string, signIn: T | undefined): Promise<void>;
}

function isOutdated(signIn: SignIn | undefined, presentStamp: string | undefined): boolean {
  const isUserGone = presentStamp === undefined;
  if (isUserGone) return true;
  return signIn !== undefined && signIn.provenance?.stamp !== presentStamp;
}

interface Parts {
  store: Store;
  grants: Grants;
  sessions: Sessions;
  generations: Generations;
}

/** Ends many of a user's sign-ins or access tokens at once. */
export function createSignOuts({ store, grants, sessions, generations }: Parts) {
  /** Ends a user's access tokens in one write, however many there are. Their refresh tokens and sessions go on. */
  async function endAccessTokens(userId: Id) {
    const [longestLivedId] = await store.members(grantIndexKey(userId), 1);
    if (!longestLivedId) return;

    const longestLived = await grants.find(longestLivedId);
    const ttl = longestLived ? ttlUntil(longestLived.exp) : TEN_YEARS;
    await generations.advanceUser(userId, ttl);
  }

  /**
   * Ends a signed-out user's access tokens in one write, if they have so many grants that ending each takes a while. That
   * would end a later sign-in's tokens too, so it is left out if the first page of grants shows such a sign-in.
   */
  async function endAccessTokensIfMany(userId: Id, readStamp: ReadStamp) {
    const ids = await store.members(grantIndexKey(userId), PAGE_SIZE + 1);
    if (ids.length <= PAGE_SIZE) return;

    const firstPage = await Promise.all(ids.map(grants.find));
    const stamp = await readStamp();
    const hasSignedInSince = stamp !== undefined && firstPage.some((grant) => grant?.provenance?.stamp === stamp);
    if (!hasSignedInSince) await endAccessTokens(userId);
  }

  /**
   * Ends the sign-ins in an index that were made under any other stamp than the user's present one. The stamp is read after
   * each page of them, so a sign-in that came later than the sign-out is never taken for an outdated one.
   */
  async function endOutdatedIn<T extends SignIn>({ index, find, end }: Sweep<T>, readStamp: ReadStamp) {
    const ids = await allIdsIn(store, index);
    for (const page of inPages(ids)) {
      const entries = await Promise.all(page.map(async (id) => ({ id, signIn: await find(id) })));
      const stamp = await readStamp();
      const outdated = entries.filter(({ signIn }) => isOutdated(signIn, stamp));
      await Promise.all(outdated.map(({ id, signIn }) => end(id, signIn)));
    }
  }

  function endOutdatedGrants(userId: Id, readStamp: ReadStamp) {
    return endOutdatedIn(
      { index: grantIndexKey(userId), find: grants.find, end: (id) => grants.end(userId, id) },
      readStamp,
    );
  }

  /**
   * Ends a user's outdated grants and sessions, and tells the sessions' apps. It is for a user whose stamp has changed, who
   * is gone, or who is new: after a restore, Redis may hold the sign-ins of another user who had the same id.
   */
  async function endOutdated(userId: Id, readStamp: ReadStamp) {
    await endOutdatedGrants(userId, readStamp);
    await endOutdatedIn(
      {
        index: sessionIndexKey(userId),
        find: sessions.find,
        end: (uid, session) => sessions.logOut({ ...session, uid, accountId: userId }),
      },
      readStamp,
    );
  }

  /**
   * Ends every sign-in under an id that an import is about to give to a new user. It tells no app, since storing the
   * logouts needs the database, which the import's transaction holds.
   */
  async function endFormerUsers(userId: Id) {
    const noSuchUser: ReadStamp = async () => undefined;
    await endOutdatedGrants(userId, noSuchUser);
    await endOutdatedIn(
      { index: sessionIndexKey(userId), find: sessions.find, end: (uid) => sessions.end(userId, uid) },
      noSuchUser,
    );
  }

  async function carryGrantOver(id: string, from: string, to: string) {
    const grant = await grants.find(id);
    if (grant?.provenance?.stamp === from) await grants.amend(grant.jti, { stamp: to });
  }

  async function carrySessionOver(uid: string, from: string, to: string) {
    const session = await sessions.find(uid);
    if (session?.provenance?.stamp !== from) return;

    const provenance = { ...session.provenance, stamp: to };
    await store.replace(sessionKey(session.uid), { ...session, provenance }, ttlUntil(session.exp));
  }

  /** Lets a sign-in that was made under the stamp `from` go on under `to`. Run again or late, it does nothing. */
  async function carryOver({ grantId, sessionId }: KeptSignIn, from: string, to: string) {
    if (grantId) await carryGrantOver(grantId, from, to);
    if (sessionId) await carrySessionOver(sessionId, from, to);
  }

  return { endAccessTokens, endAccessTokensIfMany, endOutdated, endFormerUsers, carryOver };
}
