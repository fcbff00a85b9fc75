// Judges the answers of one round: a success must have been allowed, and a refusal must have had a cause.

import { ENDED, GOOD, UNSURE, worsen } from './fates.js';
import { fateBehind } from './model.js';
import { effectOnAccessTokens, effectOnSignIn } from './records.js';
import { isUntouched, spend, spendsOf } from './single-use.js';
import { Violation } from './violation.js';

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

  const { tenant_id, user_id, authorities } = answer.body ?? {};
  const claims = JSON.stringify({ tenant_id, user_id, authorities });
  throw new Violation(`"${action.title}" got an answer that the records never allowed: ${claims}`);
}

/** Whether another change to the same record was under way. A first try that left nothing behind does not count. */
function meetsAnotherChange(attempt, attempts) {
  const { change } = attempt.action;
  if (!change) return false;
  const others = attempts.filter((other) => other !== attempt && (other !== attempt.retryOf || other.hasEvent));
  return others.some(({ action }) => action.change?.record === change.record);
}

/** A request for tokens may be turned away while a change is ending its user's tokens. It can be sent again. */
function meetsEndOfTokens({ action }, histories) {
  if (action.change) return false;
  const { user } = action;
  const endsTokens = (commit) =>
    effectOnSignIn(commit, { user }) !== GOOD || effectOnAccessTokens(commit, user) !== GOOD;
  return histories.some(({ commits }) => commits.some(endsTokens));
}

function hasCauseForRefusal(attempt, attempts, histories) {
  if (!attempt.isAllowedThroughout) return true;
  if (fateBehind(attempt.action) !== GOOD) return true;
  if (spendsOf(attempt).some((credential) => !isUntouched(credential, attempt, attempts))) return true;
  if (attempt.action.mayBeRefused?.(attempt.answer)) return true;
  return meetsAnotherChange(attempt, attempts) || meetsEndOfTokens(attempt, histories);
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
  if (wronged) throw new Violation(`"${wronged.action.title}" was refused for no cause`);

  for (const attempt of successes) collect(model, attempt, attempts.length === 1);
}
