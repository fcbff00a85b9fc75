// Finds the user whom a row of links or of users' roles refers to. Where there is doubt, the row goes to nobody.

import type { ImportRecord, UserKeys } from '../../accounts/bulk.ts';
import { type Id, isId } from '../../values/id.ts';
import { usernameKey } from '../../values/username.ts';
import type { UserReference } from '../check/user-references.ts';
import { bareMarks, recordMarks, sourceKeyForId } from '../marks.ts';
import { findRecords, wasSeenInRun } from '../records.ts';
import type { Run } from '../run.ts';

/** What Menshen knows of the names and ids in a batch of one tenant's rows. */
interface Candidates {
  /** The import records of the users who have these ids in the source, by mark. */
  records: Map<string, ImportRecord>;
  byId: Map<Id, UserKeys>;
  byName: Map<string, UserKeys>;
  /** The marks of those names and ids that deleted users have had. */
  deletedMarks: Set<string>;
}

const recordMarkOf = (run: Run, row: UserReference) => recordMarks.user(run.sourceId, sourceKeyForId(row.user));

/** A row that a long deleted user has left behind must not reach someone who was added to Menshen under that name or id. */
async function keepUsersOfThisRun(run: Run, users: UserKeys[]): Promise<UserKeys[]> {
  const records = await run.bulk.findRecords(
    'userId',
    users.map(({ id }) => id),
  );
  const seenIds = new Set(records.filter((record) => wasSeenInRun(run, record)).map(({ userId }) => userId));
  return users.filter(({ id }) => seenIds.has(id));
}

async function loadCandidates(run: Run, tenantId: Id, rows: UserReference[]): Promise<Candidates> {
  const records = await findRecords(
    run,
    rows.map((row) => recordMarkOf(run, row)),
  );
  const recordedIds = [...records.values()].flatMap(({ userId }) => userId ?? []);
  const namesAndIds = [...new Set(rows.map(({ user }) => user))];

  const found = await run.bulk.findUsers(tenantId, {
    ids: [...namesAndIds.filter(isId), ...recordedIds],
    usernameKeys: namesAndIds.map(usernameKey),
  });
  const users = run.source.isWhole ? await keepUsersOfThisRun(run, found) : found;
  const usersOfTenant = users.filter((user) => user.tenantId === tenantId);

  return {
    records,
    byId: new Map(users.map((user) => [user.id, user])),
    byName: new Map(usersOfTenant.map((user) => [user.usernameKey, user])),
    deletedMarks: await run.bulk.findBareMarks(
      namesAndIds.map((nameOrId) => bareMarks.deletedUser(tenantId, nameOrId)),
    ),
  };
}

function findById(run: Run, row: UserReference, { records, byId }: Candidates): UserKeys | undefined {
  const recordedId = records.get(recordMarkOf(run, row))?.userId;
  // A database's id counts only through its record, and in any tenant, since a table of links or roles may have no tenants.
  if (run.source.isWhole) return recordedId ? byId.get(recordedId) : undefined;

  // A file's id may also be that of a user who was never imported.
  const user = byId.get(recordedId ?? row.user);
  return user?.tenantId === row.tenantId ? user : undefined;
}

/** The row's user. They are `gone` if they are known to have been deleted in the source or removed from Menshen. */
function identify(run: Run, row: UserReference, candidates: Candidates): UserKeys | 'unclear' | 'gone' | 'unknown' {
  const userWithName = row.userBy === 'id' ? undefined : candidates.byName.get(usernameKey(row.user));
  const userWithId = row.userBy === 'name' ? undefined : findById(run, row, candidates);
  if (userWithName && userWithId && userWithName.id !== userWithId.id) return 'unclear';

  const user = userWithId ?? userWithName;
  const fitsDeletedUser = candidates.deletedMarks.has(bareMarks.deletedUser(row.tenantId, row.user));
  if (!user) {
    const wasImported = candidates.records.has(recordMarkOf(run, row));
    return fitsDeletedUser || wasImported ? 'gone' : 'unknown';
  }

  // A deleted user's name may have passed to another, and nothing tells whose the row is. Only a database's id is sure.
  const isSure = run.source.isWhole && userWithId !== undefined;
  return fitsDeletedUser && !isSure ? 'unclear' : user;
}

function reportRowWithoutUser(
  { report, source }: Run,
  { line, tenantId, user }: UserReference,
  reason: 'unclear' | 'gone' | 'unknown',
  what: 'link' | 'role',
): void {
  if (source.isWhole) {
    const whose = reason === 'unclear' ? 'either of two users' : 'a user who is deleted or missing';
    report.note(`A ${what} is of ${whose}, and left out`, user);
  } else if (reason === 'unclear') {
    report.problem({ line, problem: 'userId fits two users, by name or id, or a live one and a deleted one' });
  } else if (reason === 'unknown') {
    report.problem({ line, problem: `userId is no user's name or id in tenant ${tenantId}` });
  } else {
    report.counts.deleted++;
  }
}

/** Pairs each of one tenant's rows with its user, and reports the rows that have none. `what` is what notes call a row. */
export async function findReferencedUsers<Row extends UserReference>(
  run: Run,
  tenantId: Id,
  rows: Row[],
  what: 'link' | 'role',
): Promise<{ row: Row; user: UserKeys }[]> {
  const candidates = await loadCandidates(run, tenantId, rows);
  const pairs: { row: Row; user: UserKeys }[] = [];

  for (const row of rows) {
    const outcome = identify(run, row, candidates);
    if (typeof outcome === 'string') reportRowWithoutUser(run, row, outcome, what);
    else pairs.push({ row, user: outcome });
  }
  return pairs;
}
