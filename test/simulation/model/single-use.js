// "Nothing single-use works twice", and "a refusal spends nothing".

import { ENDED, UNSURE, worsen } from './fates.js';
import { Violation } from './violation.js';

/**
 * A code or a token that works once. Its `spent` is 'no', 'maybe' or 'yes'.
 * `outlasts`: the outcomes, of 'refused' and 'unknown', after which the manual says that it can be sent again.
 * `reuseEnds`: the sign-in that a second use ends.
 */
export const singleUse = (name, { outlasts = [], reuseEnds } = {}) => ({ name, outlasts, reuseEnds, spent: 'no' });

export const spendsOf = ({ action }) => action.spends ?? [];

/** Whether an attempt may have used the credential up. A success always has. */
function mayHaveSpent(attempt, credential) {
  if (!credential.outlasts.includes(attempt.outcome)) return true;
  if (attempt.outcome === 'refused') return false;
  // A fault that strikes while a code is being spent may cost it. One that has kept its call from the store cannot.
  return !['fail before', 'outage'].includes(attempt.fault?.kind);
}

/** Whether nothing but `attempt` can have used the credential, before this round or in it. */
export function isUntouched(credential, attempt, attempts) {
  const rivals = attempts.filter((other) => other !== attempt && spendsOf(other).includes(credential));
  return credential.spent === 'no' && !rivals.some((rival) => mayHaveSpent(rival, credential));
}

function noteReuse(credential, uses) {
  const isReused = credential.spent !== 'no' || uses.length > 1;
  if (!credential.reuseEnds || !isReused) return;

  // A refusal for another cause, such as a disabled tenant, may come before the reuse is noticed.
  const isCaught = uses.some(({ outcome, isAllowedThroughout }) => outcome === 'refused' && isAllowedThroughout);
  worsen(credential.reuseEnds, credential.spent === 'yes' && isCaught ? ENDED : UNSURE);
}

/** Checks and records the uses of single-use credentials in one round. */
export function spend(attempts) {
  for (const credential of new Set(attempts.flatMap(spendsOf))) {
    const uses = attempts.filter((attempt) => spendsOf(attempt).includes(credential));
    const successes = uses.filter(({ outcome }) => outcome === 'succeeded').length;
    const earlierSuccesses = credential.spent === 'yes' ? 1 : 0;
    if (earlierSuccesses + successes > 1) throw new Violation(`${credential.name} has worked twice`);

    noteReuse(credential, uses);
    if (earlierSuccesses + successes === 1) credential.spent = 'yes';
    else if (uses.some((attempt) => mayHaveSpent(attempt, credential))) credential.spent = 'maybe';
  }
}
