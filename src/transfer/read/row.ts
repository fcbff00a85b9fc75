/** A record of a file. Text from a table has had its nulls and its spreadsheet guards taken off. */
export interface GoodRow {
  line: number;
  columns: string[];
  values: unknown[];
}

export interface Problem {
  line: number;
  problem: string;
}

export type Row = GoodRow | Problem;

/** In characters. One row of an export has all the roles of its tenant. */
export const LARGEST_RECORD = 16_000_000;

/** A header without its case, spaces, quotes and underscores. */
export const columnKey = (header: string) =>
  header
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

const NULL = String.raw`(?:null|\\N|\(null\)|<null>)$`;
const IS_NULL = new RegExp(`^${NULL}`, 'i');
// What a spreadsheet would run as a formula, and what we would read as null.
const NEEDS_GUARD = new RegExp(String.raw`^'*(?:\s*[=+\-@＝＋－＠]|[\t\r]|${NULL})`, 'i');

export const guardCell = (text: string) => (NEEDS_GUARD.test(text) ? `'${text}` : text);

export function readCell(text: string): string | null {
  const plain = text.trim();
  if (plain === '' || IS_NULL.test(plain)) return null;
  return plain.startsWith("'") && NEEDS_GUARD.test(plain) ? plain.slice(1) : text;
}
