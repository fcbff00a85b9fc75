import { freshMariadb, freshPostgres, migratedMariadb, migratedPostgres } from './databases.js';
import { needs } from './processes.js';
import { freshRedis } from './redis.js';

// A backend's `settings` gives those that select an empty store. `migrated` selects a database that has its tables.
export const SQLITE = { name: 'SQLite', programs: [], settings: async () => ({}) };
export const REDIS = {
  name: 'Redis',
  programs: ['redis-server'],
  settings: async () => ({ redis: await freshRedis() }),
};
export const POSTGRES = {
  name: 'PostgreSQL',
  programs: ['postgres'],
  settings: async () => ({ database: await freshPostgres() }),
  migrated: async () => ({ database: await migratedPostgres() }),
};
export const MARIADB = {
  name: 'MariaDB',
  programs: ['mariadbd'],
  settings: async () => ({ database: await freshMariadb() }),
  migrated: async () => ({ database: await migratedMariadb() }),
};

export const DATABASES = [SQLITE, POSTGRES, MARIADB];
export const ADAPTERS = [SQLITE, REDIS];
export const EVERY_BACKEND = [...DATABASES, REDIS];

/** The settings for a new store of this backend, for a test that does not need to see the migrations run. */
export const readySettings = (backend) => (backend.migrated ?? backend.settings)();

const isSqlServer = (backend) => backend === POSTGRES || backend === MARIADB;

/** Defines a suite for each backend. If it runs on SQLite, its repeats on PostgreSQL and MariaDB are marked as slow. */
export function describeOn(backends, title, define) {
  describeEach(backends, title, define, backends.includes(SQLITE) ? backends.filter(isSqlServer) : []);
}

/** As `describeOn`, for what differs between databases: no backend is marked as slow. */
export function describeAlwaysOn(backends, title, define) {
  describeEach(backends, title, define, []);
}

function describeEach(backends, title, define, slowBackends) {
  for (const backend of backends) {
    const isMarked = slowBackends.includes(backend) && !title.includes('@slow');
    describe(`${title}, on ${backend.name}${isMarked ? ' @slow' : ''}`, () => {
      before(function () {
        needs(this, ...backend.programs);
      });
      define(backend);
    });
  }
}
