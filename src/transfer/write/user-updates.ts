import type { ImportRecord } from '../../accounts/bulk.ts';
import { BLANK_USER, settleEmail } from '../../accounts/changes.ts';
import { assertNotOvertaken } from '../../accounts/preconditions.ts';
import { losesAuthority } from '../../accounts/status.ts';
import type { User, UserFields } from '../../accounts/user.ts';
import { newStamp } from '../../accounts/user-writes.ts';
import { isRefusal } from '../../errors.ts';
import type { Id } from '../../values/id.ts';
import type { UserLine } from '../check/users.ts';
import { DIFFERS, KEPT, merge } from '../decide/merge.ts';
import type { Run } from '../run.ts';

const FIELDS = [
  ...(['username', 'deptId', 'mobile', 'email', 'nickname', 'authorities', 'externalId', 'attributes'] as const),
  ...(['enabled', 'locked', 'accountExpired', 'passwordExpired', 'passwordHash', 'emailVerified', 'picture'] as const),
];

/** What a row said, with a fingerprint in place of its password. */
export type Snapshot = Partial<Pick<UserFields, (typeof FIELDS)[number]>>;

export function snapshotOf(run: Run, row: UserLine): Snapshot {
  // A table with no column for the state still says that its users are there.
  const snapshot: Record<string, unknown> = {};
  for (const field of FIELDS) if (row.given.has(field) || field === 'enabled') snapshot[field] = row[field];
  if (snapshot.passwordHash) snapshot.passwordHash = run.fingerprint(row.passwordHash as string);
  return snapshot;
}

export const snapshotIn = (record: ImportRecord | undefined): Snapshot | undefined =>
  record?.snapshot ? JSON.parse(record.snapshot) : undefined;

/** As `accounts.change` does, but with the ending of tokens left until the import is committed. */
export async function changeUser({ bulk, revocations }: Run, user: User, changes: Partial<UserFields>): Promise<void> {
  const { enabled, locked, accountExpired, passwordExpired, passwordHash, authorities } = changes;
  const signsOut = enabled === false || locked || accountExpired || passwordExpired || passwordHash !== undefined;
  const marks = { stamp: signsOut ? newStamp() : undefined, signedOutAt: changes.username ? Date.now() : undefined };
  const precondition = (current: User) => assertNotOvertaken(user, current, changes);
  await bulk.directory.users.update(user.id, { ...changes, ...marks }, { precondition });
  if (signsOut) revocations.signedOut.add(user.id);
  else if (authorities && losesAuthority(user.authorities, authorities)) revocations.demoted.add(user.id);
}

/** Brings a user up to date with their row, if asked to. Gives what is from now on taken to have been imported. */
export async function updateUser(
  run: Run,
  userId: Id,
  row: UserLine,
  known: Snapshot | undefined,
): Promise<Snapshot | undefined> {
  const there = snapshotOf(run, row);
  if (JSON.stringify(known) === JSON.stringify(there)) return known;
  const user = await run.bulk.directory.users.findById(userId);
  if (!user) return undefined;

  // With no record, as after a first-release import, it fills what is empty here and replaces nothing.
  const before: Snapshot = { ...BLANK_USER, ...known };
  // A hash that a sign-in has made stronger is still the password that was imported.
  const isOwnPassword =
    user.passwordSetAt !== null || (known?.passwordHash === undefined && user.passwordHash !== null);
  const isSamePassword = user.passwordHash === row.passwordHash;
  const passwordHash = isSamePassword ? there.passwordHash : isOwnPassword ? 'set here' : before.passwordHash;
  const { changes, conflicts } = merge<Snapshot>(before, there, { ...user, passwordHash });
  const differs = Object.keys(changes).length > 0;
  if (differs && !run.updates) {
    run.note(DIFFERS, row.username);
    return known;
  }
  if (conflicts.length > 0 && known) run.note(KEPT, `${row.username} (${conflicts.join(', ')})`);
  if (!differs) return { ...known, ...there };

  // The source vouches for its own address alone.
  if ((changes.email ?? user.email) !== row.email) delete changes.emailVerified;
  else if (changes.email) changes.emailVerified = row.emailVerified;
  Object.assign(changes, settleEmail(user, changes));
  if (changes.passwordHash) changes.passwordHash = await run.secure(row.passwordHash as string);
  try {
    await changeUser(run, user, changes).catch((error) => {
      if (!isRefusal(error, 'mobile_taken') || !run.dropsInvalid.includes('mobile')) throw error;
      run.note("A mobile is another user's too, and is left out", row.username);
      there.mobile = null;
      return changeUser(run, user, { ...changes, mobile: null });
    });
    run.counts.updated++;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    run.fail({ line: row.line, problem: error.message });
  }
  return { ...known, ...there };
}

/** For a user whom the source has deleted since the last import. They are disabled, so that nothing is lost. */
export async function retireUser(run: Run, record: ImportRecord): Promise<void> {
  const snapshot = snapshotIn(record);
  const user = snapshot?.enabled && record.userId ? await run.bulk.directory.users.findById(record.userId) : undefined;
  if (!user) return;
  if (!run.updates)
    return run.note('A user is deleted there since the last import, and stays here without --update', user.username);
  run.note('A user is deleted there since the last import, and is now disabled', user.username);
  await changeUser(run, user, { enabled: false });
  await run.bulk.saveRecords([{ ...record, snapshot: JSON.stringify({ ...snapshot, enabled: false }) }]);
  run.counts.updated++;
}
