import { type ImportOptions, type ImportParts, runImport } from './import.ts';
import { createColumns } from './map/columns.ts';
import type { Row } from './read/row.ts';
import { type FileOptions, readRows } from './read/rows.ts';
import { openTextFile } from './read/text-file.ts';

/** Imports one file, whose columns tell which kind of table it is. */
export async function importUsers(
  parts: ImportParts,
  path: string,
  options: ImportOptions & FileOptions & { map: string[] },
) {
  const file = await openTextFile(path, options.encoding);
  const columns = createColumns(options.map, parts.settings.providers);
  const rows = (await readRows(file, columns.isKnown, options))[Symbol.asyncIterator]();

  const head: Row[] = [];
  let next = await rows.next();
  for (; !next.done && 'problem' in next.value; next = await rows.next()) head.push(next.value);
  const table = !next.done && 'columns' in next.value ? columns.tableOf(next.value.columns) : 'users';

  async function* all() {
    yield* head;
    for (; !next.done; next = await rows.next()) yield next.value;
  }
  return runImport(
    parts,
    { name: 'files', isWhole: false, columns, tables: [[table, all]], progress: file.progress },
    options,
  );
}
