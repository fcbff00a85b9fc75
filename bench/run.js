// npm run bench [-- PART [PATTERN]]. It needs Linux, two cores, wrk and redis-server, and uses loopback alone.

import { cpus } from 'node:os';
import { findProgram } from '../test/support/processes.js';
import { captcha } from './captcha.js';
import { flood } from './flood.js';
import { footprint, soak } from './footprint.js';
import { heavy } from './heavy.js';
import { importing } from './import.js';
import { limits } from './limits.js';
import { roles } from './roles.js';
import { scale } from './scale.js';
import { search } from './search.js';
import { speed } from './speed.js';
import { trips } from './trips.js';

const USUAL = { speed, flood, footprint, trips };
async function quick() {
  await speed('^(floor: look up|check_token|(stock: )?introspect|(oauth2-server: )?client_credentials)$');
  await footprint();
}

const PARTS = { ...USUAL, quick, scale, search, roles, heavy, limits, soak, captcha, import: importing };

const [name, pattern] = process.argv.slice(2);
const missing = (name === 'captcha' ? [] : ['wrk', 'redis-server', 'taskset']).filter(
  (program) => !findProgram(program),
);
if (missing.length > 0 || (name && !PARTS[name])) {
  console.error(
    missing.length > 0 ? `Install ${missing.join(' and ')} first.` : `The parts are ${Object.keys(PARTS).join(', ')}.`,
  );
  process.exit(1);
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const part of name ? [name] : Object.keys(USUAL)) {
  console.log(`\n${part}`);
  await PARTS[part](pattern);
}
// Which also stops the servers.
process.exit(0);
