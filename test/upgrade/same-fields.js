import { expect } from 'chai';

const kindOf = (value) => (value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value);

function differences(old, now, path, options) {
  const changed = [`${path} was ${JSON.stringify(old)}, and is ${JSON.stringify(now)}`];
  if (kindOf(old) !== kindOf(now)) return changed;
  if (Array.isArray(old) && options.listsMayGrow) {
    const isKept = (item) => now.some((other) => differences(item, other, path, options).length === 0);
    return old.filter((item) => !isKept(item)).map((item) => `${path} has lost ${JSON.stringify(item)}`);
  }
  if (Array.isArray(old) && old.length !== now.length) return changed;
  if (typeof old !== 'object' || old === null) return old === now ? [] : changed;
  return Object.entries(old)
    .filter(([key, value]) => !(options.volatile?.includes(key) && kindOf(value) === kindOf(now[key])))
    .flatMap(([key, value]) => differences(value, now[key], `${path}.${key}`, options));
}

/**
 * Every field of `old` is in `now` with the same value, or for the names in `volatile` the same type. New fields are
 * fine. New items in a list are not, unless `listsMayGrow`: one more authority or scope is no harmless addition.
 */
export function expectSameFields(old, now, options = {}) {
  expect(old, 'what the old release gave').not.to.be.empty;
  const found = differences(old, now, '', options);
  if (found.length > 0) expect.fail(`Not as in the old release:\n${found.join('\n')}`);
}
