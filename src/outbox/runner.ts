// One try at one job, and what is stored of how it went.

import type { Logger } from '../log.ts';
import { every } from '../periodic.ts';
import type { Vault } from '../state/vault.ts';
import { JobFailure, type JobHandler, type JobKind } from './job.ts';
import type { JobStorage, StoredJob } from './storage.ts';

/** How long a job stays with a node that has stopped renewing its lease, as after a kill. */
export const LEASE_MS = 6000;
const RENEWAL_SECONDS = 2;
/** How long a job is put off if only another release, or a node with other settings, can do it. */
const UNKNOWN_KIND_SECONDS = 60;
/** A failure's message is cut to this many characters, to fit the database's column. */
const LONGEST_ERROR = 200;

/** What tries jobs: see `createJobRunner`. */
export type JobRunner = ReturnType<typeof createJobRunner>;

interface Registered {
  kind: JobKind<unknown>;
  handler: JobHandler<unknown>;
}

/** What is stored of an error. Only a `JobFailure` is known to hold no secret, so any other is for the log alone. */
function describe(error: unknown): string {
  return error instanceof JobFailure ? error.message.slice(0, LONGEST_ERROR) : 'see the log';
}

/** The seconds until a failed job's next try, or `undefined` if it is to be given up. */
function delayAfter(error: unknown, job: StoredJob, kind: JobKind<unknown> | undefined): number | undefined {
  const scheduled = kind ? kind.retryAfter(job.attempts) : UNKNOWN_KIND_SECONDS;
  if (scheduled === undefined) return undefined;
  if (!(error instanceof JobFailure)) return scheduled;
  if (error.isFinal) return undefined;
  return Math.max(scheduled, error.notBefore);
}

/** Keeps the handler for each kind of job, tries a job with its handler, and stores how that went. */
export function createJobRunner(storage: JobStorage, vault: Vault, log: Logger) {
  const registered = new Map<string, Registered>();

  async function perform(job: StoredJob): Promise<void> {
    const handler = registered.get(job.kind)?.handler;
    if (!handler) throw new JobFailure(`this node cannot do a job of the kind ${job.kind}`);

    const payload = vault.unseal(job.sealed as string);
    await handler(payload, job.id);
  }

  async function performUnderLease(job: StoredJob): Promise<void> {
    const renewLease = () => storage.postpone(job, Date.now() + LEASE_MS);
    const stopRenewing = every(RENEWAL_SECONDS, log, "a job's lease could not be renewed", renewLease);
    try {
      await perform(job);
    } finally {
      await stopRenewing();
    }
  }

  /** Ends a job as done, or with `lastError` as given up. */
  function finish(job: StoredJob, lastError?: string): Promise<void> {
    const isKept = registered.get(job.kind)?.kind.isKept;
    return isKept ? storage.finish(job, lastError) : storage.remove(job);
  }

  async function noteFailure(job: StoredJob, error: unknown): Promise<void> {
    const delay = delayAfter(error, job, registered.get(job.kind)?.kind);
    const { id, kind, label, attempts } = job;
    const { message, cause } = error as Error;
    const facts = { job: id, kind, label, attempts, why: message, cause: (cause as Error | undefined)?.message };

    if (delay === undefined) {
      log.error(facts, 'a job has failed, and is given up');
      return finish(job, describe(error));
    }
    log.warn({ ...facts, retryInSeconds: Math.round(delay) }, 'a job has failed, and will be tried again');
    const dueAt = Date.now() + Math.round(delay * 1000);
    await storage.postpone(job, dueAt, describe(error));
  }

  /** Waits for a job's outcome to be stored. If that fails, the job runs again later, as every job must be able to. */
  async function storeOutcome(job: StoredJob, storing: Promise<void>): Promise<void> {
    try {
      await storing;
    } catch (error) {
      log.warn({ job: job.id, kind: job.kind, why: (error as Error).message }, "a job's outcome could not be stored");
    }
  }

  return {
    /** Says how this process does the jobs of one kind. */
    handle<Payload>(kind: JobKind<Payload>, handler: JobHandler<Payload>): void {
      registered.set(kind.name, { kind, handler: handler as JobHandler<unknown> });
    },

    /** Whether this process has a handler for the kind. */
    canDo: (kind: JobKind<unknown>) => registered.has(kind.name),

    /** Does a job whether or not another node has it too, and throws if it fails. The job then stays as it was. */
    async runNow(job: StoredJob): Promise<void> {
      await perform(job);
      await storeOutcome(job, finish(job));
    },

    /** Tries a job that this process has claimed. It never throws: a failure is stored with the time of the next try. */
    async runClaimed(job: StoredJob): Promise<void> {
      try {
        await performUnderLease(job);
      } catch (error) {
        return storeOutcome(job, noteFailure(job, error));
      }
      await storeOutcome(job, finish(job));
    },
  };
}
