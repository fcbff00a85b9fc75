// A change is one transaction: its writes, its audit events and the jobs that it owes commit together, or not at all.

import type { Audit, AuditRecord } from '../audit/event.ts';
import { type Trail, toRecord } from '../audit/trail.ts';
import { type Job, subjectOf } from '../outbox/job.ts';
import type { Outbox, StartJobs } from '../outbox/outbox.ts';
import type { Ledger } from '../outbox/storage.ts';
import type { Directory } from './directory.ts';

/** An open transaction: the lasting records, and the place for its audit events and jobs. */
export interface Transaction extends Ledger {
  directory: Directory;
}

/** Runs `work` in one transaction, within the database's deadline. After a deadlock, `work` runs again. */
export type Transact = <T>(work: (transaction: Transaction) => Promise<T>) => Promise<T>;

/**
 * A change that is being made. Its code must touch no store but through `directory`, and must wait for nothing else.
 */
export interface Change {
  directory: Directory;
  /** Notes an audit event, which is stored if the change commits. */
  audit: Audit;
  /** Notes jobs that must run if the change commits. */
  owe(...jobs: Job[]): void;
}

/** Makes a change. If it resolves, the change is committed, and the tokens that it ends have ended. */
export type Commit = <T>(work: (change: Change) => Promise<T>) => Promise<T>;

/** Stores audit events, the webhooks that they call for, and other jobs, within an open transaction. */
export type WriteLedger = (ledger: Ledger, events: AuditRecord[], jobs: Job[]) => Promise<StartJobs>;

/** Begins a change. Gives the change, and the lists in which it collects its events and jobs. */
export function openChange(directory: Directory) {
  const events: AuditRecord[] = [];
  const jobs: Job[] = [];
  const change: Change = {
    directory,
    audit(type, origin, subject) {
      events.push(toRecord(type, origin, subject));
    },
    owe(...owed) {
      jobs.push(...owed);
    },
  };
  return { change, events, jobs };
}

interface Parts {
  transact: Transact;
  writeLedger: WriteLedger;
  outbox: Outbox;
  trail: Trail;
}

/**
 * Makes the `commit` function, for a change that has an audit event or owes a job. An import has a transaction of its own. A
 * write that needs neither, such as storing a stronger hash of the same password, goes straight to the directory.
 */
export function createCommit({ transact, writeLedger, outbox, trail }: Parts): Commit {
  /**
   * Runs the waiting jobs that end tokens of the users and tenants whom a change is about. The events count too: the retry
   * of a change that got 503 may find nothing left to write, and so owe no job itself, while the first try's job still waits.
   */
  async function finishEndings(jobs: Job[], events: AuditRecord[]): Promise<void> {
    const subjects = new Set([...jobs.map(({ subject }) => subject), ...events.map(subjectOf)]);
    for (const subject of subjects) {
      if (subject) await outbox.finish({ subject });
    }
  }

  return async function commit(work) {
    // Earlier events are stored first, so that the trail has events in the order in which they happened.
    await trail.catchUp();

    const { result, events, jobs, startJobs } = await transact(async (transaction) => {
      const { change, events, jobs } = openChange(transaction.directory);
      const result = await work(change);
      const startJobs = await writeLedger(transaction, events, jobs);
      return { result, events, jobs, startJobs };
    });

    for (const event of events) trail.announce(event);
    void startJobs();
    await finishEndings(jobs, events);
    return result;
  };
}
