import type { ImportRecord } from '../../accounts/bulk.ts';
import type { DeletedUserRow } from '../check/user-row.ts';
import { decideWithdrawal } from '../decide/withdrawals.ts';
import { recordMarks } from '../marks.ts';
import { findRecords, wasSeenInRun } from '../records.ts';
import type { Run } from '../run.ts';
import { writeWithdrawal } from '../write/withdrawals.ts';

async function withdraw(run: Run, record: ImportRecord): Promise<void> {
  const withdrawal = await decideWithdrawal(run, record);
  if (withdrawal) await writeWithdrawal(run, record, withdrawal);
}

/** Withdraws the imported users whom a file now marks as deleted. A user whom a file merely lacks is left alone. */
export async function withdrawDeletedUsers(run: Run, rows: DeletedUserRow[]): Promise<void> {
  const marks = rows.map(({ sourceKey }) => recordMarks.user(run.sourceId, sourceKey));
  const records = await findRecords(run, marks);

  for (const record of records.values()) {
    // In a table with no ids, a live row of this run may have the same name, and so the same record.
    if (!wasSeenInRun(run, record)) await withdraw(run, record);
  }
}

/** Withdraws all that a whole source had at an earlier import and that this run has not seen. It goes a page at a time. */
export async function withdrawUnseenRows(run: Run): Promise<void> {
  let lastMark = '';
  while (true) {
    const records = await run.bulk.unseenRecords(run.sourceId, run.id, lastMark);
    if (records.length === 0) return;

    for (const record of records) {
      await withdraw(run, record);
      lastMark = record.mark;
    }
  }
}
