// How deep a caller's JSON nests. JSON.parse takes any depth, but JSON.stringify overflows the stack on a deep value.

/** Whether a JSON value is an object or a list. */
export const isContainer = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** How many levels of objects and lists a value has. It does not recurse, and so takes any depth. */
export function depthOf(value: unknown): number {
  let depth = 0;
  let level = [value].filter(isContainer);
  while (level.length > 0) {
    depth++;
    level = level.flatMap((container) => Object.values(container).filter(isContainer));
  }
  return depth;
}
