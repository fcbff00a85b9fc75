// Runs sequences until one fails or there have been enough, and reports a failure so that it can be replayed.

import fc from 'fast-check';
import { startCluster } from './cluster/cluster.js';
import { Violation } from './model/violation.js';
import { plan } from './plans.js';
import { createScene } from './scene.js';
import { playSequence } from './sequence.js';
import { STORES } from './stores.js';

/** Plays the seed's sequence with this number. Gives its shortest failure, as `{ error, story }`, if it has one. */
async function findFailure(cluster, { seed, number, shrinkSeconds }) {
  let failure;
  let shrinkUntil = Number.POSITIVE_INFINITY;

  async function holds(rounds) {
    if (Date.now() >= shrinkUntil) return true;
    const scene = await createScene(cluster);
    try {
      await playSequence(scene, rounds);
      return true;
    } catch (error) {
      failure = { error, story: scene.story };
      // After any other error the nodes may be dead, and further tries would only hide it.
      const seconds = error instanceof Violation ? shrinkSeconds : 0;
      shrinkUntil = Math.min(shrinkUntil, Date.now() + seconds * 1000);
      return false;
    }
  }

  const parameters = { seed, path: String(number), numRuns: 1, unbiased: true };
  const result = await fc.check(fc.asyncProperty(plan, holds), parameters);
  if (result.failed && !failure) throw result.errorInstance;
  return failure;
}

function report({ error, story }, { seed, number, stores }) {
  const variables = `SIMULATION_STORES=${stores} SIMULATION_SEED=${seed} SIMULATION_SEQUENCE=${number}`;
  const lines = [
    `Sequence ${number} of seed ${seed} failed: ${error.message}`,
    '',
    ...story,
    '',
    `To replay it: ${variables} npm run test:simulation`,
  ];
  return new Error(lines.join('\n'), error instanceof Violation ? undefined : { cause: error });
}

/** Plays the seed's sequences from number `first` on, while `goesOn(counts)`. Throws at the first that fails. */
export async function simulate({ seed, stores, wechat, counts, goesOn, first = 0, shrinkSeconds = 0 }) {
  // A rotated refresh token either works on or is single-use, by a setting of the whole server. Seeds take turns.
  const hasGrace = seed % 2 === 0;
  const cluster = await startCluster({ stores: await STORES[stores].settings(), wechat, hasGrace, counts });
  try {
    for (let number = first; goesOn(counts); number++) {
      const failure = await findFailure(cluster, { seed, number, shrinkSeconds });
      counts.sequences += 1;
      if (failure) throw report(failure, { seed, number, stores });
    }
  } finally {
    await cluster.stop();
  }
}
