// Parsers for single cells. Each takes a cell's value and its column's name, and throws a `Refusal` that names the column.

import { parseExternalId, parseName, parseOpenId, SPREADSHEET_NUMBER } from '../../accounts/fields.ts';
import { invalidRequest } from '../../errors.ts';
import { type Id, parseId } from '../../values/id.ts';

const ONLY_DIGITS = /^\d+$/;

/** The refusal of a cell, which becomes the problem of the cell's row. */
export const badCell = (message: string) => invalidRequest('cell_invalid', message);

/** Any text that was decoded without loss. */
export function asText(value: unknown, column: string): string {
  if (typeof value !== 'string') throw badCell(`${column} must be text`);
  if (value.includes('\ufffd')) {
    throw badCell(`${column} has bytes that are not text in the file's encoding: try --encoding`);
  }
  return value;
}

/** Any text but a number that a spreadsheet has shortened, such as `1.38E+10`. */
export function asUnrounded(value: unknown, column: string): string {
  const text = asText(value, column);
  if (!SPREADSHEET_NUMBER.test(text.trim())) return text;
  throw badCell(
    `${column} is ${text.trim()}: a spreadsheet has dropped its digits. Export it again, with that column as text`,
  );
}

/** The text without what people and spreadsheets put around a number: `'123`, `="123"` and `123.0` all give `123`. */
export function asDigits(value: unknown, column: string): string {
  if (typeof value === 'string' && ONLY_DIGITS.test(value)) return value;
  return asUnrounded(value, column)
    .normalize('NFKC')
    .trim()
    .replace(/^'|^="(.*)"$/, '$1')
    .replace(/^(\d+)[.,]0{1,2}$/, '$1');
}

/** A number that can be an id in Menshen. */
export const asId = (value: unknown, column: string): Id => parseId(asDigits(value, column), column);

/** A key, which is an id of the source's. It may be a number, or other text such as a UUID or `000000`. */
export function asKey(value: unknown, column: string): string {
  const digits = asDigits(value, column);
  return ONLY_DIGITS.test(digits) ? digits : parseExternalId(asText(value, column));
}

/** The name of a tenant or a department, or the title of a role. */
export const asName = (value: unknown, column: string) => parseName(asText(value, column));

/** WeChat's id for a person across all apps of one owner, in the form in which it is stored. */
export const asUnionId = (value: unknown, column: string) => `wechat:${parseOpenId(asText(value, column))}`;

const YES = new Set(['true', '1', 'yes', 'y', 't', '是', "b'1'", '\x01', '0x01']);
const NO = new Set(['false', '0', 'no', 'n', 'f', '否', "b'0'", '\x00', '0x00']);

/** A yes or a no, in any of the usual spellings. `alsoYes` matches other ways in which this column says yes. */
export function asFlag(value: unknown, column: string, alsoYes?: RegExp): boolean {
  const text = typeof value === 'boolean' ? String(value) : asDigits(value, column).toLowerCase();
  if (NO.has(text)) return false;
  if (YES.has(text) || alsoYes?.test(text)) return true;
  throw badCell(`${column} must be true or false, or 1 or 0`);
}

/** A flag for which 9 is a yes too, as it is in the pig platform's flags for locked and expired users. */
export const asFlagOrNine = (value: unknown, column: string) => asFlag(value, column, /^9$/);

const EARLIEST_DATE = /^(1970-01-01|000[01]-0[01]-0[01])/;

/** Whether a row is deleted. Some tables mark a deleted row with 2, its id or a date, and a live row with the earliest date. */
export function asDeleted(value: unknown, column: string): boolean {
  if (EARLIEST_DATE.test(String(value))) return false;
  return asFlag(value, column, /^[1-9]/);
}

/** Tables write "never" as 0, -1, a date of zeros or the epoch. */
const NEVER = /^(0|-1|000[01]-0.*|1970-01-01.*)$/;

function parseTime(text: string): number {
  if (/^\d{10}$/.test(text)) return Number(text) * 1000;
  if (/^\d{13}$/.test(text)) return Number(text);
  if (/^\d{4}[-/]/.test(text)) return Date.parse(text);
  return Number.NaN;
}

/** The time at which something ends, in milliseconds, or infinity for never. A date with no zone is in this machine's. */
export function asEndTime(value: unknown, column: string): number {
  const text = asText(value, column).trim();
  if (NEVER.test(text)) return Number.POSITIVE_INFINITY;

  const time = parseTime(text);
  if (time) return time;
  throw badCell(`${column} must be a date, such as 2030-01-31`);
}

/** The value that a cell holds as JSON. A JSON file has the value itself where a table has its text. */
export const asJson = (value: unknown): unknown => (typeof value === 'string' ? JSON.parse(value) : value);

function splitList(text: string): unknown {
  const isJson = /^\s*\[/.test(text);
  if (!isJson) return text.split(/[,;，]/);
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A list of names, written as a JSON array or with commas or semicolons between them. */
export function asList(value: unknown, column: string): string[] {
  const items = typeof value === 'string' ? splitList(value) : value;
  if (!Array.isArray(items)) throw badCell(`${column} must be a list: names with commas between them, or a JSON array`);
  return items.map((item) => asText(item, column).trim()).filter(Boolean);
}
