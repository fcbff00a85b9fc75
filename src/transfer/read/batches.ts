import { BULK_SIZE } from '../../accounts/bulk.ts';
import type { Row } from './row.ts';

/** The rows that go through the later stages together. An import holds one batch in memory at a time. */
export interface Batch {
  rows: Row[];
  /** Every table ends with such a batch, which may have no rows. */
  isLast: boolean;
}

/** Streams a table in batches. A batch ends at every `BULK_SIZE`th row of the import, counting the tables before this one. */
export async function* readBatches(table: AsyncIterable<Row> | Row[], rowsBefore: number): AsyncGenerator<Batch> {
  let rowsRead = rowsBefore;
  let rows: Row[] = [];

  for await (const row of table) {
    rows.push(row);
    rowsRead++;
    if (rowsRead % BULK_SIZE === 0) {
      yield { rows, isLast: false };
      rows = [];
    }
  }
  yield { rows, isLast: true };
}
