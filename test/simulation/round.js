// A round is one to three requests that are sent at once. The model judges each round before the next begins.

import { setTimeout as sleep } from 'node:timers/promises';
import { attempt, killableBy } from './attempt.js';
import { checkEventsOf, eventsCausedBy } from './model/events.js';
import { explain } from './model/histories.js';
import { judge } from './model/judge.js';
import { Violation } from './model/violation.js';
import { observeEvents, observeRecords } from './observe.js';
import { probe } from './probe.js';

const MOST_TRIES = 100;
const RETRY_PAUSE_MS = 200;

/** A 503 that no fault has caused may come from a busy machine, or from a stall just before. But it must pass. */
const isStray503 = ({ answer, fault }) => answer?.status === 503 && !fault;

/**
 * Sends a move's request, and gives all of its tries. If the outcome is unknown and the move asks for a retry, the request goes
 * to the other node too. After a stray 503 it is always sent again, so that a 503 cannot stand in for every verdict.
 */
async function play(scene, move, killable) {
  const { action, node } = move;
  const tries = [await attempt(scene, move, killable)];
  const retryOn = async (target) => tries.push(await attempt(scene, { action, node: target, isRetry: true }, killable));

  if (tries[0].outcome === 'unknown' && move.retries) await retryOn(1 - node);
  while (isStray503(tries.at(-1))) {
    if (tries.length === MOST_TRIES) throw new Violation(`"${action.title}" gets 503 for ever`);
    await sleep(RETRY_PAUSE_MS);
    await retryOn(tries.at(-1).node);
  }
  return tries;
}

/** The success of a retry answers for the first try too. */
function markConfirmed(tries) {
  const isConfirmed = tries.some(({ outcome }) => outcome === 'succeeded');
  for (const one of tries) one.isConfirmed = isConfirmed;
}

export async function restartNode(scene, node) {
  scene.counts.kills += 1;
  await scene.nodes[node].restart();
}

/** Brings dead nodes back, and waits for any transaction that has outlived its request. */
async function recover(scene, attempts) {
  for (const node of new Set(killableBy(attempts))) await restartNode(scene, node);
  if (attempts.some(({ outcome }) => outcome === 'unknown')) await Promise.all(scene.nodes.map((node) => node.idle()));
}

async function findHistories(scene, attempts, tenants) {
  const { records } = scene.model;
  const actions = attempts.map(({ action }) => action);
  if (!actions.some(({ change }) => change)) return explain([], records, records);

  const events = await observeEvents(scene, tenants);
  for (const one of attempts) {
    one.hasEvent = checkEventsOf(one, events);
    one.eventCount = eventsCausedBy(one, events).length;
  }
  return explain(attempts, records, await observeRecords(scene, tenants, actions));
}

/** Trying the tokens takes most of a run's time, so a round that only issues some goes without. */
function mayHaveEndedTokens({ action, outcome }) {
  const mayBeReuse = outcome !== 'succeeded' && action.spends?.some(({ reuseEnds }) => reuseEnds);
  return Boolean(action.change || action.revokes || mayBeReuse);
}

/** Plays `moves` at once. Each is `{ action, node, fault, retries }`. */
export async function playRound(scene, moves) {
  if (moves.length > 1) scene.story.push(`${moves.length} at once:`);
  const killable = killableBy(moves);
  const triesByMove = await Promise.all(moves.map((move) => play(scene, move, killable)));
  if (moves.length > 1) scene.story.push('then:');
  triesByMove.forEach(markConfirmed);

  const attempts = triesByMove.flat();
  scene.attempts.push(...attempts);
  await recover(scene, attempts);

  const tenants = [...new Set(moves.map(({ action }) => action.user.tenant))];
  judge(scene.model, attempts, await findHistories(scene, attempts, tenants));

  if (attempts.some(mayHaveEndedTokens)) await probe(scene, tenants, 1 - moves[0].node);
}

/** Plays an action, if there is one, with no fault and until its outcome is known. Steps get what they need with it. */
export async function perform(scene, action) {
  if (action) await playRound(scene, [{ action, node: 0 }]);
}

/** Waits until the nodes owe nothing, and then tries every token on both. */
export async function settle(scene, { hurry }) {
  scene.story.push(`  the jobs finish${hurry ? '' : ' in their own time'}`);
  const waited = await scene.jobs.finish({ hurry });
  if (!hurry) scene.counts.noteWait(waited);
  scene.model.settle();
  for (const node of scene.nodes.keys()) await probe(scene, scene.tenants, node);
}
