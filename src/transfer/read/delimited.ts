import { pipeline, Readable } from 'node:stream';
import { type CsvError, parse } from 'csv-parse';
import { SetupError } from '../../errors.ts';
import { hasEscapes, hideEscapes, revealEscapes } from './escapes.ts';
import { LARGEST_RECORD, type Row, readCell } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_ABOVE_HEADER = 30;

/** The line and delimiter under which the most cells are columns that we know. */
function findHeader(head: string, isKnown: (column: string) => boolean) {
  const lines = head.split('\n', LINES_ABOVE_HEADER);
  let best = { known: 0, index: 0, delimiter: ',' };
  lines.forEach((line, index) => {
    for (const delimiter of DELIMITERS) {
      const known = line.split(delimiter).filter(isKnown).length;
      if (known > best.known) best = { known, index, delimiter };
    }
  });
  if (best.known === 0)
    throw new SetupError('found no header row with columns that we know. Add one, or name its columns with --map.');
  return { ...best, offset: lines.slice(0, best.index).reduce((sum, line) => sum + line.length + 1, 0) };
}

async function* after(offset: number, chunks: AsyncIterable<string>) {
  let skip = offset;
  for await (const chunk of chunks) {
    yield chunk.slice(skip);
    skip = Math.max(skip - chunk.length, 0);
  }
}

/** Tools that quote nothing leave stray quotes, and two of those would make one cell of all the rows between them. */
function swallowsRows(cell: string, delimiter: string, columns: number): boolean {
  if (!cell.includes('\n')) return false;
  const [, ...later] = cell.split('\n');
  return later.some((line) => line.split(delimiter).length >= columns);
}

/** CSV and its kin, as people save them. */
export async function* delimitedRows(
  file: TextFile,
  isKnown: (column: string) => boolean,
  escapes?: 'backslash' | 'none',
): AsyncGenerator<Row> {
  const head = await headOf(file);
  const { index, offset, delimiter } = findHeader(head, isKnown);
  const headerLine = head.slice(offset).split('\n', 1)[0] ?? '';
  // Our own exports have no escapes, but the JSON in their cells may.
  const isOurs = headerLine.includes('dept_ancestors');
  const isEscaped = escapes ? escapes === 'backslash' : !isOurs && (await hasEscapes(file));
  const parser = parse({
    delimiter,
    quote: isEscaped && delimiter === '\t' && !headerLine.includes('"') ? false : '"',
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: LARGEST_RECORD,
    skip_records_with_error: true,
  });
  // In its place among the rows: an error of the stream would drop the rows that wait before it.
  parser.on('skip', (error: CsvError) => parser.push(error));
  pipeline(Readable.from(after(offset, isEscaped ? hideEscapes(file) : file.chunks())), parser, () => {});

  let columns: string[] | undefined;
  let next = index + 1;
  for await (const cells of parser as AsyncIterable<string[] | CsvError>) {
    const line = next;
    if (!Array.isArray(cells)) return yield { line, problem: 'a quote is opened here and never closed' };
    next += cells.join('').split('\n').length;

    const values = cells.map(readCell).map((value) => (isEscaped && value ? revealEscapes(value) : value));
    const header = columns;
    if (!header) {
      columns = cells.map((cell) => cell.trim());
      while (columns.at(-1) === '') columns.pop();
    } else if (values.every((value) => value === null) || header.every((name, at) => name === cells[at]?.trim())) {
      // A blank row, or the header again where two exports were joined.
    } else if (cells.some((cell) => swallowsRows(cell, delimiter, header.length))) {
      yield { line, problem: 'a quote is opened here, and takes in the rows that follow' };
    } else if (cells.length < header.length || values.slice(header.length).some((value) => value !== null)) {
      yield { line, problem: `has ${cells.length} cells where the header has ${header.length}` };
    } else {
      yield { line, columns: header, values };
    }
  }
}
