// Back-channel logout: the apps that a browser's session has signed in to are told when that session ends.

import { backOff, type Job, type JobKind } from '../outbox/job.ts';
import type { StartJobs } from '../outbox/outbox.ts';
import { digest } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { SessionRecord } from './sign-in-records.ts';

/** The message to one client that a user's session has ended. */
export interface Logout {
  clientId: string;
  userId: Id;
  /** The session's id, as this client knows it. */
  sid?: string;
}

/** The kind of job that sends a logout to a client. */
export const SEND_LOGOUT: JobKind<Logout> = { name: 'backchannel_logout', firstTry: 'at_once', retryAfter: backOff };

/** What stores back-channel logouts: see `createLogouts`. */
export type Logouts = ReturnType<typeof createLogouts>;

const startNothing: StartJobs = async () => {};

const toJob = (logout: Logout): Job => ({
  kind: SEND_LOGOUT,
  payload: logout,
  lane: `logout:${digest(logout.clientId)}`,
  label: logout.clientId,
});

/**
 * Stores back-channel logouts as jobs. `storeJobs` commits jobs by themselves, since a session ends in the store and
 * not in the database.
 */
export function createLogouts(storeJobs: (jobs: Job[]) => Promise<StartJobs>) {
  // A command does not read clients.json, and leaves it to a server to drop the logouts that no client wants.
  let isWanted = (_clientId: string) => true;

  /** Stores a job for each logout that its client takes, and gives the function that starts those jobs. */
  async function owe(logouts: Logout[]): Promise<StartJobs> {
    const jobs = logouts.filter(({ clientId }) => isWanted(clientId)).map(toJob);
    if (jobs.length === 0) return startNothing;
    return storeJobs(jobs);
  }

  return {
    owe,

    /** Stores a logout for each app of a session that is about to end. */
    oweFor({ accountId: userId, authorizations = {} }: Pick<SessionRecord, 'accountId' | 'authorizations'>) {
      if (userId === undefined) return owe([]);

      const logouts = Object.entries(authorizations).map(([clientId, { sid }]) => ({ clientId, userId, sid }));
      return owe(logouts);
    },

    /** Stores no more jobs for clients that take no logouts. A server calls this, since it knows the clients. */
    onlyFor(takesLogouts: (clientId: string) => boolean): void {
      isWanted = takesLogouts;
    },
  };
}
