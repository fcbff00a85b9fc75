// What fast-check draws. A plan is a list of rounds in plain data, which sequence.js turns into requests.

import fc from 'fast-check';
import { USER_COUNT } from './scene.js';
import { STEPS } from './steps/index.js';

const MOST_ROUNDS = 50;

/** Draws from pairs of a weight and an arbitrary. */
const weighted = (pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

/** Draws a key of `weights`. */
const keyOf = (weights) => weighted(Object.entries(weights).map(([key, weight]) => [weight, fc.constant(key)]));

/** A kill or a stall costs seconds, and so is rare. cluster/saboteur.js says what each kind does. */
const faultKind = keyOf({
  'fail before': 14,
  'fail after': 14,
  outage: 8,
  stall: 1,
  'kill before': 1,
  'kill after': 2,
});

/** Most calls are reads, and most harm is done between two writes. So most faults count only some calls. */
const faultOf = (kind) =>
  fc.oneof(
    fc.record({ kind, among: fc.constant('calls'), nth: fc.integer({ min: 1, max: 14 }) }),
    fc.record({ kind, among: fc.constant('writes'), nth: fc.integer({ min: 1, max: 9 }) }),
    fc.record({ kind, among: fc.constant('transactions'), nth: fc.integer({ min: 1, max: 4 }) }),
  );

const noFault = fc.constant(undefined);
const faultAlone = weighted([
  [1, noFault],
  [3, faultOf(faultKind)],
]);
const faultInRace = weighted([
  [2, noFault],
  [2, faultOf(fc.constant('pause'))],
  [1, faultOf(faultKind)],
]);

/** The first user is drawn most, so that a sequence does many things to one user. */
const user = fc.oneof(fc.constant(0), fc.nat(USER_COUNT - 1));
const node = fc.nat(1);
const step = keyOf(Object.fromEntries(Object.entries(STEPS).map(([name, { weight }]) => [name, weight])));

const moveWith = (fault) =>
  fc.record({ step, user, choice: fc.nat(0xffff), node, fault, retries: fc.boolean(), revives: fc.boolean() });
const racer = moveWith(faultInRace);
const pairOfRacers = fc.tuple(racer, racer);

/** The same step for the same user on the other node, with the next choice: two administrators who edit one field. */
function asRivals([first, second]) {
  const rival = { ...second, step: first.step, user: first.user, choice: first.choice + 1, node: 1 - first.node };
  return { moves: [first, rival] };
}

/** The very same request on both nodes. */
const asDuplicates = ([first, second]) => ({ moves: [first, { ...second, copies: true, node: 1 - first.node }] });

const round = weighted([
  [110, moveWith(faultAlone).map((move) => ({ moves: [move] }))],
  [40, fc.array(racer, { minLength: 2, maxLength: 3 }).map((moves) => ({ moves }))],
  [24, pairOfRacers.map(asRivals)],
  [16, pairOfRacers.map(asDuplicates)],
  [8, fc.constant({ settle: { hurry: true } })],
  [2, fc.constant({ settle: { hurry: false } })],
  [2, fc.record({ suspendTenantOf: user })],
  [1, fc.record({ kill: node })],
]);

/** A plan that fails is shrunk by leaving rounds out. */
export const plan = fc.array(fc.noShrink(round), { maxLength: MOST_ROUNDS, size: 'max' });
