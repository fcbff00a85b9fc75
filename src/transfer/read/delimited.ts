// Reads CSV and its kin as people save them: with any usual delimiter, a title above the header, and blank rows.

import { pipeline, Readable } from 'node:stream';
import { type CsvError, parse } from 'csv-parse';
import { SetupError } from '../../errors.ts';
import { hasEscapes, hideEscapes, revealEscapes } from './escapes.ts';
import { LARGEST_RECORD, type Row, readCell } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_SEARCHED_FOR_HEADER = 30;

interface Header {
  line: number;
  /** How many characters of the file come before the header. */
  offset: number;
  text: string;
  delimiter: string;
}

/** The header is the line, and its delimiter the character, that gives the most columns that we know. */
function findHeader(head: string, isKnownColumn: (column: string) => boolean): Header {
  let best: Header | undefined;
  let mostKnown = 0;
  let offset = 0;

  for (const [index, text] of head.split('\n', LINES_SEARCHED_FOR_HEADER).entries()) {
    for (const delimiter of DELIMITERS) {
      const known = text.split(delimiter).filter(isKnownColumn).length;
      if (known <= mostKnown) continue;
      mostKnown = known;
      best = { line: index + 1, offset, text, delimiter };
    }
    offset += text.length + 1;
  }

  if (best) return best;
  throw new SetupError('found no header row with columns that we know. Add one, or name its columns with --map.');
}

async function usesEscapes(file: TextFile, header: Header, given: 'backslash' | 'none' | undefined): Promise<boolean> {
  if (given) return given === 'backslash';
  // Our own exports have no escapes, but the JSON in their cells may.
  const isOwnExport = header.text.includes('dept_ancestors');
  if (isOwnExport) return false;
  return hasEscapes(file);
}

async function* skipCharacters(chunks: AsyncIterable<string>, count: number) {
  let toSkip = count;
  for await (const chunk of chunks) {
    yield chunk.slice(toSkip);
    toSkip = Math.max(toSkip - chunk.length, 0);
  }
}

/** The cells of each record from the header on, or an error in the place of a record that could not be parsed. */
function parseRecords(file: TextFile, header: Header, { isEscaped }: { isEscaped: boolean }) {
  // The mysql client quotes nothing, so that a quote in its output is part of the text.
  const isFromMysqlClient = isEscaped && header.delimiter === '\t' && !header.text.includes('"');
  const parser = parse({
    delimiter: header.delimiter,
    quote: isFromMysqlClient ? false : '"',
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: LARGEST_RECORD,
    skip_records_with_error: true,
  });
  // The error goes in its place among the records: an error of the stream would drop the records that wait before it.
  parser.on('skip', (error: CsvError) => parser.push(error));

  const chunks = isEscaped ? hideEscapes(file) : file.chunks();
  // A failure to read reaches whoever iterates over the parser, so the callback has nothing to do.
  pipeline(Readable.from(skipCharacters(chunks, header.offset)), parser, () => {});
  return parser as AsyncIterable<string[] | CsvError>;
}

function columnNamesIn(cells: string[]): string[] {
  const columns = cells.map((cell) => cell.trim());
  while (columns.at(-1) === '') columns.pop();
  return columns;
}

function readEscapedCell(cell: string): string | null {
  const value = readCell(cell);
  return value === null ? null : revealEscapes(value);
}

/** Tools that quote nothing leave stray quotes, and two of those would make one cell of all the rows between them. */
function swallowsRows(cell: string, delimiter: string, columnCount: number): boolean {
  if (!cell.includes('\n')) return false;
  const laterLines = cell.split('\n').slice(1);
  return laterLines.some((line) => line.split(delimiter).length >= columnCount);
}

interface Layout {
  columns: string[];
  delimiter: string;
  isEscaped: boolean;
}

/** Gives nothing for a blank row, and for the header where it comes again because two exports were joined. */
function toRow(line: number, cells: string[], { columns, delimiter, isEscaped }: Layout): Row | undefined {
  const values = cells.map(isEscaped ? readEscapedCell : readCell);

  const isBlank = values.every((value) => value === null);
  const repeatsHeader = columns.every((name, index) => name === cells[index]?.trim());
  if (isBlank || repeatsHeader) return undefined;

  if (cells.some((cell) => swallowsRows(cell, delimiter, columns.length))) {
    return { line, problem: 'a quote is opened here, and takes in the rows that follow' };
  }

  const hasExtraValues = values.slice(columns.length).some((value) => value !== null);
  if (cells.length < columns.length || hasExtraValues) {
    return { line, problem: `has ${cells.length} cells where the header has ${columns.length}` };
  }
  return { line, columns, values };
}

/** Streams the rows below the header of a file whose cells are set apart by commas, semicolons, tabs or bars. */
export async function* delimitedRows(
  file: TextFile,
  isKnownColumn: (column: string) => boolean,
  escapes?: 'backslash' | 'none',
): AsyncGenerator<Row> {
  const header = findHeader(await headOf(file), isKnownColumn);
  const isEscaped = await usesEscapes(file, header, escapes);
  let layout: Layout | undefined;
  let line = header.line;

  for await (const cells of parseRecords(file, header, { isEscaped })) {
    if (!Array.isArray(cells)) {
      yield { line, problem: 'a quote is opened here and never closed' };
      return;
    }

    if (layout) {
      const row = toRow(line, cells, layout);
      if (row) yield row;
    } else {
      layout = { columns: columnNamesIn(cells), delimiter: header.delimiter, isEscaped };
    }

    // A quoted cell may span several lines.
    line += cells.join('').split('\n').length;
  }
}
