import { randomBytes } from 'node:crypto';
import { unavailable } from '../../src/errors.ts';
import { withSql } from './dump.js';
import { eventually } from './processes.js';

/** The jobs in a home's outbox, the newest first. `filter` may name a kind or a state. */
export const jobsIn = (stores, filter = {}) => stores.database.jobs.list(filter, { limit: 1000 });

/** Stores a webhook's delivery that was given up, and gives its id. `more` replaces fields of the stored job. */
export async function addFailedDelivery(stores, more) {
  const lane = 'webhook:gone';
  const job = {
    id: randomBytes(16).toString('hex'),
    kind: 'webhook',
    lane,
    subject: null,
    label: 'user.created',
    sealed: stores.vault.seal({ lane, body: '{}' }),
    createdAt: Date.now(),
    dueAt: Number.MAX_SAFE_INTEGER,
    attempts: 10,
    finishedAt: Date.now(),
    lastError: 'the endpoint answered 500',
    ...more,
  };
  await stores.database.transact((ledger) => ledger.addJobs([job]));
  return job.id;
}

/** Waits until a running server has finished every job. It first makes them due, as the passing of time would. */
export async function untilNoJobWaits(stores) {
  await stores.database.jobs.retry({});
  await eventually(async () => (await jobsIn(stores, { state: 'waiting' })).length === 0);
}

/** Runs `act` while every write of these stores to Redis or the state tables fails, as for a node that has lost its store. */
export async function whileStoreFails({ store }, act) {
  const working = { ...store };
  const fail = () => Promise.reject(unavailable('redis', 'the store is not available'));
  for (const method of ['set', 'add', 'replace', 'delete', 'resetCount']) store[method] = fail;
  try {
    return await act();
  } finally {
    Object.assign(store, working);
  }
}

/** Runs `act` while every statement on this table fails. */
export async function withoutTable(stores, table, act) {
  const rename = (from, to) => withSql(stores, (knex) => knex.schema.renameTable(from, to));
  await rename(table, `${table}_away`);
  try {
    return await act();
  } finally {
    await rename(`${table}_away`, table);
  }
}
