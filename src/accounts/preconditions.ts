// Two changes that meet must not lose one in silence. Each change is worked out from a record as it was read, and is
// written only if the fields that it sets are still as they were.

import { isDeepStrictEqual } from 'node:util';
import { conflict } from '../errors.ts';

const apiName = (field: string) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** The refusal of a change to a field that someone else has changed since it was read. */
export function changedMeanwhile(field: string) {
  const name = apiName(field);
  return conflict('changed_meanwhile', `${name} was changed meanwhile`, name);
}

/**
 * The first field in which `changes` would overwrite something that their author has not seen. `seen` is the record as they
 * read it, and `current` as it is now. A field that someone else has set to the very same value loses nothing.
 */
export function overtakenField<Fields extends object>(
  seen: Fields,
  current: Fields,
  changes: Partial<Fields>,
): string | undefined {
  for (const field of Object.keys(changes) as (keyof Fields & string)[]) {
    if (changes[field] === undefined) continue;
    if (isDeepStrictEqual(current[field], seen[field])) continue;
    if (isDeepStrictEqual(current[field], changes[field])) continue;
    return field;
  }
  return undefined;
}

/** Refuses `changes` if they have an `overtakenField`. */
export function assertNotOvertaken<Fields extends object>(
  seen: Fields,
  current: Fields,
  changes: Partial<Fields>,
): void {
  const field = overtakenField(seen, current, changes);
  if (field) throw changedMeanwhile(field);
}
