// `npm run test:simulation`. CONTRIBUTING.md lists the variables.

import { randomInt } from 'node:crypto';
import { useWechat } from '../stand-ins/wechat.js';
import { needs } from '../support/processes.js';
import { createCounts } from './counts.js';
import { simulate } from './simulate.js';
import { STORES } from './stores.js';

function numberFrom(variable, otherwise) {
  if (!process.env[variable]) return otherwise;
  const value = Number(process.env[variable]);
  if (!(value >= 0)) throw new Error(`${variable} must be a number that is not negative`);
  return value;
}

const seed = numberFrom('SIMULATION_SEED', randomInt(1_000_000));
const minutes = numberFrom('SIMULATION_MINUTES', 20);
const onlySequence = numberFrom('SIMULATION_SEQUENCE');
const shrinkSeconds = numberFrom('SIMULATION_SHRINK_SECONDS', 60);
const stores = process.env.SIMULATION_STORES || 'sqlite';
if (!STORES[stores]) throw new Error(`SIMULATION_STORES must be one of: ${Object.keys(STORES).join(', ')}`);

describe(`a long simulation on ${stores}, with seed ${seed}`, () => {
  const wechat = useWechat();
  const counts = createCounts();
  after(counts.print);

  it('finds nothing that the model rules out', async function () {
    needs(this, ...STORES[stores].programs);
    this.timeout(0);

    const end = Date.now() + minutes * 60_000;
    const goesOn = ({ sequences }) => (onlySequence === undefined ? Date.now() < end : sequences === 0);
    await simulate({ seed, stores, wechat, counts, goesOn, first: onlySequence, shrinkSeconds });
  });
});
