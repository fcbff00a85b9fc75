import { loadSqlite } from '../../adapters/sql/sqlite-build.ts';
import { resetClock } from './clock.js';
import { stopShared } from './processes.js';

// A developer's own settings must not point a test at their stores.
for (const name of Object.keys(process.env)) if (name.startsWith('MENSHEN_')) delete process.env[name];

// Before any test's time limit runs, since it may have to be compiled.
await loadSqlite();

export const mochaHooks = {
  beforeAll() {
    const outermostSuites = this.test.parent.suites;
    for (const suite of outermostSuites) suite.afterAll(resetClock);
  },
  async afterAll() {
    // Again, since a hook that fails keeps the later hooks of its suite from running.
    resetClock();
    // A worker of a parallel run calls this after each file, and keeps its servers for the next. They end when it exits.
    const isWorker = process.env.MOCHA_WORKER_ID !== undefined;
    if (!isWorker) await stopShared();
  },
};
