// What the read stage gives: the rows of a table, as yet without any meaning.

/** A row that could be read. An empty cell is `null`. A JSON file may have values that are not text. */
export interface GoodRow {
  /** The line of the file on which the row begins, or the row's number in the result of a SELECT. */
  line: number;
  columns: string[];
  values: unknown[];
}

/** What is wrong with one row. A single problem keeps the whole import from being committed. */
export interface Problem {
  line: number;
  problem: string;
}

/** A row as it was read, or the reason why it could not be read. */
export type Row = GoodRow | Problem;

/** The most characters that a row may have. It is this high because one row of an export has all the roles of its tenant. */
export const LARGEST_RECORD = 16_000_000;

/** A column's name without its case, spaces, quotes and underscores, so that `User Name` and `user_name` are equal. */
export const columnKey = (header: string) =>
  header
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

/** The ways in which database tools write an empty value. */
const NULL = String.raw`(?:null|\\N|\(null\)|<null>)$`;
const IS_NULL = new RegExp(`^${NULL}`, 'i');
/** What a spreadsheet would run as a formula, and what an import would read as empty. */
const NEEDS_GUARD = new RegExp(String.raw`^'*(?:\s*[=+\-@＝＋－＠]|[\t\r]|${NULL})`, 'i');

/** Makes text safe to write as a CSV cell, by putting `'` before what would pass for a formula or for an empty value. */
export const guardCell = (text: string) => (NEEDS_GUARD.test(text) ? `'${text}` : text);

/** The value of a CSV cell: `null` if the cell is empty, and else its text without the guard that `guardCell` adds. */
export function readCell(text: string): string | null {
  const trimmed = text.trim();
  if (trimmed === '' || IS_NULL.test(trimmed)) return null;

  const isGuarded = trimmed.startsWith("'") && NEEDS_GUARD.test(trimmed);
  return isGuarded ? trimmed.slice(1) : text;
}
