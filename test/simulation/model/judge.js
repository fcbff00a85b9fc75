// Judges the answers of one round: a success must have been allowed, and a refusal must have had a cause.

import { ENDED, GOOD, UNSURE, worsen } from './fates.js';
import { fateBehind } from './model.js';
import { effectOnSignIn, losesOwnAuthority } from './records.js';
import { isUntouched, spend, spendsOf } from './single-use.js';
import { Violation } from './violation.js';

const EXCERPT_LENGTH = 500;

/** The points in the histories at which the attempt could have got its answer, each with the commits on either side. */
function momentsOf({ action, answer }, histories) {
  const fits = (records) => action.needs(records) && (action.agrees?.(records, answer) ?? true);
  return histories.flatMap(({ states, commits }) =>
    states.flatMap((records, at) =>
      fits(records) ? [{ earlier: commits.slice(0, at), later: commits.slice(at) }] : [],
    ),
  );
}

function checkSuccess(attempt) {
  const { action, answer, moments } = attempt;
  if (fateBehind(action) === ENDED) throw new Violation(`"${action.title}" succeeded with a credential that has ended`);
  if (moments.length > 0) return;

  const { tenant_id, user_id, authorities, items } = answer.body ?? {};
  const excerpt = JSON.stringify({ tenant_id, user_id, authorities, items }).slice(0, EXCERPT_LENGTH);
  throw new Violation(`"${action.title}" got an answer that the records never allowed: ${excerpt}`);
}

/** "Of two changes to one field that meet, the second gets 409." So the other one must have committed. */
function isOvertaken({ action, answer }, histories) {
  const { change } = action;
  if (!change || answer.status !== 409) return false;

  const setsSameField = (other) =>
    other.record === change.record && other.fields.some((field) => change.fields.includes(field));
  return histories[0].commits.some((commit) => setsSameField(commit.action.change));
}

/**
 * A new sign-in may be turned away while its user is being signed out, or is losing an authority of their own. This allowance
 * covers no refresh, whose refusal would make an app throw a good token away.
 */
function isSignInInterrupted({ action }, histories) {
  if (!action.signsIn) return false;

  const { user } = action;
  const interrupts = (commit) => effectOnSignIn(commit, { user }) !== GOOD || losesOwnAuthority(commit, user);
  return histories.some(({ commits }) => commits.some(interrupts));
}

/**
 * A user's own new password or first factor spares the sign-in that sent it. Yet
 * another change from that sign-in gets 409 `signed_out` if it is overtaken, and 401 if it comes between the commit and its job.
 */
function meetsOwnSignOut({ action, answer }, histories) {
  if (!action.token || !['signed_out', 'token_invalid'].includes(answer.body?.reason)) return false;

  const signsOthersOut = (commit) =>
    commit.action.token?.signIn === action.token.signIn && commit.action.change.signsOut?.(commit.before);
  return histories.some(({ commits }) => commits.some(signsOthersOut));
}

function hasCauseForRefusal(attempt, attempts, histories) {
  if (attempt.action.isRightRefusal?.(attempt.answer) === false) return false;
  if (!attempt.isAllowedThroughout) return true;
  if (fateBehind(attempt.action) !== GOOD) return true;
  if (spendsOf(attempt).some((credential) => !isUntouched(credential, attempt, attempts))) return true;
  if (attempt.action.mayBeRefused?.(attempt.answer)) return true;
  return [isOvertaken, meetsOwnSignOut, isSignInInterrupted].some((isCause) => isCause(attempt, histories));
}

/** "A revocation gets 503: it may or may not have happened." */
function noteRevocation({ action, outcome }) {
  if (!action.revokes || outcome === 'refused') return;
  worsen(action.revokes, outcome === 'succeeded' ? ENDED : UNSURE);
}

/** Lets a step keep what a success has brought. The model works out the fate of what is new. */
function collect(model, { action, answer, moments }, isAlone) {
  action.keep?.(answer, {
    isAlone,
    addSignIn: (kind) => model.addSignIn(kind, action.user, moments),
    addAccessToken: (signIn) => model.addAccessToken(answer.body, signIn, moments),
  });
}

/** Checks each attempt of a round against the model, and brings the model up to date. */
export function judge(model, attempts, histories) {
  const successes = attempts.filter(({ outcome }) => outcome === 'succeeded');
  const refusals = attempts.filter(({ outcome }) => outcome === 'refused');
  for (const attempt of attempts) {
    attempt.isAllowedThroughout = histories.every(({ states }) => states.every(attempt.action.needs));
  }

  // A success is judged by the fates before the round, and a refusal by those after it. That gives each the benefit of a race.
  for (const attempt of successes) {
    attempt.moments = momentsOf(attempt, histories);
    checkSuccess(attempt);
  }
  model.advance(histories);
  attempts.forEach(noteRevocation);

  const unexplained = refusals.filter((attempt) => !hasCauseForRefusal(attempt, attempts, histories));
  spend(attempts);
  // A reuse in this round may just have ended the sign-in.
  const wronged = unexplained.find(({ action }) => fateBehind(action) === GOOD);
  if (wronged) throw new Violation(`"${wronged.action.title}" got a refusal for which the model knows no cause`);

  for (const attempt of successes) collect(model, attempt, attempts.length === 1);
}
