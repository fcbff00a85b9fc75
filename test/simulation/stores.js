import { MARIADB, POSTGRES, REDIS, SQLITE } from '../support/backends.js';

function combined(...backends) {
  async function settings() {
    const all = {};
    for (const backend of backends) Object.assign(all, await backend.settings());
    return all;
  }
  return { programs: backends.flatMap(({ programs }) => programs), settings };
}

/** The values of SIMULATION_STORES. */
export const STORES = {
  sqlite: SQLITE,
  postgres: POSTGRES,
  mariadb: MARIADB,
  'sqlite+redis': REDIS,
  'postgres+redis': combined(POSTGRES, REDIS),
  'mariadb+redis': combined(MARIADB, REDIS),
};
