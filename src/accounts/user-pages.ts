// Reading users a page at a time. A page is bounded by its authorities as well as by its users, since 500 users with 5,000
// each would fill the memory of a process that all tenants share.

import type { Id } from '../values/id.ts';
import type { UserQuery, Users } from './directory.ts';
import type { ListedUser } from './user.ts';

const MOST_USERS_ON_PAGE = 500;
const MOST_AUTHORITIES_ON_PAGE = 20_000;

/** The first of these ascending ids, as many as fit on a page of at most `limit`. The very first fits whatever its size. */
export async function fillPage(users: Users, found: Id[], limit: number): Promise<Id[]> {
  const ids = found.slice(0, limit);
  if (ids.length <= 1) return ids;

  const firstLeftOut = await users.firstPastAuthorities(ids, MOST_AUTHORITIES_ON_PAGE);
  if (firstLeftOut === undefined) return ids;
  return ids.slice(0, Math.max(1, ids.indexOf(firstLeftOut)));
}

/** Reads the users of a page in full, in the order of their ids. One who has been removed meanwhile is left out. */
export async function readPage(users: Users, ids: Id[]): Promise<ListedUser[]> {
  if (ids.length === 0) return [];
  return users.search({ ids, limit: ids.length });
}

/** Reads all users who match, a page at a time. No page is empty. */
export async function* pagesOfUsers(users: Users, filter: Omit<UserQuery, 'after' | 'limit'>) {
  let after: Id | undefined;
  while (true) {
    const found = await users.searchIds({ ...filter, after, limit: MOST_USERS_ON_PAGE });
    if (found.length === 0) return;

    const ids = await fillPage(users, found, MOST_USERS_ON_PAGE);
    const page = await readPage(users, ids);
    if (page.length > 0) yield page;
    after = ids.at(-1);
  }
}
