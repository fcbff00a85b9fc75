import type { UserKeys } from '../../accounts/bulk.ts';
import { emailKey } from '../../values/email.ts';
import type { Id } from '../../values/id.ts';
import { usernameKey } from '../../values/username.ts';
import type { UserRow } from '../check/user-row.ts';
import type { Run } from '../run.ts';

/**
 * The stamp of a user whom this run adds: the run's id, which is random, and the row's line. That serves as any random stamp
 * does. It also lets the database tell which line a later row repeats, so the import keeps no list of the rows that it has seen.
 */
export const stampForRow = (run: Run, row: UserRow) => `${run.id}${row.line}`;

/** The line from which this run has added the user, or nothing for a user who was in Menshen before. */
export function lineThatAdded(run: Run, user: UserKeys): string | undefined {
  return user.stamp.startsWith(run.id) ? user.stamp.slice(run.id.length) : undefined;
}

/** The row's email in the form in which it must be unique, if it is verified. Unverified ones may be shared. */
export function verifiedEmailOf({ email, emailVerified }: UserRow): string | null {
  if (!emailVerified) return null;
  return emailKey(email ?? '') || null;
}

/** Finds users by each of the values that no two may share. An id is unique everywhere, and the others within a tenant. */
export interface UserIndex {
  withId(id: Id | null | undefined): UserKeys | undefined;
  withUsername(username: string): UserKeys | undefined;
  withMobile(mobile: string | null): UserKeys | undefined;
  withVerifiedEmail(email: string | null): UserKeys | undefined;
  withExternalId(externalId: string | null): UserKeys | undefined;
  /** Adds a user who is yet to be written, so that the later rows of the batch find them. */
  addRow(row: UserRow): void;
}

function findCandidates(run: Run, tenantId: Id, rows: UserRow[], moreIds: Id[]): Promise<UserKeys[]> {
  return run.bulk.findUsers(tenantId, {
    ids: [...rows.flatMap(({ id }) => id ?? []), ...moreIds],
    usernameKeys: rows.map(({ username }) => usernameKey(username)),
    mobiles: rows.flatMap(({ mobile }) => mobile ?? []),
    verifiedEmails: rows.flatMap((row) => verifiedEmailOf(row) ?? []),
    externalIds: rows.flatMap(({ externalId }) => externalId ?? []),
  });
}

/** Loads the users who share any unique value with one of a tenant's rows, and the users who have one of `moreIds`. */
export async function loadUserIndex(run: Run, tenantId: Id, rows: UserRow[], moreIds: Id[]): Promise<UserIndex> {
  type Lookup = Map<string | null | undefined, UserKeys>;
  const byId: Lookup = new Map();
  const byUsername: Lookup = new Map();
  const byMobile: Lookup = new Map();
  const byVerifiedEmail: Lookup = new Map();
  const byExternalId: Lookup = new Map();

  function add(user: UserKeys): void {
    if (user.id) byId.set(user.id, user);
    if (user.tenantId !== tenantId) return;
    byUsername.set(user.usernameKey, user);
    if (user.mobile) byMobile.set(user.mobile, user);
    if (user.verifiedEmail) byVerifiedEmail.set(user.verifiedEmail, user);
    if (user.externalId) byExternalId.set(user.externalId, user);
  }

  function addRow(row: UserRow): void {
    add({
      // A row with no id gets one only when it is written.
      id: row.id ?? '',
      tenantId,
      usernameKey: usernameKey(row.username),
      mobile: row.mobile,
      verifiedEmail: verifiedEmailOf(row),
      externalId: row.externalId,
      ldapEntryId: row.ldapEntryId,
      formerLdapEntryId: null,
      stamp: stampForRow(run, row),
    });
  }

  for (const user of await findCandidates(run, tenantId, rows, moreIds)) add(user);

  return {
    withId: (id) => byId.get(id),
    withUsername: (username) => byUsername.get(usernameKey(username)),
    withMobile: (mobile) => byMobile.get(mobile),
    withVerifiedEmail: (email) => byVerifiedEmail.get(email),
    withExternalId: (externalId) => byExternalId.get(externalId),
    addRow,
  };
}
