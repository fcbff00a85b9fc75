import { KINDS_ENDED_BY_RESTORE } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Generations } from './generations.ts';
import { createGrants } from './grants.ts';
import type { Logouts } from './logouts.ts';
import { createSessions } from './sessions.ts';
import { createSignInLimit } from './sign-in-limit.ts';
import { createSignOuts } from './sign-outs.ts';

/** The registry of users' sign-ins: see `createSignIns`. */
export type SignIns = ReturnType<typeof createSignIns>;

/** The registry of users' grants and browser sessions. They are indexed by user, so that they can be listed and ended. */
export function createSignIns(store: Store, generations: Generations, logouts: Logouts) {
  const grants = createGrants(store);
  const sessions = createSessions(store, logouts);

  return {
    findGrant: grants.find,
    listGrants: grants.pageOf,
    addGrant: grants.add,
    extendGrant: grants.extend,
    amendGrant: grants.amend,
    endGrant: grants.end,
    endGrantsAtClient: grants.endAtClient,
    keepNewestGrants: createSignInLimit(store, grants),

    findSession: sessions.find,
    listSessions: sessions.pageOf,
    saveSession: sessions.save,
    endSession: sessions.end,
    logOut: sessions.logOut,

    ...createSignOuts({ store, grants, sessions, generations }),

    /** Ends every sign-in of every user, and those that are under way. It is for a database that has been restored. */
    endAllSignIns: () => store.deleteKinds(KINDS_ENDED_BY_RESTORE),
  };
}
