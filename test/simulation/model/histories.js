// Requests that were sent at once may have taken effect in any order. A history is one such order: a list of commits, each with
// the records before and after it. The model keeps every history that explains what it has seen, and there must be one.

import { isDeepStrictEqual } from 'node:util';
import { GOOD } from './fates.js';
import { effectOnSignIn } from './records.js';
import { Violation } from './violation.js';

function* ordersOf(items) {
  if (items.length === 0) yield [];
  for (const first of items) {
    const others = items.filter((item) => item !== first);
    for (const rest of ordersOf(others)) yield [first, ...rest];
  }
}

function applied(action, records) {
  const after = structuredClone(records);
  action.change.apply(after);
  return after;
}

/** A change that a user makes with a token cannot come after another that has signed that token out. */
function isCallerSignedOut({ token }, earlierCommits) {
  return token !== undefined && earlierCommits.some((commit) => effectOnSignIn(commit, token.signIn) !== GOOD);
}

/** A change leaves a job behind if it gets no success, or if the job's deletion fails. The job then runs a second time. */
const mayFinishLate = ({ isConfirmed, struck }) => !isConfirmed || /^delete from jobs/.test(struck ?? '');

/** Gives the history in which the attempts commit in this order, or nothing if the rules forbid that order. */
function historyOf(order, start) {
  const commits = [];
  let before = start;
  for (const attempt of order) {
    const { action } = attempt;
    if (!action.needs(before)) return undefined;
    if (isCallerSignedOut(action, commits)) return undefined;

    const after = applied(action, before);
    const changesSomething = !isDeepStrictEqual(before, after) || action.change.signsOut?.(before);
    if (changesSomething && !attempt.hasEvent) return undefined;

    commits.push({ action, before, after, isConfirmed: attempt.isConfirmed, mayFinishLate: mayFinishLate(attempt) });
    before = after;
  }
  return { commits, states: [start, ...commits.map(({ after }) => after)] };
}

/** From outside, one can see that a user has a second factor, and not which. */
function visiblePartOf(records) {
  const visible = structuredClone(records);
  for (const record of Object.values(visible.users)) if (record) record.factor = Boolean(record.factor);
  return visible;
}

function* differences(expected, found, path = []) {
  if (isDeepStrictEqual(expected, found)) return;
  const areBothRecords = [expected, found].every((value) => value?.constructor === Object);
  if (!areBothRecords) {
    yield `${path.join('.')} should be ${JSON.stringify(expected)}, and is ${JSON.stringify(found)}`;
    return;
  }
  for (const key of Object.keys({ ...expected, ...found }))
    yield* differences(expected[key], found[key], [...path, key]);
}

/** The histories that lead from the records `start` to the records `seen`, by the attempts that succeeded or left an event. */
export function explain(attempts, start, seen) {
  const changes = attempts.filter(({ action }) => action.change);
  const committed = changes.filter(({ outcome, hasEvent }) => outcome === 'succeeded' || hasEvent);
  const allowed = [...ordersOf(committed)].map((order) => historyOf(order, start)).filter(Boolean);
  if (allowed.length === 0) {
    const list = committed.map(
      ({ action, hasEvent }) => `"${action.title}" (${hasEvent ? 'with' : 'without'} an event)`,
    );
    throw new Violation(`In no order could these changes have been made: ${list.join(', ')}`);
  }

  const mismatchesOf = ({ states }) => [...differences(visiblePartOf(states.at(-1)), visiblePartOf(seen))];
  const fitting = allowed.filter((history) => mismatchesOf(history).length === 0);
  if (fitting.length === 0) {
    throw new Violation(`The records do not fit the answers and the events: ${mismatchesOf(allowed[0]).join('; ')}`);
  }
  return fitting;
}
