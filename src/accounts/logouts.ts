// Back-channel logout: the apps that a browser's session has signed in to are told when that session ends.

import { backOff, type Job, type JobKind } from '../outbox/job.ts';
import type { StartJobs } from '../outbox/outbox.ts';
import { digest } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { SessionRecord } from './sign-in-records.ts';

export interface Logout {
  clientId: string;
  userId: Id;
  /** The session's id, as this client knows it. */
  sid?: string;
}

export const SEND_LOGOUT: JobKind<Logout> = { name: 'backchannel_logout', firstTry: 'at_once', retryAfter: backOff };

export type Logouts = ReturnType<typeof createLogouts>;

const toJob = (logout: Logout): Job => ({
  kind: SEND_LOGOUT,
  payload: logout,
  lane: `logout:${digest(logout.clientId)}`,
  label: logout.clientId,
});

/** `storeJobs` commits jobs by themselves, since a session ends in the store and not in the database. */
export function createLogouts(storeJobs: (jobs: Job[]) => Promise<StartJobs>) {
  // A command does not read clients.json, and leaves it to a server to drop the logouts that no client wants.
  let isWanted = (_clientId: string) => true;

  async function owe(logouts: Logout[]): Promise<StartJobs> {
    const jobs = logouts.filter(({ clientId }) => isWanted(clientId)).map(toJob);
    return jobs.length > 0 ? storeJobs(jobs) : async () => {};
  }

  return {
    owe,

    /** Stores a logout for each app of a session that is about to end. */
    oweFor({ accountId: userId, authorizations = {} }: Pick<SessionRecord, 'accountId' | 'authorizations'>) {
      if (userId === undefined) return owe([]);
      return owe(Object.entries(authorizations).map(([clientId, { sid }]) => ({ clientId, userId, sid })));
    },

    /** A server says which clients take logouts, and so stores no job for the others. */
    onlyFor(takesLogouts: (clientId: string) => boolean): void {
      isWanted = takesLogouts;
    },
  };
}
