import { TEN_YEARS } from '../config/values.ts';
import { KINDS_ENDED_BY_RESTORE } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import { digest } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { Generations } from './generations.ts';
import type { Logouts } from './logouts.ts';
import {
  type GrantRecord,
  grantKey,
  type Provenance,
  type SessionRecord,
  type SignIn,
  ttlUntil,
} from './sign-in-records.ts';

const PAGE = 200;
/** Longer than any request lasts. */
const TOMBSTONE_TTL = 600;
/** Also the longest that `max_sign_ins` can overlook a sign-in from a time when it was off. */
const LIMIT_INDEX_TTL = 600;

type SessionFacts = Pick<SessionRecord, 'uid' | 'accountId' | 'authorizations'>;

/** An app's sign-in or a browser's session that goes on when the user's others end. */
export interface KeptSignIn {
  grantId?: string;
  sessionId?: string;
}

export type SignIns = ReturnType<typeof createSignIns>;

/** Users' grants and browser sessions, indexed by user so that they can be listed and ended. */
export function createSignIns(store: Store, generations: Generations, logouts: Logouts) {
  const findGrant = (id: string) => store.get<GrantRecord>(grantKey(id));
  const findSession = (uid: string) => store.get<SessionRecord>(`session:${uid}`);
  const indexGrant = (grant: GrantRecord) =>
    store.addMember(`grants:${grant.accountId}`, grant.jti, ttlUntil(grant.exp));

  // The record goes before its index entry, so that a retry after a failure still finds it.
  async function endGrant(userId: Id, id: string) {
    await store.delete(grantKey(id));
    await store.removeMember(`grants:${userId}`, id);
  }

  async function endSession(userId: Id | undefined, uid: string) {
    await store.set(`ended:${uid}`, {}, TOMBSTONE_TTL);
    await store.delete(`session:${uid}`);
    if (userId) await store.removeMember(`sessions:${userId}`, uid);
  }

  // The logouts are stored first. Once the session is gone, nothing would say which apps are still to be told.
  async function logOut(session: SessionFacts) {
    const sendLogouts = await logouts.oweFor(session);
    await endSession(session.accountId, session.uid);
    await sendLogouts();
  }

  /** Those that end last come first. */
  async function listPage<T>(index: string, find: (id: string) => Promise<T | undefined>, page: number) {
    const ids = await store.members(index, PAGE + 1, page * PAGE);
    const found = await Promise.all(ids.slice(0, PAGE).map(find));
    return { items: found.filter((record) => record !== undefined), hasMore: ids.length > PAGE };
  }

  async function listAll<T>(index: string, find: (id: string) => Promise<T | undefined>): Promise<T[]> {
    const ids = await store.members(index, 2 ** 31 - 1);
    const records: (T | undefined)[] = [];
    for (let from = 0; from < ids.length; from += PAGE)
      records.push(...(await Promise.all(ids.slice(from, from + PAGE).map(find))));
    return records.filter((record) => record !== undefined);
  }

  /**
   * A user's grants at one client. Where they have very many at others, those are not read each time: what one reading
   * found is indexed for a while, and each sign-in under the limit adds itself.
   */
  async function grantsUnderLimit(userId: Id, clientId: string, grantId: string | undefined) {
    const index = `limited:${userId}:${digest(clientId)}`;
    const add = (id: string) => store.addMember(index, id, 2 * LIMIT_INDEX_TTL);
    async function findOrForget(id: string) {
      const grant = await findGrant(id);
      if (!grant) await store.removeMember(index, id);
      return grant;
    }
    if (grantId && (await store.get(`${index}:complete`))) return add(grantId).then(() => listAll(index, findOrForget));

    const all = await listAll(`grants:${userId}`, findGrant);
    const found = all.filter((grant) => grant.clientId === clientId);
    if (all.length - found.length > PAGE && found.length <= PAGE) {
      await Promise.all(found.map(({ jti }) => add(jti)));
      await store.set(`${index}:complete`, {}, LIMIT_INDEX_TTL);
    }
    return found;
  }

  async function endGrants(grants: GrantRecord[]) {
    for (let from = 0; from < grants.length; from += PAGE) {
      await Promise.all(grants.slice(from, from + PAGE).map(({ accountId, jti }) => endGrant(accountId, jti)));
    }
  }

  /** At once, however many there are. Refresh tokens and sessions go on. */
  async function endAccessTokens(userId: Id) {
    const [longest] = await store.members(`grants:${userId}`, 1);
    if (!longest) return;
    const grant = await findGrant(longest);
    await generations.advanceUser(userId, grant ? ttlUntil(grant.exp) : TEN_YEARS);
  }

  /**
   * For a user who is signed out with so many sign-ins that ending each takes a while: ends all of their access tokens first,
   * in one write. That would end a later sign-in's too, so it is left out if the first page shows one.
   */
  async function endAccessTokensIfMany(userId: Id, presentStamp: () => Promise<string | undefined>) {
    const ids = await store.members(`grants:${userId}`, PAGE + 1);
    if (ids.length <= PAGE) return;

    const grants = await Promise.all(ids.map(findGrant));
    const stamp = await presentStamp();
    const hasSignedInSince = stamp !== undefined && grants.some((grant) => grant?.provenance?.stamp === stamp);
    if (!hasSignedInSince) await endAccessTokens(userId);
  }

  /**
   * Ends the sign-ins in an index that were made under any other stamp than the user's present one. The stamp is read after
   * each page of them, so a sign-in that came later than the change is never taken for an outdated one.
   */
  async function endOutdatedIn<T extends SignIn>(
    index: string,
    find: (id: string) => Promise<T | undefined>,
    presentStamp: () => Promise<string | undefined>,
    end: (id: string, signIn: T | undefined) => Promise<void>,
  ) {
    const ids = await store.members(index, 2 ** 31 - 1);
    for (let from = 0; from < ids.length; from += PAGE) {
      const page = await Promise.all(ids.slice(from, from + PAGE).map(async (id) => ({ id, signIn: await find(id) })));
      const stamp = await presentStamp();
      const outdated = page.filter(
        ({ signIn }) => stamp === undefined || (signIn && signIn.provenance?.stamp !== stamp),
      );
      await Promise.all(outdated.map(({ id, signIn }) => end(id, signIn)));
    }
  }

  /** Does nothing to a grant that has ended meanwhile. */
  async function amendGrant(id: string, changes: Partial<Provenance>) {
    const grant = await findGrant(id);
    if (grant)
      await store.replace(
        grantKey(id),
        { ...grant, provenance: { ...grant.provenance, ...changes } },
        ttlUntil(grant.exp),
      );
  }

  return {
    findGrant,
    endGrant,
    findSession,
    endSession,
    /** Ends a session, and tells its apps. */
    logOut,
    listGrants: (userId: Id, page = 0) => listPage(`grants:${userId}`, findGrant, page),
    listSessions: (userId: Id, page = 0) => listPage(`sessions:${userId}`, findSession, page),
    endAccessTokens,
    endAccessTokensIfMany,
    amendGrant,

    async addGrant(grant: GrantRecord) {
      await Promise.all([store.set(grantKey(grant.jti), grant, ttlUntil(grant.exp)), indexGrant(grant)]);
    },

    /** Does nothing to a grant that has ended meanwhile. */
    async extendGrant(id: string, exp: number) {
      const grant = await findGrant(id);
      if (!grant) return;
      const openedAt = grant.pending ? Date.now() : grant.openedAt;
      const extended = { ...grant, pending: undefined, openedAt, exp: Math.max(exp, grant.exp) };
      // The index first: a grant that outlived its entry there would escape `endOutdated`.
      await indexGrant(extended);
      await store.replace(grantKey(id), extended, ttlUntil(extended.exp));
    },

    async saveSession(session: SessionRecord) {
      const { uid, accountId, exp } = session;
      await store.set(`session:${uid}`, session, ttlUntil(exp));
      if (accountId) await store.addMember(`sessions:${accountId}`, uid, ttlUntil(exp));
      // A request that read the session before it was ended must not bring it back.
      if (await store.get(`ended:${uid}`)) await endSession(accountId, uid);
    },

    endGrantsOf: async (userId: Id, clientId: string) =>
      endGrants((await listAll(`grants:${userId}`, findGrant)).filter((grant) => grant.clientId === clientId)),

    /** Ends all but the newest, once `grantId` has been opened. Calls at once agree on the order, so they never end each other's share. */
    async keepNewestGrants(userId: Id, clientId: string, grantId: string | undefined, most: number) {
      const age = ({ openedAt, iat }: GrantRecord) => openedAt ?? iat * 1000;
      const live = (await grantsUnderLimit(userId, clientId, grantId)).filter(({ pending }) => !pending);
      await endGrants(live.sort((a, b) => age(b) - age(a) || (a.jti < b.jti ? -1 : 1)).slice(most));
    },

    endAllSignIns: () => store.deleteKinds(KINDS_ENDED_BY_RESTORE),

    /**
     * For a user whose stamp has changed, who is gone, or who is new: after a restore, Redis may hold the sign-ins of another who
     * had the id. `presentStamp` reads the database, and gives nothing if there is no such user.
     */
    async endOutdated(userId: Id, presentStamp: () => Promise<string | undefined>) {
      await endOutdatedIn(`grants:${userId}`, findGrant, presentStamp, (id) => endGrant(userId, id));
      await endOutdatedIn(`sessions:${userId}`, findSession, presentStamp, (uid, session) =>
        logOut({ ...session, uid, accountId: userId }),
      );
    },

    /** For an id that an import is about to give out. It tells no app, since the import's transaction holds the database. */
    async endFormerUsers(userId: Id) {
      const noUser = async () => undefined;
      await endOutdatedIn(`grants:${userId}`, findGrant, noUser, (id) => endGrant(userId, id));
      await endOutdatedIn(`sessions:${userId}`, findSession, noUser, (uid) => endSession(userId, uid));
    },

    /** Lets a sign-in that was made under the stamp `from` go on under `to`. Run again or late, it does nothing. */
    async carryOver({ grantId, sessionId }: KeptSignIn, from: string, to: string) {
      const grant = grantId ? await findGrant(grantId) : undefined;
      if (grant?.provenance?.stamp === from) await amendGrant(grant.jti, { stamp: to });

      const session = sessionId ? await findSession(sessionId) : undefined;
      if (session?.provenance?.stamp !== from) return;
      const provenance = { ...session.provenance, stamp: to };
      await store.replace(`session:${session.uid}`, { ...session, provenance }, ttlUntil(session.exp));
    },
  };
}
