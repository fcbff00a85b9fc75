import type { Knex } from 'knex';
import type { JobFilter, JobStorage, ListedJob, StoredJob } from '../../src/outbox/storage.ts';
import { chunksOf } from './chunks.ts';
import { changesRow, type Sql } from './connection.ts';
import { deleteBefore } from './sweep.ts';

/** The `due_at` of a finished job, which puts it last in every index. */
const NEVER = Number.MAX_SAFE_INTEGER;
/** An event's payload may have some tens of kilobytes, and MySQL 5.7 takes 4 MiB in one statement. */
const ROWS_AT_A_TIME = 50;
const RETRIES_AT_A_TIME = 500;

function toRow({ createdAt, dueAt, finishedAt, lastError, ...sameName }: StoredJob) {
  return { ...sameName, created_at: createdAt, due_at: dueAt, finished_at: finishedAt, last_error: lastError };
}

/** Stores new jobs, within the transaction of the change that owes them. */
export async function insertJobs(db: Knex, jobs: StoredJob[]): Promise<void> {
  for (const chunk of chunksOf(jobs, ROWS_AT_A_TIME)) await db('jobs').insert(chunk.map(toRow));
}

function matching(db: Knex, { state, ...columns }: JobFilter): Knex.QueryBuilder {
  const query = db('jobs');
  for (const [column, value] of Object.entries(columns)) {
    if (value !== undefined) query.where(column, value);
  }

  // Waiting jobs are not found by `finished_at`. The database would then use that column's index for a subject's few jobs
  // too, and the index may have a long backlog.
  if (state === 'waiting') query.where('due_at', '<', NEVER);
  if (state === 'done') query.whereNotNull('finished_at').whereNull('last_error');
  if (state === 'failed') query.whereNotNull('finished_at').whereNotNull('last_error');
  return query;
}

/**
 * The outbox's jobs in SQL. A job is claimed by a conditional UPDATE, since SQLite and MySQL 5.7 have no SKIP LOCKED.
 */
export function createJobStorage(sql: Sql): JobStorage {
  async function select(query: Knex.QueryBuilder): Promise<ListedJob[]> {
    const rows: ListedJob[] = await query
      .select(sql.id('position', 'position'), 'id', 'kind', 'lane', 'subject', 'label', 'sealed', 'attempts')
      .select('created_at as createdAt', 'due_at as dueAt', 'finished_at as finishedAt', 'last_error as lastError');
    return rows.map((row) => ({
      ...row,
      createdAt: Number(row.createdAt),
      dueAt: Number(row.dueAt),
      finishedAt: row.finishedAt === null ? null : Number(row.finishedAt),
    }));
  }

  /** The job's row, unless another try has begun or the job has finished since it was read. */
  const unchanged = (db: Knex, { id, attempts }: StoredJob) => db('jobs').where({ id, attempts, finished_at: null });

  /** The next lane in the alphabet, and when its first job is due. It takes one look into an index, however many wait. */
  const laneAfter = (lane: string): Promise<{ lane: string; due_at: number | string } | undefined> =>
    sql.read((db) => db('jobs').where('lane', '>', lane).orderBy(['lane', 'due_at']).first('lane', 'due_at'));

  return {
    list(filter, { limit, before }) {
      // A change asks by subject or lane. Only an operator's listing may have to read far.
      const read = filter.subject || filter.lane ? sql.read : sql.search;
      return read((db) => {
        const query = matching(db, filter).orderBy('jobs.position', 'desc').limit(limit);
        if (before !== undefined) query.where('jobs.position', '<', before);
        return select(query);
      });
    },

    async oldestWaiting() {
      const [job] = await sql.read((db) =>
        select(db('jobs').whereNull('finished_at').orderBy('jobs.position').limit(1)),
      );
      return job;
    },

    async dueLanes() {
      const now = Date.now();
      const anyDue = await sql.read((db) => db('jobs').where('due_at', '<=', now).orderBy('due_at').first('due_at'));
      if (!anyDue) return [];

      const lanes: string[] = [];
      let next = await laneAfter('');
      while (next) {
        if (Number(next.due_at) <= now) lanes.push(next.lane);
        next = await laneAfter(next.lane);
      }
      return lanes;
    },

    dueIn: (lane, limit) =>
      sql.read((db) =>
        select(db('jobs').where({ lane }).where('due_at', '<=', Date.now()).orderBy('due_at').limit(limit)),
      ),

    async claim(job, until) {
      const attempts = job.attempts + 1;
      const isClaimed = await changesRow(sql, (db) =>
        unchanged(db, job).where('due_at', '<=', Date.now()).update({ attempts, due_at: until }),
      );
      return isClaimed ? { ...job, attempts, dueAt: until } : undefined;
    },

    async postpone(job, dueAt, lastError) {
      await sql.write((db) => unchanged(db, job).update({ due_at: dueAt, last_error: lastError }));
    },

    async finish(job, lastError) {
      const finished = { due_at: NEVER, finished_at: Date.now() };
      if (lastError === undefined) {
        // A success counts even if another try has begun meanwhile.
        const done = { ...finished, sealed: null, last_error: null };
        await sql.write((db) => db('jobs').where({ id: job.id }).update(done));
      } else {
        // A job that is given up keeps its payload, so that an operator can retry it.
        await sql.write((db) => unchanged(db, job).update({ ...finished, last_error: lastError }));
      }
    },

    async remove({ id }) {
      await sql.write((db) => db('jobs').where({ id }).delete());
    },

    // This goes in batches that hold no lock for long, since an endpoint that was down for days may have very many.
    async retry(filter) {
      const unsent = (db: Knex) => matching(db, filter).whereNotNull('sealed');
      let retried = 0;
      let after = 0;
      while (true) {
        const positions: number[] = await sql.search((db) =>
          unsent(db).where('position', '>', after).orderBy('position').limit(RETRIES_AT_A_TIME).pluck('position'),
        );
        if (positions.length === 0) return retried;

        retried += await sql.write((db) =>
          unsent(db).whereIn('position', positions).update({ due_at: Date.now(), finished_at: null }),
        );
        after = Math.max(...positions);
      }
    },

    deleteFinishedBefore: (time) => deleteBefore(sql, 'jobs', 'finished_at', time),
  };
}
