import type { Settings } from '../config/settings.ts';
import { type Id, isId } from '../values/id.ts';
import { asMobile } from '../values/mobile.ts';
import type { UserQuery, Users } from './directory.ts';
import type { ListedUser } from './user.ts';
import { fillPage, readPage } from './user-pages.ts';

/** How many users the first page looks through for parts of names, where it has whole ones to show. */
const FIRST_LOOK = 1000;
const MOST_WHOLE = 20;
/** In front of a cursor: the first page has shown the whole matches already. */
const REST = 'rest-';

export type SearchUsers = ReturnType<typeof createUserSearch>;

function readCursor(cursor: string | undefined): { isRest: boolean; after: Id | undefined } {
  const isRest = cursor?.startsWith(REST) === true;
  return { isRest, after: (isRest ? cursor?.slice(REST.length) : cursor) || undefined };
}

export const isSearchCursor = (cursor: string) => cursor === REST || isId(readCursor(cursor).after ?? '');

/**
 * Finding part of a name reads every user, and finding a whole one does not. So a first page with a whole username, mobile
 * or email comes at once, and leaves the long search to the pages that follow. Together they have each match once.
 */
export function createUserSearch(users: Users, { defaultRegion }: Settings['sms']) {
  async function wholeMatches({ text, ...filter }: UserQuery): Promise<Id[]> {
    if (!text) return [];
    const names = { tenantId: filter.tenantId, text, mobile: asMobile(text, defaultRegion) };
    const ids = await users.idsByWholeName(names, MOST_WHOLE + 1);
    return ids.length === 0 || ids.length > MOST_WHOLE ? [] : users.searchIds({ ...filter, ids, limit: MOST_WHOLE });
  }

  const without = (found: Id[], others: Id[]) => found.filter((id) => !others.includes(id));

  async function quickPage(query: UserQuery) {
    const whole = await wholeMatches(query);
    const room = query.limit - whole.length;
    if (whole.length === 0 || room < 0) return undefined;
    const upTo = await users.idAt(FIRST_LOOK);
    const early = without(await users.searchIds({ ...query, upTo, limit: query.limit + 1 }), whole);
    const shown = await fillPage(users, early, room);
    const after = early.length > shown.length ? (shown.at(-1) ?? '') : upTo;
    return {
      items: await readPage(users, [...shown, ...whole]),
      cursor: after === undefined ? undefined : REST + after,
    };
  }

  return async (
    query: Omit<UserQuery, 'after'>,
    cursor?: string,
  ): Promise<{ items: ListedUser[]; cursor?: string }> => {
    const quick = cursor === undefined && (await quickPage(query));
    if (quick) return quick;

    const { isRest, after } = readCursor(cursor);
    const shown = isRest ? await wholeMatches(query) : [];
    const found = without(await users.searchIds({ ...query, after, limit: query.limit + shown.length + 1 }), shown);
    const page = await fillPage(users, found, query.limit);
    const items = await readPage(users, page);
    if (page.length === found.length) return { items };
    return { items, cursor: (isRest ? REST : '') + page.at(-1) };
  };
}
