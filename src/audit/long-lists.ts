type Details = Record<string, unknown>;

/** The most bytes of one list in an event. Events are stored 200 to a statement, and MySQL 5.7 takes 4 MiB in one. */
const MOST_BYTES_OF_LIST = 16 * 1024;

/** The first items of a list, as many as fit. */
function startOf(list: unknown[]): unknown[] {
  let bytes = 0;
  for (const [index, item] of list.entries()) {
    bytes += Buffer.byteLength(`${JSON.stringify(item)},`);
    if (bytes > MOST_BYTES_OF_LIST) return list.slice(0, index);
  }
  return list;
}

/**
 * An event's details as they are stored: a long list is cut short, and `<name>_count` says how long it was. A list of
 * permissions can have a megabyte. One tenant's changes could otherwise fill the memory, or make a batch too large ever to
 * be written, with every tenant's events waiting behind it.
 */
export function shortenLongLists(details: Details): Details {
  const shortened = { ...details };
  for (const [name, value] of Object.entries(details)) {
    if (!Array.isArray(value)) continue;
    const start = startOf(value);
    if (start.length === value.length) continue;
    shortened[name] = start;
    shortened[`${name}_count`] = value.length;
  }
  return shortened;
}
