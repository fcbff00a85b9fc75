import { expect } from 'chai';
import { describeOn, MARIADB, POSTGRES, REDIS, SQLITE } from '../support/backends.js';
import { today } from './releases.js';
import { createSite } from './site.js';

const BACKENDS = [
  SQLITE,
  { ...REDIS, name: 'SQLite and Redis' },
  {
    name: 'PostgreSQL and Redis',
    programs: [...POSTGRES.programs, ...REDIS.programs],
    settings: async () => ({ ...(await POSTGRES.settings()), ...(await REDIS.settings()) }),
  },
  MARIADB,
];

/**
 * Defines the tests of one home, on each backend. The old release makes and fills the home, today's build takes over,
 * and only then do the tests run. Each of `topics` is a function that defines some of them, and is given:
 *
 * - `site` and `backend`.
 * - `setUp(read)`. Before the old release starts, the home gets the `settings`, `clients` and `files` that `read` gives.
 * - `beforeUpgrade(step)`. The step runs while the old release serves. It gives an object that, by the time of the
 *   tests, holds what the step returned.
 */
export function describeHome(release, { title, topics }) {
  describeOn(BACKENDS, title, (backend) => {
    const site = createSite();
    const configurations = [];
    const steps = [];

    function setUp(read) {
      configurations.push(read);
    }

    function beforeUpgrade(step) {
      const kept = {};
      steps.push(async () => Object.assign(kept, await step()));
      return kept;
    }

    // Before the hooks below, so that a stand-in or a directory which a topic starts is there for the old release.
    for (const topic of topics) topic({ site, backend, setUp, beforeUpgrade });

    before('the old release makes and fills the home', async () => {
      await site.init(release, await backend.settings());
      for (const read of configurations) site.configure(read());
      await site.switchTo(release);
      for (const step of steps) await step();
    });
    before("today's build takes over", () => site.switchTo(today));
    after(() => site.server?.stop());

    describe('after all this, the server', () => {
      it('has logged no failure', () => expect(site.server.stdout).not.to.include('"stack"'));
    });
  });
}
