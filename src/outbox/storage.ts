// What the outbox needs of the database.

import type { AuditRecord } from '../audit/event.ts';
import type { Id } from '../values/id.ts';

/** A job as the database has it. Times are milliseconds since 1970. */
export interface StoredJob {
  /** A random id, which stays the same at each try. */
  id: string;
  kind: string;
  lane: string;
  subject: string | null;
  label: string | null;
  /** The payload, sealed under the master secret. It is erased once the job is done. */
  sealed: string | null;
  createdAt: number;
  /** When it is next tried. While a node works on the job, this is the end of that node's lease. */
  dueAt: number;
  /** How many tries have begun. */
  attempts: number;
  finishedAt: number | null;
  /** Why the last try failed. A finished job that has one was given up. */
  lastError: string | null;
}

/** A stored job with its `position`, which puts jobs in the order in which they were stored. */
export type ListedJob = StoredJob & { position: Id };

/** The states of a job. A job is `failed` once it has been given up, and `waiting` until then. */
export const JOB_STATES = ['waiting', 'done', 'failed'] as const;

/** One of the `JOB_STATES`. */
export type JobState = (typeof JOB_STATES)[number];

/** Which jobs are meant. A job must meet every condition that is given. */
export interface JobFilter {
  id?: string;
  kind?: string;
  lane?: string;
  subject?: string;
  state?: JobState;
}

/** Where a change stores its audit events and jobs, within the change's own transaction. */
export interface Ledger {
  addEvents(records: AuditRecord[]): Promise<void>;
  addJobs(jobs: StoredJob[]): Promise<void>;
}

/**
 * The stored jobs. A node that has claimed a job keeps it for as long as the stored `attempts` are those of its claim.
 */
export interface JobStorage {
  /** The jobs that match, the newest first. `before` is the last position of the page before. */
  list(filter: JobFilter, page: { limit: number; before?: Id }): Promise<ListedJob[]>;
  oldestWaiting(): Promise<StoredJob | undefined>;
  /** The lanes that have a job which is due. Where none is, it costs one look into an index. */
  dueLanes(): Promise<string[]>;
  /** A lane's jobs that are due, the most overdue first. */
  dueIn(lane: string, limit: number): Promise<StoredJob[]>;
  /** Begins another try, with a lease that ends at `until`. Of many callers at once, on any nodes, one gets the job. */
  claim(job: StoredJob, until: number): Promise<StoredJob | undefined>;
  /** For a claimed job: extends its lease, or with `lastError` sets the time of its next try. */
  postpone(job: StoredJob, dueAt: number, lastError?: string): Promise<void>;
  /** Keeps the job as done, or with `lastError` as given up. */
  finish(job: StoredJob, lastError?: string): Promise<void>;
  remove(job: StoredJob): Promise<void>;
  /** Makes the matching jobs that wait or were given up due now, and gives how many there were. */
  retry(filter: Omit<JobFilter, 'state'>): Promise<number>;
  deleteFinishedBefore(time: number): Promise<void>;
}

/** Whether a job waits, is done, or has been given up. */
export function stateOf({ finishedAt, lastError }: StoredJob): JobState {
  if (finishedAt === null) return 'waiting';
  return lastError === null ? 'done' : 'failed';
}
