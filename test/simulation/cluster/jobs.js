import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../../adapters/sql/connection.ts';
import { loadSettings } from '../../../src/config/home.ts';
import { createLogger } from '../../../src/log.ts';
import { Violation } from '../model/violation.js';

/** The manual promises ten seconds. The rest is for a busy machine, and the counts show the longest wait. */
const DEADLINE_MS = 30_000;

/** A view of the work that the nodes still owe. It is the simulation's only look behind the HTTP interface. */
export async function openJobs(home) {
  const sql = await connect(loadSettings(home).database, home, await createLogger('silent'));
  const waiting = () => sql.knex('jobs').whereNull('finished_at');
  const anyWaits = async () => (await waiting().first()) !== undefined;

  /** Waits until no job does. With `hurry`, they are made due at once. Gives the milliseconds that it took. */
  async function finish({ hurry }) {
    const start = Date.now();
    if (hurry && (await anyWaits())) await waiting().update({ due_at: 0 });
    while (await anyWaits()) {
      if (Date.now() - start > DEADLINE_MS) throw new Violation(`No node finishes ${JSON.stringify(await waiting())}`);
      await sleep(50);
    }
    return Date.now() - start;
  }

  return { finish, close: sql.close };
}
