import type { ImportRecord } from '../../accounts/bulk.ts';
import type { Id } from '../../values/id.ts';
import type { KnownPasswordCheck } from '../check/known-password.ts';
import { watchForRoundedIds } from '../check/rounded-ids.ts';
import type { DeletedUserRow, UserRow } from '../check/user-row.ts';
import { checkUser } from '../check/users.ts';
import type { LinkClaim } from '../decide/links.ts';
import { decideUpdate } from '../decide/user-updates.ts';
import { decideUsers, type KnownRow, type PostponedRow, type UserTableState } from '../decide/users.ts';
import { isGoneFromSource } from '../decide/withdrawals.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import { newRecord } from '../records.ts';
import type { Run } from '../run.ts';
import { addDepartmentsOfUsers } from '../write/departments.ts';
import { makeWay, writeUpdate } from '../write/user-updates.ts';
import { addUsers, clearMobiles, leaveTraces, markDeletedUsers, reserveExportedIds } from '../write/users.ts';
import { importLinkClaims } from './links.ts';
import { groupByTenant, type TableStages } from './table-stages.ts';
import { type EarlierTables, resolveMemberships } from './user-memberships.ts';
import { withdrawDeletedUsers } from './withdrawals.ts';

type CheckedRow = UserRow | DeletedUserRow;

/** Brings a known row's user up to date, unless they were removed, and gives the row's new record. */
async function updateKnownUser(run: Run, known: KnownRow): Promise<ImportRecord> {
  const { row, userId, recordMark, record } = known;
  if (!userId) return newRecord(run, { mark: recordMark, userId: record?.userId });

  const decision = await decideUpdate(run, userId, known);
  const snapshot = await writeUpdate(run, row, decision);
  return newRecord(run, { mark: recordMark, userId, snapshot });
}

function linkClaimsOf({ row, userId }: { row: UserRow; userId: Id | undefined }): LinkClaim[] {
  if (!userId) return [];
  return row.identities.map((identity) => ({ line: row.line, link: { tenantId: row.tenantId, userId, ...identity } }));
}

/** Decides and writes one tenant's live rows, and gives those that must wait for the end of the table. */
async function importLiveUsers(
  run: Run,
  state: UserTableState,
  tenantId: Id,
  rows: UserRow[],
): Promise<PostponedRow[]> {
  const { options, source, report } = run;
  await reserveExportedIds(run, rows);

  const { newRows, knownRows, postponedRows, usersLosingMobile } = await decideUsers(run, state, tenantId, rows);

  await clearMobiles(run, usersLosingMobile);
  await addDepartmentsOfUsers(run, tenantId, options.update ? rows : newRows.map(({ row }) => row));

  report.counts.existing += knownRows.length;
  const recordsOfKnown: ImportRecord[] = [];
  for (const known of knownRows) recordsOfKnown.push(await updateKnownUser(run, known));

  const addedRows = await addUsers(run, tenantId, newRows);
  await leaveTraces(run, recordsOfKnown, addedRows);

  // The links of a whole source must all be seen, or they would be taken for gone.
  const rowsToLink = options.update || source.isWhole ? [...addedRows, ...knownRows] : addedRows;
  await importLinkClaims(run, tenantId, rowsToLink.flatMap(linkClaimsOf));

  return postponedRows;
}

async function importDeletedUsers(run: Run, rows: DeletedUserRow[]): Promise<void> {
  run.report.counts.deleted += rows.length;
  await markDeletedUsers(run, rows);
  // A whole source's deleted users are withdrawn at the end, with all else that it no longer has.
  if (!run.source.isWhole) await withdrawDeletedUsers(run, rows);
}

/** Gives a postponed row its second and last try, after those in its way who are gone from the source have made way. */
async function importPostponedUser(run: Run, state: UserTableState, { row, usersInTheWay }: PostponedRow) {
  for (const user of new Set(usersInTheWay)) {
    if (await isGoneFromSource(run, user.id)) await makeWay(run, user);
  }
  await importLiveUsers(run, { ...state, mayPostpone: false }, row.tenantId, [row]);
}

/** The stages for a table of users. */
export function userStages(
  run: Run,
  tables: EarlierTables,
  knownPassword: KnownPasswordCheck,
): TableStages<CheckedRow> {
  const { options, source, report } = run;
  const state: UserTableState = { mayPostpone: Boolean(options.update) && source.isWhole, sharedMobiles: new Set() };
  const postponedRows: PostponedRow[] = [];
  const roundedIds = watchForRoundedIds();

  function check(mapped: MappedRow): CheckedRow {
    const row = checkUser(run, mapped, tables.tenants.ids);
    if (row.kind === 'deleted') return row;

    for (const { providerId } of row.identities) report.providerIds.add(providerId);
    roundedIds.see(row.line, 'id', row.id);
    roundedIds.see(row.line, 'dept_id', row.deptId);
    roundedIds.see(row.line, 'tenant_id', row.tenantId);
    knownPassword.see(row);
    return row;
  }

  async function importRowsOfTenant(tenantId: Id, rows: CheckedRow[]): Promise<void> {
    if (tables.tenants.isDeleted(tenantId)) {
      report.counts.deleted += rows.length;
      return;
    }

    const liveRows = rows.filter((row) => row.kind === 'user');
    for (const row of liveRows) await resolveMemberships(run, tables, row);
    if (liveRows.length > 0) postponedRows.push(...(await importLiveUsers(run, state, tenantId, liveRows)));

    const deletedRows = rows.filter((row) => row.kind === 'deleted');
    await importDeletedUsers(run, deletedRows);
  }

  async function decideAndWrite(rows: CheckedRow[]): Promise<void> {
    for (const [tenantId, rowsOfTenant] of groupByTenant(rows, (row) => row.tenantId)) {
      await importRowsOfTenant(tenantId, rowsOfTenant);
    }
  }

  async function decideAndWriteRest(): Promise<void> {
    for (const postponed of postponedRows) await importPostponedUser(run, state, postponed);

    // Only a file can have been through a spreadsheet.
    if (source.isWhole || options.trustIds) return;
    for (const problem of roundedIds.problems()) report.problem(problem);
  }

  return { check, decideAndWrite, decideAndWriteRest };
}
