import { runImport } from './import.ts';
import type { ImportOptions, ImportParts, Source } from './inputs.ts';
import { createColumnMapper } from './map/columns.ts';
import { guessTableKind } from './map/table-kind.ts';
import type { GoodRow, Row } from './read/row.ts';
import { type FileOptions, readRows } from './read/rows.ts';
import { openTextFile } from './read/text-file.ts';
import type { ImportReport } from './report/report.ts';

/** The options of `menshen users import`. `map` has the pairs of `--map COLUMN=FIELD`. */
export type FileImportOptions = ImportOptions & FileOptions & { map: string[] };

/** Reads as far as the first good row, and gives that row and a way to read all rows from the start. */
async function peekAtFirstGoodRow(rows: AsyncIterable<Row>) {
  const iterator = rows[Symbol.asyncIterator]();
  const rowsTaken: Row[] = [];
  let firstGoodRow: GoodRow | undefined;

  while (!firstGoodRow) {
    const next = await iterator.next();
    if (next.done) break;
    rowsTaken.push(next.value);
    if ('columns' in next.value) firstGoodRow = next.value;
  }

  async function* readAll(): AsyncGenerator<Row> {
    yield* rowsTaken;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { firstGoodRow, readAll };
}

/** Imports one file. Most hold users, but its columns may show it to be any other kind of table. */
export async function importFile(parts: ImportParts, path: string, options: FileImportOptions): Promise<ImportReport> {
  const file = await openTextFile(path, options.encoding);
  const columns = createColumnMapper(options.map, parts.settings.providers);
  const rows = await readRows(file, columns.isKnown, options);

  const { firstGoodRow, readAll } = await peekAtFirstGoodRow(rows);
  const kind = firstGoodRow ? guessTableKind(firstGoodRow.columns, columns) : 'users';

  const source: Source = {
    // All files count as one source, so that a later export under another file name updates the same users.
    name: 'files',
    isWhole: false,
    columns,
    tables: [{ kind, read: readAll }],
    progress: file.progress,
  };
  return runImport(parts, source, options);
}
