// Decides what to change in a user who was imported before.

import type { ImportRecord } from '../../accounts/bulk.ts';
import { BLANK_USER, settleEmail } from '../../accounts/changes.ts';
import type { User, UserFields } from '../../accounts/user.ts';
import type { Id } from '../../values/id.ts';
import type { UserRow } from '../check/user-row.ts';
import { snapshotIn } from '../records.ts';
import { NOTES } from '../report/notes.ts';
import { fingerprintOf, type Run } from '../run.ts';
import { hasChanges, merge } from './merge.ts';

/** The fields that a later import keeps up to date. Snapshots are stored and compared as text, so the order matters. */
const UPDATED_FIELDS = [
  'username',
  'deptId',
  'mobile',
  'email',
  'nickname',
  'authorities',
  'externalId',
  'attributes',
  'enabled',
  'locked',
  'accountExpired',
  'passwordExpired',
  'passwordHash',
  'emailVerified',
  'picture',
] as const;

/** What a user's row said in the fields that its table has. `passwordHash` is only a fingerprint of the hash. */
export type UserSnapshot = Partial<Pick<UserFields, (typeof UPDATED_FIELDS)[number]>>;

/** Takes the snapshot of a row. */
export function snapshotOf(run: Run, row: UserRow): UserSnapshot {
  const snapshot: Record<string, unknown> = {};
  for (const field of UPDATED_FIELDS) {
    // Every snapshot has `enabled`: a table with no column for the state still says that its users are there.
    if (row.givenFields.has(field) || field === 'enabled') snapshot[field] = row[field];
  }
  if (snapshot.passwordHash) snapshot.passwordHash = fingerprintOf(run, row.passwordHash as string);
  return snapshot;
}

/** What to do about a known user. `snapshot` is what their record is to say from now on. */
export type UpdateDecision =
  | { action: 'leave'; snapshot: UserSnapshot | undefined }
  /** A password in `changes` is as the row has it, and so may be plain text. */
  | { action: 'change'; snapshot: UserSnapshot; user: User; changes: Partial<UserFields> };

/** Stands for a password that was set in Menshen. It equals no fingerprint. */
const OWN_PASSWORD = 'set here';

/** The user's password in a form that can be merged with the snapshots' fingerprints. */
function passwordInMenshen(user: User, row: UserRow, inSource: UserSnapshot, lastImported: UserSnapshot | undefined) {
  if (user.passwordHash === row.passwordHash) return inSource.passwordHash;

  const wasSetInMenshen = user.passwordSetAt !== null;
  const cameFromElsewhere = lastImported?.passwordHash === undefined && user.passwordHash !== null;
  if (wasSetInMenshen || cameFromElsewhere) return OWN_PASSWORD;

  // A sign-in may have replaced the hash with a stronger one, but the password is still the one that was imported.
  return lastImported?.passwordHash ?? null;
}

/** Turns the changes that a merge of snapshots has found into those that can be written. */
function toUserChanges(merged: UserSnapshot, user: User, row: UserRow): Partial<UserFields> {
  const changes: Partial<UserFields> = { ...merged };

  // The source vouches for its own address alone.
  const willHaveSourcesEmail = (changes.email ?? user.email) === row.email;
  if (!willHaveSourcesEmail) delete changes.emailVerified;
  else if (changes.email) changes.emailVerified = row.emailVerified;
  Object.assign(changes, settleEmail(user, changes));

  if (changes.passwordHash) changes.passwordHash = row.passwordHash;
  return changes;
}

/** Merges a row with the user whom it stands for. Without `--update`, a difference is only noted. */
export async function decideUpdate(
  run: Run,
  userId: Id,
  { row, record, snapshot: inSource }: { row: UserRow; record: ImportRecord | undefined; snapshot: UserSnapshot },
): Promise<UpdateDecision> {
  const lastImported = snapshotIn<UserSnapshot>(record);
  const isUnchanged = JSON.stringify(lastImported) === JSON.stringify(inSource);
  if (isUnchanged) return { action: 'leave', snapshot: lastImported };

  const user = await run.bulk.directory.users.findById(userId);
  if (!user) return { action: 'leave', snapshot: undefined };

  const { changes, conflicts } = merge<UserSnapshot>({
    // With no snapshot, as after an import by the first release, the merge fills what is empty and replaces nothing.
    lastImported: { ...BLANK_USER, ...lastImported },
    inSource,
    inMenshen: { ...user, passwordHash: passwordInMenshen(user, row, inSource, lastImported) },
  });
  if (hasChanges(changes) && !run.options.update) {
    run.report.note(NOTES.notUpdated, row.username);
    // The old snapshot stays, so that a later import with --update still sees the change.
    return { action: 'leave', snapshot: lastImported };
  }
  if (conflicts.length > 0 && lastImported) {
    run.report.note(NOTES.changedOnBothSides, `${row.username} (${conflicts.join(', ')})`);
  }

  const snapshot = { ...lastImported, ...inSource };
  if (!hasChanges(changes)) return { action: 'leave', snapshot };
  return { action: 'change', snapshot, user, changes: toUserChanges(changes, user, row) };
}
