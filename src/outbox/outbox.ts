// The side of the outbox that a change sees: storing its jobs, and giving them their first try.

import { randomBytes } from 'node:crypto';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { Job } from './job.ts';
import { type JobRunner, LEASE_MS } from './runner.ts';
import type { JobFilter, JobStorage, Ledger, StoredJob } from './storage.ts';

/** How long servers leave a `before_answer` job to whoever made the change. */
const HEAD_START_MS = 2000;
const PAGE_SIZE = 100;
const ID_BYTES = 16;
/** As many characters as the database's column holds. */
const LONGEST_LABEL = 64;

/** Gives stored jobs their first try, where that is this process's to give. It never throws. */
export type StartJobs = () => Promise<void>;

/** Where a change puts its jobs: see `createOutbox`. */
export type Outbox = ReturnType<typeof createOutbox>;

/** Stores jobs with their payloads sealed, and runs those whose first try falls to whoever made the change. */
export function createOutbox(storage: JobStorage, runner: JobRunner, vault: Vault) {
  const underWay = new Set<Promise<unknown>>();

  const isOursToStart = ({ kind }: Job) => kind.firstTry === 'at_once' && runner.canDo(kind);

  function toStored(job: Job): StoredJob {
    const now = Date.now();
    const stored = {
      id: randomBytes(ID_BYTES).toString('hex'),
      kind: job.kind.name,
      lane: job.lane,
      subject: job.subject ?? null,
      label: job.label?.slice(0, LONGEST_LABEL) ?? null,
      sealed: vault.seal(job.payload),
      createdAt: now,
      finishedAt: null,
      lastError: null,
    };

    // A job that this process will start is stored as claimed, so that no server runs it too.
    if (isOursToStart(job)) return { ...stored, attempts: 1, dueAt: now + LEASE_MS };
    if (job.kind.firstTry === 'before_answer') return { ...stored, attempts: 0, dueAt: now + HEAD_START_MS };
    return { ...stored, attempts: 0, dueAt: now };
  }

  async function start(claimed: StoredJob[]): Promise<void> {
    const running = Promise.all(claimed.map(runner.runClaimed));
    underWay.add(running);
    await running;
    underWay.delete(running);
  }

  return {
    /** Stores jobs in a transaction. Call the function that it gives once that transaction is committed. */
    async add(ledger: Pick<Ledger, 'addJobs'>, jobs: Job[]): Promise<StartJobs> {
      const stored = jobs.map(toStored);
      await ledger.addJobs(stored);

      const claimed = stored.filter(({ attempts }) => attempts > 0);
      return () => start(claimed);
    },

    /**
     * Does the waiting jobs that match, or throws. They include those of an earlier change that got 503, whose retry must not
     * succeed before they are done. The newest goes first, since it knows which sign-in is to be kept.
     */
    async finish(which: Pick<JobFilter, 'subject' | 'lane'>): Promise<void> {
      let before: Id | undefined;
      while (true) {
        const jobs = await storage.list({ ...which, state: 'waiting' }, { limit: PAGE_SIZE, before });
        for (const job of jobs) await runner.runNow(job);
        if (jobs.length < PAGE_SIZE) return;
        before = jobs.at(-1)?.position;
      }
    },

    /** Waits for the first tries that are under way. */
    drain: () => Promise.all(underWay),
  };
}
