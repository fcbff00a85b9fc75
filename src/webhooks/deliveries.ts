// What an operator can see of the webhooks' jobs, and do to them, by the commands and the admin API alike.

import { notFound } from '../errors.ts';
import { type JobState, type JobStorage, type ListedJob, stateOf } from '../outbox/storage.ts';
import type { Id } from '../values/id.ts';
import { DELIVER, type Webhooks } from './webhooks.ts';

/** The operator's view of the webhooks' jobs: see `createDeliveries`. */
export type Deliveries = ReturnType<typeof createDeliveries>;

const timeOf = (milliseconds: number) => new Date(milliseconds).toISOString();

/** Lists and retries deliveries. A delivery is the job that posts one event to one endpoint. */
export function createDeliveries(jobs: JobStorage, webhooks: Webhooks) {
  const kind = DELIVER.name;

  function toJson(job: ListedJob) {
    const state = stateOf(job);
    return {
      id: job.id,
      url: webhooks.urlOf(job.lane),
      type: job.label ?? '',
      state,
      attempts: job.attempts,
      created_at: timeOf(job.createdAt),
      next_attempt_at: state === 'waiting' ? timeOf(job.dueAt) : null,
      last_error: job.lastError,
    };
  }

  return {
    /** One page of the deliveries, the newest first. */
    async list({ state, cursor, limit }: { state?: JobState; cursor?: Id; limit: number }) {
      const found = await jobs.list({ kind, state }, { limit: limit + 1, before: cursor });
      const page = found.slice(0, limit);
      const hasMore = found.length > limit;
      const cursorAfterPage = page.at(-1)?.position ?? null;
      return { items: page.map(toJson), next_cursor: hasMore ? cursorAfterPage : null };
    },

    /** Makes one delivery due now, or with no `id` every one that has not arrived. Gives how many those are. */
    async retry(id?: string): Promise<number> {
      const count = await jobs.retry({ kind, id });
      if (id !== undefined && count === 0) {
        throw notFound('delivery_unknown', 'no delivery with that id waits or has failed');
      }
      return count;
    },
  };
}
