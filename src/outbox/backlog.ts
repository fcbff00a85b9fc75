// What `/metrics`, `check` and the console show of the jobs that wait.

import type { JobStorage } from './storage.ts';

/** A job that has waited this many seconds has failed at least once, or no server is running. */
const LONG_WAIT = 60;

/** The job that has waited longest, in the form that the admin API shows. */
export interface OldestJob {
  kind: string;
  label: string | null;
  created_at: string;
  age_seconds: number;
  attempts: number;
  last_error: string | null;
}

/** The job that has waited longest, or `null` if none waits. */
export async function findOldestJob(storage: JobStorage): Promise<OldestJob | null> {
  const job = await storage.oldestWaiting();
  if (!job) return null;

  // Another node's clock may be ahead.
  const ageMs = Math.max(Date.now() - job.createdAt, 0);
  return {
    kind: job.kind,
    label: job.label,
    created_at: new Date(job.createdAt).toISOString(),
    age_seconds: Math.round(ageMs / 1000),
    attempts: job.attempts,
    last_error: job.lastError,
  };
}

/** Tells an operator which job has waited longest, and why. */
export function describeOldestJob({ kind, label, age_seconds, attempts, last_error }: OldestJob): string {
  const name = label ? `${kind} (${label})` : kind;
  const waiting = `The oldest waiting job is ${name}, from ${age_seconds} s ago.`;
  if (last_error) return `${waiting} Try ${attempts} failed: ${last_error}.`;
  return `${waiting} A running server will do it.`;
}

/** A warning if the oldest job has waited too long, and otherwise none. */
export function backlogWarnings(oldest: OldestJob | null): string[] {
  if (!oldest || oldest.age_seconds < LONG_WAIT) return [];
  return [describeOldestJob(oldest)];
}
