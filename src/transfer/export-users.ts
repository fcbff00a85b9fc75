import type { Id } from '../values/id.ts';
import { EXPORT_COLUMNS, type ExportParts, pagesOfRows } from './export-rows.ts';
import { guardCell } from './read/row.ts';

/** The formats in which users can be exported. Each can be imported again. */
export const EXPORT_FORMATS = ['csv', 'tsv', 'json', 'jsonl'] as const;

/** One of `EXPORT_FORMATS`. */
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

type Pages = AsyncIterable<unknown[][]>;

/** Without this mark, Excel reads UTF-8 as the local code page. */
const BYTE_ORDER_MARK = '\ufeff';
/** It has every usual delimiter, since a spreadsheet splits at its own, and what followed could be a formula. */
const NEEDS_QUOTES = /[",;\t|\n]/;

function textOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (Array.isArray(value) && value.every((item) => typeof item === 'string')) return value.join(',');
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

function toCell(value: unknown): string {
  const text = guardCell(textOf(value));
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function* asDelimited(pages: Pages, delimiter: string): AsyncGenerator<string> {
  const toLine = (values: readonly unknown[]) => `${values.map(toCell).join(delimiter)}\r\n`;

  yield BYTE_ORDER_MARK + toLine(EXPORT_COLUMNS);
  for await (const rows of pages) yield rows.map(toLine).join('');
}

function toJson(values: unknown[]): string {
  const entries = EXPORT_COLUMNS.map((column, position) => [column, values[position]]);
  return JSON.stringify(Object.fromEntries(entries));
}

async function* asJsonLines(pages: Pages): AsyncGenerator<string> {
  for await (const rows of pages) yield `${rows.map(toJson).join('\n')}\n`;
}

async function* asJsonArray(pages: Pages): AsyncGenerator<string> {
  yield '[';
  let separator = '';
  for await (const rows of pages) {
    yield `${separator}\n${rows.map(toJson).join(',\n')}`;
    separator = ',';
  }
  yield '\n]\n';
}

/** Streams the text of an export of all users, or of one tenant's. It holds password hashes and authenticators' secrets. */
export function exportUsers(parts: ExportParts, format: ExportFormat, tenantId?: Id): AsyncGenerator<string> {
  const pages = pagesOfRows(parts, tenantId);
  switch (format) {
    case 'csv':
      return asDelimited(pages, ',');
    case 'tsv':
      return asDelimited(pages, '\t');
    case 'jsonl':
      return asJsonLines(pages);
    case 'json':
      return asJsonArray(pages);
  }
}
