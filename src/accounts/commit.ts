// A change is one transaction: its writes, its audit events and the jobs that it owes commit together, or not at all.

import type { Audit, AuditRecord } from '../audit/event.ts';
import { type Trail, toRecord } from '../audit/trail.ts';
import { type Job, subjectOf } from '../outbox/job.ts';
import type { Outbox, StartJobs } from '../outbox/outbox.ts';
import type { Ledger } from '../outbox/storage.ts';
import type { Directory } from './directory.ts';

export interface Transaction extends Ledger {
  directory: Directory;
}

/** Runs `work` in one transaction, within the database's deadline. After a deadlock, `work` runs again. */
export type Transact = <T>(work: (transaction: Transaction) => Promise<T>) => Promise<T>;

/** A change that is being made. It must touch no store but through `directory`, and must not wait for anything else. */
export interface Change {
  directory: Directory;
  audit: Audit;
  owe(...jobs: Job[]): void;
}

/** Makes a change. If it resolves, the change is committed, and the tokens that it ends have ended. */
export type Commit = <T>(work: (change: Change) => Promise<T>) => Promise<T>;

/** Stores events, the webhooks that they call for and other jobs, in one transaction. */
export type WriteLedger = (ledger: Ledger, events: AuditRecord[], jobs: Job[]) => Promise<StartJobs>;

/** A change, and the lists in which it collects its events and jobs. */
export function openChange(directory: Directory) {
  const events: AuditRecord[] = [];
  const jobs: Job[] = [];
  const change: Change = {
    directory,
    audit: (type, origin, subject) => void events.push(toRecord(type, origin, subject)),
    owe: (...owed) => void jobs.push(...owed),
  };
  return { change, events, jobs };
}

interface Parts {
  transact: Transact;
  writeLedger: WriteLedger;
  outbox: Outbox;
  trail: Trail;
}

export function createCommit({ transact, writeLedger, outbox, trail }: Parts): Commit {
  return async (work) => {
    // So that the trail has events in the order in which they happened.
    await trail.catchUp();

    const { result, events, jobs, startJobs } = await transact(async (transaction) => {
      const { change, events, jobs } = openChange(transaction.directory);
      const result = await work(change);
      const startJobs = await writeLedger(transaction, events, jobs);
      return { result, events, jobs, startJobs };
    });

    for (const event of events) trail.announce(event);
    void startJobs();
    // By the events too: the retry of a change that got 503 finds nothing left to do, and so owes no job itself.
    const subjects = new Set([...jobs.map(({ subject }) => subject), ...events.map(subjectOf)]);
    for (const subject of subjects) {
      if (subject) await outbox.finish({ subject });
    }
    return result;
  };
}
