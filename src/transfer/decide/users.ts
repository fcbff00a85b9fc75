import type { UserKeys } from '../../accounts/bulk.ts';
import { changesHands } from '../../accounts/ldap-entry.ts';
import type { Id } from '../../values/id.ts';
import type { UserRow } from '../check/user-row.ts';
import { NOTES } from '../report/notes.ts';
import { dropsInvalid, type Run } from '../run.ts';
import { historyOf, type RowHistory, type TracedRow, traceRows } from './user-history.ts';
import { lineThatAdded, type UserIndex, verifiedEmailOf } from './user-index.ts';

/** A row that was imported before. It has no `userId` if its user has been removed from Menshen, and is to stay so. */
export interface KnownRow extends TracedRow {
  userId: Id | undefined;
}

/** A new row whose name or mobile belongs to users who may yet turn out to be gone from the source. */
export interface PostponedRow {
  row: UserRow;
  usersInTheWay: UserKeys[];
}

/** What to do with a batch of one tenant's users. A row that is in none of these lists was reported as a problem. */
export interface UserDecisions {
  newRows: TracedRow[];
  knownRows: KnownRow[];
  postponedRows: PostponedRow[];
  /** The users from this run's earlier batches whose mobile has turned out to be shared. */
  usersLosingMobile: Id[];
}

/** What the decisions about users need to know beyond their batch. */
export interface UserTableState {
  /** Whether a clash can wait for the end of the table, when it is known who is gone from the source. */
  mayPostpone: boolean;
  /** The mobiles, each after its tenant's id, that were taken from their first holder in this run. */
  sharedMobiles: Set<string>;
}

interface Deciding {
  run: Run;
  table: UserTableState;
  users: UserIndex;
  decisions: UserDecisions;
}

/** Why a row cannot be brought together with the user whom it stands for, if anything speaks against it. */
function whyNotTheSameUser({ options, source }: Run, row: UserRow, user: UserKeys): string | undefined {
  if (user.tenantId !== row.tenantId) {
    return `was imported into tenant ${user.tenantId}, and a user cannot move to another`;
  }
  // The row is about another person, whose number and links would become ways into this account.
  const mayChangeUser = options.update || source.isWhole;
  if (mayChangeUser && changesHands(user, row.ldapEntryId)) {
    return `has another ldap_entry_id than user ${user.id} has here: change that with "menshen users edit", or remove the row`;
  }
  return undefined;
}

/** The users from before this run who have the row's name or mobile. */
function findUsersInTheWay({ run, users }: Deciding, row: UserRow): UserKeys[] {
  const holders = [users.withUsername(row.username), users.withMobile(row.mobile)];
  return holders.filter((user) => user !== undefined).filter((user) => !lineThatAdded(run, user));
}

/**
 * Leaves out a mobile that several users have. Nothing tells whose it is, and its owner could sign in as whichever user
 * kept it. So no user of this import keeps it, not even the first. A user who was in Menshen before does.
 */
function dropSharedMobile({ run, table, users, decisions }: Deciding, row: UserRow): void {
  const { tenantId, mobile } = row;
  if (!mobile) return;
  const holder = users.withMobile(mobile);
  const slot = `${tenantId} ${mobile}`;
  const wasTakenFromHolder = table.sharedMobiles.has(slot);
  if (!holder && !wasTakenFromHolder) return;

  row.mobile = null;
  run.report.note(NOTES.sharedMobile, row.username);
  if (!holder || wasTakenFromHolder || !lineThatAdded(run, holder)) return;

  table.sharedMobiles.add(slot);
  run.report.note(NOTES.sharedMobile, holder.usernameKey);
  // The holder's line would not find their row, since all rows of a JSON file may be on one line.
  const unwritten = decisions.newRows.find((earlier) => earlier.row.mobile === mobile);
  if (unwritten) unwritten.row.mobile = null;
  else decisions.usersLosingMobile.push(holder.id);
}

function unverifySharedEmail({ run, users }: Deciding, row: UserRow): void {
  if (!users.withVerifiedEmail(verifiedEmailOf(row))) return;
  run.report.note('An email is verified for another user too, and is unverified for this one', row.username);
  row.emailVerified = false;
}

function describeClash(run: Run, field: string, other: UserKeys): string {
  const line = lineThatAdded(run, other);
  const whom = line
    ? `line ${line}`
    : `the existing user "${other.usernameKey}" (id ${other.id}, tenant ${other.tenantId})`;
  const remedy = field === 'mobile' || field === 'email' ? `. To leave it out, add --drop-invalid ${field}` : '';
  return `has the same ${field} as ${whom}${remedy}`;
}

/** Says which unique value the row shares with another user, if it shares any. */
function findClash({ run, users }: Deciding, { row, record }: TracedRow, history: RowHistory): string | undefined {
  // Two rows with the same key clash even if Menshen has given the first of them another id.
  const userWithSameKey = history.is === 'repeat' ? users.withId(record?.userId) : undefined;
  const holders = {
    id: users.withId(row.id) ?? userWithSameKey,
    username: users.withUsername(row.username),
    mobile: users.withMobile(row.mobile),
    email: users.withVerifiedEmail(verifiedEmailOf(row)),
    external_id: users.withExternalId(row.externalId),
  };

  for (const [field, holder] of Object.entries(holders)) {
    if (holder) return describeClash(run, field, holder);
  }
  return undefined;
}

/** For a row that would add a user: it does, unless another user has one of its unique values. */
function decideNewRow(deciding: Deciding, traced: TracedRow, history: RowHistory): void {
  const { run, table, users, decisions } = deciding;
  const { row } = traced;

  const usersInTheWay = table.mayPostpone ? findUsersInTheWay(deciding, row) : [];
  if (usersInTheWay.length > 0) {
    decisions.postponedRows.push({ row, usersInTheWay });
    return;
  }

  if (dropsInvalid(run, 'mobile')) dropSharedMobile(deciding, row);
  if (dropsInvalid(run, 'email')) unverifySharedEmail(deciding, row);

  const problem = findClash(deciding, traced, history);
  if (problem) {
    run.report.problem({ line: row.line, problem });
    return;
  }
  users.addRow(row);
  decisions.newRows.push(traced);
}

function decideRow(deciding: Deciding, traced: TracedRow): void {
  const { run, users, decisions } = deciding;
  const history = historyOf(run, traced, users);

  if (history.is === 'present') {
    const problem = whyNotTheSameUser(run, traced.row, history.user);
    if (problem) run.report.problem({ line: traced.row.line, problem });
    else decisions.knownRows.push({ ...traced, userId: history.user.id });
    return;
  }
  if (history.is === 'removed' && !run.options.restoreRemoved) {
    decisions.knownRows.push({ ...traced, userId: undefined });
    return;
  }
  // A repeat goes this way too, and is reported as a clash with the row that it repeats.
  decideNewRow(deciding, traced, history);
}

/** Decides for each of one tenant's rows whether it is new, known from an earlier import, postponed or a problem. */
export async function decideUsers(
  run: Run,
  table: UserTableState,
  tenantId: Id,
  rows: UserRow[],
): Promise<UserDecisions> {
  const { tracedRows, users } = await traceRows(run, tenantId, rows);
  const decisions: UserDecisions = { newRows: [], knownRows: [], postponedRows: [], usersLosingMobile: [] };
  const deciding = { run, table, users, decisions };

  for (const traced of tracedRows) decideRow(deciding, traced);
  return decisions;
}
