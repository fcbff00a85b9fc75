// Searching for users by text, a page at a time.
//
// Finding part of a name reads every user, and finding a whole one does not. So a first page with a whole username, mobile
// or email comes at once, and leaves the long search to the pages that follow. Together they have each match once.

import type { Settings } from '../config/settings.ts';
import { type Id, isId } from '../values/id.ts';
import { asMobile } from '../values/mobile.ts';
import type { UserQuery, Users } from './directory.ts';
import type { ListedUser } from './user.ts';
import { fillPage, readPage } from './user-pages.ts';

/** How many users the first page looks through for parts of names, where it has whole ones to show. */
const FIRST_LOOK = 1000;
/** With more whole matches than this, none is put first. */
const MOST_WHOLE = 20;
/** In front of a cursor, this says that the first page has shown the whole matches already. */
const WHOLE_SHOWN_PREFIX = 'rest-';

/** Gives one page of the users who match: see `createUserSearch`. */
export type SearchUsers = ReturnType<typeof createUserSearch>;

/** One page of a search's results. */
export interface Page {
  items: ListedUser[];
  /** What to ask with for the next page. The last page has none. */
  cursor?: string;
}

/** Where a search goes on. */
interface Position {
  hasShownWhole: boolean;
  /** The last id that has been looked at. */
  after: Id | undefined;
}

function readCursor(cursor = ''): Position {
  const hasShownWhole = cursor.startsWith(WHOLE_SHOWN_PREFIX);
  const id = hasShownWhole ? cursor.slice(WHOLE_SHOWN_PREFIX.length) : cursor;
  return { hasShownWhole, after: id || undefined };
}

function writeCursor({ hasShownWhole, after = '' }: Position): string {
  return hasShownWhole ? WHOLE_SHOWN_PREFIX + after : after;
}

/** Whether a text has the form of a cursor that a search gives out. */
export function isSearchCursor(cursor: string): boolean {
  const { hasShownWhole, after } = readCursor(cursor);
  return after === undefined ? hasShownWhole : isId(after);
}

const without = (ids: Id[], others: Id[]) => ids.filter((id) => !others.includes(id));

/** Gives the function that searches for users, for the admin API and the commands. */
export function createUserSearch(users: Users, { defaultRegion }: Settings['sms']) {
  /** The users who pass the query's filters, and whose whole username, mobile or email is its text. */
  async function wholeMatches({ text, ...filter }: UserQuery): Promise<Id[]> {
    if (!text) return [];

    const names = { tenantId: filter.tenantId, text, mobile: asMobile(text, defaultRegion) };
    const ids = await users.idsByWholeName(names, MOST_WHOLE + 1);
    if (ids.length === 0 || ids.length > MOST_WHOLE) return [];
    return users.searchIds({ ...filter, ids, limit: MOST_WHOLE });
  }

  /**
   * A first page with the whole matches, and the partial ones among the first users. It gives nothing if there is no whole
   * match, or if they do not all fit.
   */
  async function quickPage(query: UserQuery): Promise<Page | undefined> {
    const whole = await wholeMatches(query);
    const room = query.limit - whole.length;
    if (whole.length === 0 || room < 0) return undefined;

    const upTo = await users.idAt(FIRST_LOOK);
    const early = await users.searchIds({ ...query, upTo, limit: query.limit + 1 });
    const partial = without(early, whole);
    const shown = await fillPage(users, partial, room);
    const items = await readPage(users, [...shown, ...whole]);

    const hasLeftSomeOut = shown.length < partial.length;
    const hasLookedAtAll = upTo === undefined;
    if (hasLookedAtAll && !hasLeftSomeOut) return { items };

    const after = hasLeftSomeOut ? shown.at(-1) : upTo;
    return { items, cursor: writeCursor({ hasShownWhole: true, after }) };
  }

  /** The next matches in the order of their ids, less those that a quick page has shown. */
  async function pageFrom(query: UserQuery, { hasShownWhole, after }: Position): Promise<Page> {
    const alreadyShown = hasShownWhole ? await wholeMatches(query) : [];
    // One more than is needed tells whether there is a further page.
    const limit = query.limit + alreadyShown.length + 1;
    const found = await users.searchIds({ ...query, after, limit });
    const unseen = without(found, alreadyShown);

    const shown = await fillPage(users, unseen, query.limit);
    const items = await readPage(users, shown);
    if (shown.length === unseen.length) return { items };
    return { items, cursor: writeCursor({ hasShownWhole, after: shown.at(-1) }) };
  }

  return async function searchUsers(query: Omit<UserQuery, 'after'>, cursor?: string): Promise<Page> {
    if (cursor !== undefined) return pageFrom(query, readCursor(cursor));

    const quick = await quickPage(query);
    return quick ?? pageFrom(query, { hasShownWhole: false, after: undefined });
  };
}
