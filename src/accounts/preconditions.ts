// Two changes that meet must not lose one in silence. Each change is worked out from a record as it was read, and is
// written only if the fields that it sets are still as they were.

import { isDeepStrictEqual } from 'node:util';
import { conflict } from '../errors.ts';

const apiName = (field: string) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

export function changedMeanwhile(field: string) {
  const name = apiName(field);
  return conflict('changed_meanwhile', `${name} was changed meanwhile`, name);
}

/**
 * Refuses `changes` if one of them would overwrite something that their author has not seen. `seen` is the record as they
 * read it, and `current` as it is now. A field that someone else has set to the very same value loses nothing.
 */
export function assertNotOvertaken<Fields extends object>(
  seen: Fields,
  current: Fields,
  changes: Partial<Fields>,
): void {
  for (const field of Object.keys(changes) as (keyof Fields & string)[]) {
    if (changes[field] === undefined) continue;
    if (isDeepStrictEqual(current[field], seen[field])) continue;
    if (isDeepStrictEqual(current[field], changes[field])) continue;
    throw changedMeanwhile(field);
  }
}
