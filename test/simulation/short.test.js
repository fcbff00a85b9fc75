import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { createCounts } from './counts.js';
import { simulate } from './simulate.js';

const SEED = 1;
const SEQUENCES = 5;

describe('a short simulation on SQLite', () => {
  const wechat = useWechat();

  it('finds nothing that the model rules out', async function () {
    this.timeout(600_000);
    const counts = createCounts();
    await simulate({ seed: SEED, stores: 'sqlite', wechat, counts, goesOn: ({ sequences }) => sequences < SEQUENCES });

    // A new release of a driver could slip past the saboteur, and leave a run that passes because nothing goes wrong.
    expect(counts.faults).to.include.keys('fail before', 'fail after', 'outage', 'pause');
  });
});
