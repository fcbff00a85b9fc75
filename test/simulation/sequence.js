// Plays one plan in a scene of its own.

import { STAGEHAND } from './cluster/network.js';
import { fateOfToken, GOOD } from './model/fates.js';
import { explain } from './model/histories.js';
import { isTenantEnabled, maySignIn } from './model/records.js';
import { Violation } from './model/violation.js';
import { observeEvents, observeRecords } from './observe.js';
import { perform, playRound, restartNode, settle } from './round.js';
import { letBackIn, setTenantEnabled } from './steps/admin.js';
import { signInByPassword, signInSomehow } from './steps/grants.js';
import { STEPS } from './steps/index.js';
import { heldBy } from './steps/issuing.js';
import { refresh } from './steps/tokens.js';

/** Lets a user back in, and has them sign in, so that the next change has tokens to end. */
async function revive(scene, user) {
  if (!maySignIn(scene.model.records, user)) await perform(scene, await letBackIn(scene, user, 0));
  const hasGoodToken = heldBy(user, scene.model.accessTokens).some((token) => fateOfToken(token) === GOOD);
  if (!hasGoodToken) await signInSomehow(scene, user);
}

/** Prepares the moves one by one, and leaves out those that cannot be made now. */
async function prepare(scene, plannedMoves) {
  const [first] = plannedMoves;
  if (first.revives) await revive(scene, scene.users[first.user]);

  const moves = [];
  for (const planned of plannedMoves) {
    const { step, user, choice, copies } = planned;
    const action = copies ? moves[0]?.action : await STEPS[step].prepare(scene, scene.users[user], choice);
    if (action) moves.push({ ...planned, action: { step, ...action } });
  }
  return moves;
}

async function playPlannedRound(scene, round) {
  if (round.settle) return settle(scene, round.settle);
  if (round.kill !== undefined) {
    scene.story.push(`  node ${round.kill} is killed`);
    return restartNode(scene, round.kill);
  }

  const moves = await prepare(scene, round.moves);
  if (moves.length > 0) await playRound(scene, moves);
}

/** "No good token is refused for ever": with the tenants enabled, the newest refresh token of each sign-in is tried. */
async function refreshEverySignIn(scene) {
  for (const user of scene.users) {
    if (!isTenantEnabled(scene.model.records, user.tenant)) await perform(scene, setTenantEnabled(scene, user, true));
  }
  const newest = new Map(scene.held.refreshTokens.map((token) => [token.signIn, token]));
  for (const token of newest.values()) await perform(scene, refresh(scene, token));
}

/** Each round has counted its own events. None may have come since, as from a job that ran twice. */
async function checkForLateEvents(scene) {
  const events = (await observeEvents(scene, scene.tenants)).filter(({ address }) => address !== STAGEHAND);
  const counted = scene.attempts.reduce((sum, { eventCount = 0 }) => sum + eventCount, 0);
  if (events.length !== counted)
    throw new Violation(`The changes had ${counted} events, and now have ${events.length}`);
}

/** A round reads only the tenants that it was meant for. Nothing else may have changed. */
async function checkForStrayChanges(scene) {
  explain([], scene.model.records, await observeRecords(scene, scene.tenants, []));
}

export async function playSequence(scene, plan) {
  for (const user of scene.users) await perform(scene, signInByPassword(scene, user));
  for (const round of plan) await playPlannedRound(scene, round);

  await settle(scene, { hurry: true });
  await refreshEverySignIn(scene);
  await checkForLateEvents(scene);
  await checkForStrayChanges(scene);
}
