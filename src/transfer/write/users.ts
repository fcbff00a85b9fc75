import type { ImportRecord } from '../../accounts/bulk.ts';
import type { Id } from '../../values/id.ts';
import type { DeletedUserRow, UserRow } from '../check/user-row.ts';
import type { TracedRow } from '../decide/user-history.ts';
import { stampForRow } from '../decide/user-index.ts';
import { importFactor } from '../factors.ts';
import { bareMarks } from '../marks.ts';
import { newRecord } from '../records.ts';
import { type Run, willCommit } from '../run.ts';
import { reportOverloads } from './assignments.ts';
import { hashToStore } from './passwords.ts';

/** The row of a user who has just been added, with the id that they got. */
export interface AddedRow extends TracedRow {
  userId: Id;
}

/** Keeps Menshen from giving out an id that the Menshen which exported these rows has used, if only for a removed user. */
export function reserveExportedIds({ bulk }: Run, rows: UserRow[]): Promise<void> {
  return bulk.raiseLastUserId(Math.max(...rows.map(({ lastUserId = 0 }) => lastUserId)));
}

/** Takes away the mobiles of users whom this run has added. Nobody can have signed in as those users yet. */
export async function clearMobiles({ bulk }: Run, userIds: Id[]): Promise<void> {
  for (const id of userIds) await bulk.directory.users.update(id, { mobile: null });
}

async function giveIds({ bulk }: Run, newRows: TracedRow[]): Promise<AddedRow[]> {
  const keptIds = newRows.flatMap(({ row }) => row.id ?? []);
  const newIds = await bulk.newUserIds(newRows.length - keptIds.length, keptIds);
  return newRows.map((traced) => ({ ...traced, userId: traced.row.id ?? (newIds.shift() as Id) }));
}

async function toNewUser(run: Run, { row, userId }: AddedRow) {
  const passwordHash = row.passwordHash ? await hashToStore(run, row.passwordHash) : null;
  const createdAt = row.createdAt ?? Date.now();
  // The row itself becomes the user, since copying its many fields would slow an import of a million rows.
  return Object.assign(row, { id: userId, passwordHash, stamp: stampForRow(run, row), createdAt });
}

/** Adds a user, with their authorities and second factors, for each of one tenant's new rows. */
export async function addUsers(run: Run, tenantId: Id, newRows: TracedRow[]): Promise<AddedRow[]> {
  const { bulk, parts, report } = run;
  const addedRows = await giveIds(run, newRows);

  const users = [];
  for (const added of addedRows) users.push(await toNewUser(run, added));
  await bulk.insertUsers(users);

  const factors = users.flatMap((user) => user.factors.map((factor) => importFactor(factor, user.id, parts.vault)));
  await bulk.insertFactors(factors);

  // Redis may still hold sign-ins of a former user with one of these ids. Ending those does no harm if the import is rolled back.
  if (willCommit(run)) await parts.endSignInsOf?.(users.map(({ id }) => id));
  report.counts.users += users.length;

  const withAuthorities = users.filter(({ authorities }) => authorities.length > 0);
  await reportOverloads(
    run,
    tenantId,
    withAuthorities.map(({ id, line }) => ({ userId: id, line })),
  );
  return addedRows;
}

/** Leaves the traces by which the next import will know a batch's rows: a record of each, and a bare mark of the new ones. */
export async function leaveTraces(run: Run, recordsOfKnown: ImportRecord[], addedRows: AddedRow[]): Promise<void> {
  const recordsOfAdded = addedRows.map(({ recordMark, userId, snapshot }) =>
    newRecord(run, { mark: recordMark, userId, snapshot }),
  );
  await run.bulk.saveRecords([...recordsOfKnown, ...recordsOfAdded]);
  await run.bulk.leaveBareMarks(addedRows.map(({ bareMark }) => bareMark));
}

/** Remembers the names and ids of deleted users, since tables of links and roles often still have rows for them. */
export function markDeletedUsers({ bulk }: Run, rows: DeletedUserRow[]): Promise<void> {
  const marks = rows.flatMap(({ tenantId, references }) =>
    references.map((nameOrId) => bareMarks.deletedUser(tenantId, nameOrId)),
  );
  return bulk.leaveBareMarks(marks);
}
