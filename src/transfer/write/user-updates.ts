import type { UserKeys } from '../../accounts/bulk.ts';
import { assertNotOvertaken } from '../../accounts/preconditions.ts';
import { losesAuthority } from '../../accounts/status.ts';
import type { User, UserFields } from '../../accounts/user.ts';
import { newStamp } from '../../accounts/user-writes.ts';
import { isRefusal } from '../../errors.ts';
import type { UserRow } from '../check/user-row.ts';
import type { UpdateDecision, UserSnapshot } from '../decide/user-updates.ts';
import { NOTES } from '../report/notes.ts';
import { dropsInvalid, type Run } from '../run.ts';
import { hashToStore } from './passwords.ts';

/** Leaves room, within the longest username, for what `makeWay` puts after it. */
const LONGEST_KEPT_NAME = 60;

function endsSignIns({ enabled, locked, accountExpired, passwordExpired, passwordHash }: Partial<UserFields>): boolean {
  if (enabled === false || locked || accountExpired || passwordExpired) return true;
  return passwordHash !== undefined;
}

/**
 * Changes a user, and notes which of their tokens must end once the import is committed. Unlike `accounts.change`, it sends the
 * user no notice, and does not keep the last administrator from being disabled.
 */
export async function changeUser({ bulk, endings }: Run, user: User, changes: Partial<UserFields>): Promise<void> {
  const signsOut = endsSignIns(changes);
  const stamp = signsOut ? newStamp() : undefined;
  const signedOutAt = changes.username ? Date.now() : undefined;
  const precondition = (current: User) => assertNotOvertaken(user, current, changes);
  await bulk.directory.users.update(user.id, { ...changes, stamp, signedOutAt }, { precondition });

  if (signsOut) endings.signedOutUsers.add(user.id);
  else if (changes.authorities && losesAuthority(user.authorities, changes.authorities)) {
    endings.demotedUsers.add(user.id);
  }
}

/** Carries out the decision about a known user, and gives the snapshot for their record. A refusal is the row's problem. */
export async function writeUpdate(run: Run, row: UserRow, decision: UpdateDecision): Promise<UserSnapshot | undefined> {
  if (decision.action === 'leave') return decision.snapshot;

  const { user } = decision;
  const changes = { ...decision.changes };
  const snapshot = { ...decision.snapshot };
  if (changes.passwordHash) changes.passwordHash = await hashToStore(run, changes.passwordHash);

  async function retryWithoutMobile(error: unknown): Promise<void> {
    if (!isRefusal(error, 'mobile_taken') || !dropsInvalid(run, 'mobile')) throw error;
    run.report.note(NOTES.sharedMobile, row.username);
    snapshot.mobile = null;
    await changeUser(run, user, { ...changes, mobile: null });
  }

  try {
    await changeUser(run, user, changes).catch(retryWithoutMobile);
    run.report.counts.updated++;
  } catch (error) {
    run.report.problemFrom(error, row.line);
  }
  return snapshot;
}

/** Frees the name, mobile and email of a user who is gone from the source, for whoever has one of them there now. */
export async function makeWay({ bulk, report }: Run, user: UserKeys): Promise<void> {
  const username = `${user.usernameKey.slice(0, LONGEST_KEPT_NAME)} (deleted ${user.id})`;
  report.note(
    'A user is deleted there, and has been renamed here, since another now has their name or number',
    username,
  );
  await bulk.directory.users.update(user.id, { username, mobile: null, emailVerified: false });
}
