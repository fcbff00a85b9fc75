import { BULK_SIZE } from '../../src/accounts/bulk.ts';

/** Cuts a list into pieces for one statement each. The default size is the most rows that knex can insert at once on SQLite. */
export function* chunksOf<T>(items: T[], size = BULK_SIZE): Generator<T[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size);
}

/** Keeps the last item for each key, for a statement that may touch a row only once. */
export function lastOfEach<T>(items: T[], keyOf: (item: T) => string): T[] {
  const byKey = new Map(items.map((item) => [keyOf(item), item]));
  return [...byKey.values()];
}
