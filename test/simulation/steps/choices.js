// A step gets one random number, its `choice`. These turn it into decisions.

export const pick = (items, choice) => items[choice % items.length];

/** One of the `preferred` items three times out of four, and otherwise any. */
export function pickMostly(items, isPreferred, choice) {
  const preferred = items.filter(isPreferred);
  const takesAny = preferred.length === 0 || choice % 4 === 3;
  return pick(takesAny ? items : preferred, choice >> 2);
}

/** The sorted list with `item` taken out if it is there, and put in if it is not. */
export function toggled(list, item) {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item].sort();
}
