import { parseExternalId, SPREADSHEET_NUMBER } from '../../accounts/fields.ts';
import { invalidRequest } from '../../errors.ts';
import { type Id, parseId } from '../../values/id.ts';

export const badCell = (message: string) => invalidRequest('cell_invalid', message);

export function asText(value: unknown, column: string): string {
  if (typeof value !== 'string') throw badCell(`${column} must be text`);
  if (value.includes('\ufffd'))
    throw badCell(`${column} has bytes that are not text in the file's encoding: try --encoding`);
  return value;
}

export function asUnrounded(value: unknown, column: string): string {
  const text = asText(value, column);
  if (!SPREADSHEET_NUMBER.test(text.trim())) return text;
  throw badCell(
    `${column} is ${text.trim()}: a spreadsheet has dropped its digits. Export it again, with that column as text`,
  );
}

/** Without what people and spreadsheets put around a number to keep it whole: `'123`, `="123"`, `123.0`. */
export function asDigits(value: unknown, column: string): string {
  if (typeof value === 'string' && /^\d+$/.test(value)) return value;
  return asUnrounded(value, column)
    .normalize('NFKC')
    .trim()
    .replace(/^'|^="(.*)"$/, '$1')
    .replace(/^(\d+)[.,]0{1,2}$/, '$1');
}

export const asId = (value: unknown, column: string): Id => parseId(asDigits(value, column), column);

/** An id where it is a plain number, and else the text as it is: a UUID, or `000000`. */
export function asKey(value: unknown, column: string): string {
  const digits = asDigits(value, column);
  return /^\d+$/.test(digits) ? digits : parseExternalId(asText(value, column));
}

const YES = new Set(['true', '1', 'yes', 'y', 't', '是', "b'1'", '\x01', '0x01']);
const NO = new Set(['false', '0', 'no', 'n', 'f', '否', "b'0'", '\x00', '0x00']);

/** `alsoYes` are other ways in which this column says yes. */
export function asFlag(value: unknown, column: string, alsoYes?: RegExp): boolean {
  const text = typeof value === 'boolean' ? String(value) : asDigits(value, column).toLowerCase();
  if (NO.has(text)) return false;
  if (YES.has(text) || alsoYes?.test(text)) return true;
  throw badCell(`${column} must be true or false, or 1 or 0`);
}

/** Some tables mark a deleted row with 2, its id or a date, and a live one with the earliest date there is. */
export const asDeleted = (value: unknown, column: string) =>
  !/^(1970-01-01|000[01]-0[01]-0[01])/.test(String(value)) && asFlag(value, column, /^[1-9]/);

/** A JSON file has the value itself where a table has its text. */
export const asJson = (value: unknown): unknown => (typeof value === 'string' ? JSON.parse(value) : value);

export function asList(value: unknown, column: string): string[] {
  let items: unknown = value;
  try {
    if (typeof value === 'string') items = /^\s*\[/.test(value) ? asJson(value) : value.split(/[,;，]/);
  } catch {}
  if (!Array.isArray(items)) throw badCell(`${column} must be a list: names with commas between them, or a JSON array`);
  return items.map((item) => asText(item, column).trim()).filter(Boolean);
}
