// A mark is a hash that stands for one row of a source, and is the same at every import. Marks are stored, so the parts
// that they are made of must never change. There are two sorts.

import { hash } from 'node:crypto';
import type { Link } from '../accounts/bulk.ts';
import type { Identity } from '../accounts/user.ts';
import type { Id } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';

const MARK_LENGTH = 24;

/** The mark that is made of these parts. */
export const markOf = (...parts: string[]) => hash('sha256', JSON.stringify(parts), 'hex').slice(0, MARK_LENGTH);

/** What a source knows a user by: its id for them. */
export const sourceKeyForId = (key: string) => `id ${key}`;

/** What a source knows a user by: its id for them if it has ids, and else their name within their tenant. */
export function sourceKeyOf(tenantId: Id, key: string | undefined, username: string): string {
  return key === undefined ? `name ${tenantId} ${usernameKey(username)}` : sourceKeyForId(key);
}

/** The marks under which import records are kept (see records.ts). Each belongs to one source. */
export const recordMarks = {
  tenant: (sourceId: string, id: Id) => markOf('tenant', sourceId, id),
  department: (sourceId: string, tenantId: Id, id: Id) => markOf('department', sourceId, tenantId, id),
  role: (sourceId: string, tenantId: Id, name: string) => markOf('role', sourceId, tenantId, name),
  user: (sourceId: string, sourceKey: string) => markOf('user record', sourceId, sourceKey),
  authority: (sourceId: string, userId: Id, authority: string) => markOf('authority', sourceId, userId, authority),
  link: (sourceId: string, link: Link) => markOf('link record', sourceId, link.userId, link.providerId, link.openId),
  /** All the clients of a source share one record. */
  clients: (sourceId: string) => markOf('clients', sourceId),
};

/**
 * The marks that are stored bare, and say no more than that some import has met such a row, from whichever source.
 * The first release kept no records, so these are all that is known of its imports.
 */
export const bareMarks = {
  importedUser: (tenantId: Id, id: Id | undefined, username: string) =>
    markOf('user', tenantId, id ?? '', usernameKey(username)),
  importedLink: (tenantId: Id, nameOrId: string, { providerId, openId }: Identity) =>
    markOf('link', tenantId, nameOrId, providerId, openId),
  /** For a user whose row says that they are deleted. Tables of links and roles often still have rows for such users. */
  deletedUser: (tenantId: Id, nameOrId: string) => markOf('deleted', tenantId, usernameKey(nameOrId)),
};
