// Tells whether a user's row has been imported before, and which user it is now. A mistake here would hand one person's
// account to another. So a row is never matched with a user only because the user has its name: an earlier import must have
// met the row, or the user must have its id as well.
//
// An earlier import leaves two things by which a row is known again. Each is found by a mark, which is a hash (see marks.ts).
// - A record says which user the row became, and what the row said. It is found by the row's id in the source, or by its name
//   if the source has no ids.
// - A bare mark says only that a row with this tenant, id and name was once added. The first release left nothing else.

import type { ImportRecord, UserKeys } from '../../accounts/bulk.ts';
import type { Id } from '../../values/id.ts';
import type { UserRow } from '../check/user-row.ts';
import { bareMarks, recordMarks } from '../marks.ts';
import { findRecords, wasSeenInRun } from '../records.ts';
import type { Run } from '../run.ts';
import { lineThatAdded, loadUserIndex, type UserIndex } from './user-index.ts';
import { snapshotOf, type UserSnapshot } from './user-updates.ts';

/** A user's row, with its traces: the record and the bare mark that earlier imports have left of it. */
export interface TracedRow {
  row: UserRow;
  /** What the row says, taken before any decision leaves a value out of it. */
  snapshot: UserSnapshot;
  recordMark: string;
  /** The record that an import from this source has left for the row's `sourceKey`. */
  record: ImportRecord | undefined;
  bareMark: string;
  /** Whether any import has added a user from a row with this very tenant, id and name. */
  hasBareMark: boolean;
}

/** Reads all that the decisions about a tenant's rows need: the rows' traces, and the users whom they may concern. */
export async function traceRows(run: Run, tenantId: Id, rows: UserRow[]) {
  const marked = rows.map((row) => ({
    row,
    recordMark: recordMarks.user(run.sourceId, row.sourceKey),
    bareMark: bareMarks.importedUser(tenantId, row.id, row.username),
  }));

  const records = await findRecords(
    run,
    marked.map(({ recordMark }) => recordMark),
  );
  const recordedUserIds = [...records.values()].flatMap(({ userId }) => userId ?? []);
  const users = await loadUserIndex(run, tenantId, rows, recordedUserIds);
  const foundBareMarks = await run.bulk.findBareMarks(marked.map(({ bareMark }) => bareMark));

  const tracedRows: TracedRow[] = marked.map(({ row, recordMark, bareMark }) => ({
    row,
    snapshot: snapshotOf(run, row),
    recordMark,
    record: records.get(recordMark),
    bareMark,
    hasBareMark: foundBareMarks.has(bareMark),
  }));
  return { tracedRows, users };
}

/** What has become of a row so far. */
export type RowHistory =
  /** An earlier row of this same run has its id, its name or its record. */
  | { is: 'repeat' }
  /** It stands for this user of Menshen's. */
  | { is: 'present'; user: UserKeys }
  /** It was imported before, and its user has been removed from Menshen since. */
  | { is: 'removed' }
  | { is: 'new' };

function repeatsEarlierRow(run: Run, { row, record }: TracedRow, users: UserIndex): boolean {
  if (record && wasSeenInRun(run, record)) return true;
  const candidates = [users.withId(row.id), users.withUsername(row.username), users.withId(record?.userId)];
  return candidates.some((user) => user && lineThatAdded(run, user));
}

/**
 * Whether the record is of this very row. All files count as one source, so a file's id under another name may be another
 * system's user. It is taken for a renamed user only with `--update`.
 */
function isRecordOfRow({ source, options }: Run, { record, hasBareMark }: TracedRow): boolean {
  if (!record) return false;
  return source.isWhole || Boolean(options.update) || hasBareMark;
}

function findUserOfRow(run: Run, traced: TracedRow, users: UserIndex): UserKeys | undefined {
  const { row, record, hasBareMark } = traced;

  const recordedUser = users.withId(record?.userId);
  if (recordedUser && isRecordOfRow(run, traced)) return recordedUser;

  const namesake = users.withUsername(row.username);
  const hasSameIdAndName = namesake !== undefined && namesake.id === row.id;
  if (hasSameIdAndName) return namesake;

  const wasImportedByFirstRelease = hasBareMark && !record;
  if (wasImportedByFirstRelease) return users.withId(row.id) ?? namesake;
  return undefined;
}

function wasImportedBefore(run: Run, traced: TracedRow): boolean {
  if (isRecordOfRow(run, traced)) return true;
  // A bare mark does not cover the external id, so it may be of an earlier user who had the same name.
  return traced.hasBareMark && !traced.row.externalId;
}

/** Works out a row's history from its traces. */
export function historyOf(run: Run, traced: TracedRow, users: UserIndex): RowHistory {
  if (repeatsEarlierRow(run, traced, users)) return { is: 'repeat' };

  const user = findUserOfRow(run, traced, users);
  if (user) return { is: 'present', user };

  return wasImportedBefore(run, traced) ? { is: 'removed' } : { is: 'new' };
}
