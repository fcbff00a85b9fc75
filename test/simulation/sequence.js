// Plays one plan in a scene of its own. Start reading here.
//
// A plan (plans.js) is a list of rounds, and a round (round.js) is one to three moves that are made at once. A move names a
// step, a node and perhaps a fault. The step turns it into an action (steps/index.js): a request, and what the manual says about
// it. Each sending of that request is an attempt (attempt.js). After each round, the rules are checked in these places:
//
//   Ended tokens fail, and good ones work     probe.js, and model/judge.js for the credentials that a request presents
//   Nothing single-use works twice            model/single-use.js
//   Each change has exactly one event         model/events.js, and model/histories.js for a change that has none
//   No change is lost in silence              model/histories.js. For one field, only the console's steps can show a loss,
//                                             since two successes at the API look like one change after the other
//   No tenant sees another                    steps/trespass.js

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
    if (action) moves.push({ ...planned, action: copies ? action : { ...action, step } });
  }
  return moves;
}

/** Of these refresh tokens, tries the newest of each sign-in. */
async function refreshNewest(scene, tokens) {
  const newest = new Map(tokens.map((token) => [token.signIn, token]));
  for (const token of newest.values()) await perform(scene, refresh(scene, token));
}

/**
 * "Tenant disabled, then enabled": the user's refresh tokens are refused in between, and must work when they are next tried.
 * Random steps seldom come in this order.
 */
async function suspendTenantOf(scene, user) {
  await perform(scene, setTenantEnabled(scene, user, false));
  await refreshNewest(scene, heldBy(user, scene.held.refreshTokens));
  await perform(scene, setTenantEnabled(scene, user, true));
}

async function playPlannedRound(scene, round) {
  if (round.suspendTenantOf !== undefined) return suspendTenantOf(scene, scene.users[round.suspendTenantOf]);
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
  await refreshNewest(scene, scene.held.refreshTokens);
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
