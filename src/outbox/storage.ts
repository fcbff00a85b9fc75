import type { AuditRecord } from '../audit/event.ts';
import type { Id } from '../values/id.ts';

/** A job as the database has it. Times are milliseconds since 1970. */
export interface StoredJob {
  /** Random. */
  id: string;
  kind: string;
  lane: string;
  subject: string | null;
  label: string | null;
  /** The payload, under the master secret. It goes once the job is done. */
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

/** `position` puts jobs in the order in which they were stored. */
export type ListedJob = StoredJob & { position: Id };

export const JOB_STATES = ['waiting', 'done', 'failed'] as const;

export type JobState = (typeof JOB_STATES)[number];

export interface JobFilter {
  id?: string;
  kind?: string;
  lane?: string;
  subject?: string;
  state?: JobState;
}

/** What a change writes beside itself, in its own transaction. */
export interface Ledger {
  addEvents(records: AuditRecord[]): Promise<void>;
  addJobs(jobs: StoredJob[]): Promise<void>;
}

/** A node has a job for as long as the stored `attempts` are those that it has claimed. */
export interface JobStorage {
  /** The newest first. `before` is the last position of the page before. */
  list(filter: JobFilter, page: { limit: number; before?: Id }): Promise<ListedJob[]>;
  oldestWaiting(): Promise<StoredJob | undefined>;
  /** The lanes that have a job which is due. Where none is, it costs one look into an index. */
  dueLanes(): Promise<string[]>;
  dueIn(lane: string, limit: number): Promise<StoredJob[]>;
  /** Begins another try, with a lease `until` then. Of many callers at once, on any nodes, one gets the job. */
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

export function stateOf({ finishedAt, lastError }: StoredJob): JobState {
  if (finishedAt === null) return 'waiting';
  return lastError === null ? 'done' : 'failed';
}
