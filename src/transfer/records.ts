// An import leaves a record of each row that it has seen, with a snapshot of what the row said. From the records, the next
// import from the same source tells what is new, what has changed on which side, and what is gone.

import type { ImportRecord } from '../accounts/bulk.ts';
import type { Id } from '../values/id.ts';
import type { Run } from './run.ts';

/** The record which says that this run has seen a row. `userId` is for a row that is a user, or a user's role or link. */
export function newRecord(run: Run, row: { mark: string; userId?: Id | null; snapshot?: object }): ImportRecord {
  return {
    mark: row.mark,
    source: run.sourceId,
    run: run.id,
    userId: row.userId ?? null,
    snapshot: row.snapshot ? JSON.stringify(row.snapshot) : null,
  };
}

/** The records that exist under these marks, by mark. */
export async function findRecords(run: Run, marks: string[]): Promise<Map<string, ImportRecord>> {
  const records = await run.bulk.findRecords('mark', marks);
  return new Map(records.map((record) => [record.mark, record]));
}

/** What the row said when it was last imported, if there is a record and the record has a snapshot. */
export function snapshotIn<Snapshot>(record: ImportRecord | undefined): Snapshot | undefined {
  return record?.snapshot ? JSON.parse(record.snapshot) : undefined;
}

/** The snapshot of the row that has this mark, if there is one. */
export async function findSnapshot<Snapshot>(run: Run, mark: string): Promise<Snapshot | undefined> {
  const records = await findRecords(run, [mark]);
  return snapshotIn<Snapshot>(records.get(mark));
}

/** Whether this run has met the record's row. */
export const wasSeenInRun = (run: Run, record: ImportRecord) => record.source === run.sourceId && record.run === run.id;
