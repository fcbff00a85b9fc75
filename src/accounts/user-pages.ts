// Reading users a page at a time. A page is bounded by its authorities as well as by its users, since 500 users with 5,000
// each would fill the memory of a process that all tenants share.

import type { Id } from '../values/id.ts';
import type { UserQuery, UserSize, Users } from './directory.ts';
import type { ListedUser } from './user.ts';

const MOST_AUTHORITIES_ON_PAGE = 20_000;

/** The first of these users, as many as fit on a page of at most `limit`. The very first fits whatever their size. */
export function fillPage(found: UserSize[], limit: number): UserSize[] {
  const page: UserSize[] = [];
  let authorities = 0;
  for (const user of found.slice(0, limit)) {
    authorities += user.authorityCount;
    if (page.length > 0 && authorities > MOST_AUTHORITIES_ON_PAGE) break;
    page.push(user);
  }
  return page;
}

/** Reads the users of a page in full, in the order of their ids. One who has been removed meanwhile is left out. */
export async function readPage(users: Users, page: UserSize[]): Promise<ListedUser[]> {
  if (page.length === 0) return [];
  return users.search({ ids: page.map(({ id }) => id), limit: page.length });
}

/** All users who match. No page is empty. */
export async function* pagesOfUsers(users: Users, filter: Omit<UserQuery, 'after' | 'limit'>) {
  const limit = 500;
  let after: Id | undefined;
  while (true) {
    const page = fillPage(await users.searchSizes({ ...filter, after, limit }), limit);
    if (page.length === 0) return;
    const read = await readPage(users, page);
    if (read.length > 0) yield read;
    after = page.at(-1)?.id;
  }
}
