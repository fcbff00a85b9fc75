// A user's `attributes`: a small JSON object of the operator's own, which hooks see.

import { invalidRequest } from '../errors.ts';
import { depthOf, isContainer } from '../values/nesting.ts';

type Attributes = Record<string, unknown>;

const MOST_CHARACTERS = 4096;
/** The object itself is the first level. */
const MOST_LEVELS = 32;

const refuse = (rule: string) => invalidRequest('attributes_invalid', `attributes ${rule}`, { field: 'attributes' });

/** Past 2^53, reading JSON has already dropped a number's last digits, or made it infinite. */
function hasRoundedNumber(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return isContainer(value) && Object.values(value).some(hasRoundedNumber);
}

/** Checks a user's attributes as a request or a file gives them. */
export function parseAttributes(given: unknown): Attributes {
  if (!isContainer(given) || Array.isArray(given)) throw refuse('must be a JSON object');

  // This comes first, since the two checks below recurse.
  if (depthOf(given) > MOST_LEVELS) throw refuse(`must nest at most ${MOST_LEVELS} levels deep`);
  if (JSON.stringify(given).length > MOST_CHARACTERS) {
    throw refuse(`must have at most ${MOST_CHARACTERS} characters as JSON`);
  }
  if (hasRoundedNumber(given)) {
    throw refuse(
      `must not hold a number beyond ${Number.MAX_SAFE_INTEGER}, which would be rounded: give it as a string`,
    );
  }
  return given as Attributes;
}

/** Whether attributes are given just as they are stored. `given` has not been checked, and may be of any depth. */
export function areSameAttributes(given: unknown, stored: Attributes): boolean {
  // This comes first, since `JSON.stringify` recurses.
  if (depthOf(given) !== depthOf(stored)) return false;
  return JSON.stringify(given) === JSON.stringify(stored);
}
