const LARGEST_BATCH = 200;

/**
 * Turns the calls made in one turn of the event loop into one call of `run`, and so into one round trip or commit.
 * A batch leaves after its last caller has joined, so nobody reads what was fetched before they asked.
 */
export function batched<Item, Result>(run: (items: Item[]) => Promise<Result>): (item: Item) => Promise<Result> {
  /** The batch that callers can still join. */
  let open: { items: Item[]; result: Promise<Result> } | undefined;

  function openBatch() {
    const items: Item[] = [];
    const result = new Promise((resolve) => setImmediate(resolve)).then(() => {
      if (open?.items === items) open = undefined;
      return run(items);
    });
    return { items, result };
  }

  return (item) => {
    if (!open || open.items.length === LARGEST_BATCH) open = openBatch();
    open.items.push(item);
    return open.result;
  };
}
