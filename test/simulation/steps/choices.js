// A step gets one random number, its `choice`. These turn it into decisions.

export const pick = (items, choice) => items[choice % items.length];

/** A preferred item three times out of four, and otherwise one of the rest, such as a code that has been spent. */
export function pickMostly(items, isPreferred, choice) {
  const wantsPreferred = choice % 4 !== 3;
  const wanted = items.filter((item) => isPreferred(item) === wantsPreferred);
  return pick(wanted.length > 0 ? wanted : items, choice >> 2);
}

/** The sorted list with `item` taken out if it is there, and put in if it is not. */
export function toggled(list, item) {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item].sort();
}
