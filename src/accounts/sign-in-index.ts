// Reading an index of sign-ins: a set in the store that holds the ids of a user's grants or sessions.

import type { StoreKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';

/** How many sign-ins are read or ended at once. A user may have thousands. */
export const PAGE_SIZE = 200;

/** A limit that no index reaches, and that every store accepts. */
const NO_LIMIT = 2 ** 31 - 1;

/** Reads the record that has this id, or gives nothing if the sign-in has ended. */
export type FindRecord<T> = (id: string) => Promise<T | undefined>;

/** Cuts a list into pages of `PAGE_SIZE`. */
export function* inPages<T>(items: T[]): Generator<T[]> {
  for (let from = 0; from < items.length; from += PAGE_SIZE) yield items.slice(from, from + PAGE_SIZE);
}

/** All the ids in an index. Those that expire last come first. */
export const allIdsIn = (store: Store, index: StoreKey) => store.members(index, NO_LIMIT);

async function findEach<T>(ids: string[], find: FindRecord<T>): Promise<T[]> {
  const found = await Promise.all(ids.map((id) => find(id)));
  return found.filter((record) => record !== undefined);
}

/** One page of an index's records, counted from 0. Those that expire last come first. */
export async function listPage<T>(store: Store, index: StoreKey, find: FindRecord<T>, page: number) {
  const ids = await store.members(index, PAGE_SIZE + 1, page * PAGE_SIZE);
  const items = await findEach(ids.slice(0, PAGE_SIZE), find);
  return { items, hasMore: ids.length > PAGE_SIZE };
}

/** All of an index's records, read a page at a time. */
export async function listAll<T>(store: Store, index: StoreKey, find: FindRecord<T>): Promise<T[]> {
  const ids = await allIdsIn(store, index);
  const records: T[] = [];
  for (const page of inPages(ids)) records.push(...(await findEach(page, find)));
  return records;
}
