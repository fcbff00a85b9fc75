import { parseName } from '../accounts/fields.ts';
import { asDeleted, asFlag, asKey, asText, asUnrounded, badCell } from './check/cells.ts';
import type { Columns, Field, Table } from './map/columns.ts';
import type { GoodRow } from './read/row.ts';

export type CellReader = ReturnType<typeof readCells>;

/** A time with no zone is taken as this machine's. Tables write "never" as nothing, zeros or the epoch. */
function asEnd(value: unknown, column: string): number {
  const text = asText(value, column).trim();
  if (/^(0|-1|000[01]-0.*|1970-01-01.*)$/.test(text)) return Number.POSITIVE_INFINITY;
  const time = /^\d{10}(\d{3})?$/.test(text)
    ? Number(text.padEnd(13, '0'))
    : /^\d{4}[-/]/.test(text) && Date.parse(text);
  if (time) return time;
  throw badCell(`${column} must be a date, such as 2030-01-31`);
}

/** Reads one row's cells by field. Each throws a `Refusal` that says what is wrong. */
export function readCells(columns: Columns, row: GoodRow, table: Table) {
  const fields = columns.fieldsOf(row.columns, table);

  function cell<T>(field: Field, parse: (value: unknown, column: string) => T): T | undefined {
    const at = fields.get(field);
    if (at === undefined) return undefined;
    const value = row.values[at];
    return value === undefined || value === null ? undefined : parse(value, row.columns[at] as string);
  }
  const flag = (field: Field, alsoYes?: RegExp) => cell(field, (value, column) => asFlag(value, column, alsoYes));
  /** The first of these fields that the table has. */
  const firstOf = (...choices: [Field, ...Field[]]) => choices.find((field) => fields.has(field)) ?? choices[0];
  const missing = (field: Field) =>
    badCell(
      fields.has(field) ? `${field} is empty` : `there is no ${field} column: name it with --map COLUMN=${field}`,
    );

  return {
    line: row.line,
    fields,
    cell,
    flag,
    firstOf,
    name: (field: Field) => cell(field, (value, column) => parseName(asText(value, column))),
    /** An id of the old system's, which need not be a number. */
    key: (field: Field) => cell(field, asKey),
    needed(field: Field): string {
      const text = cell(field, asUnrounded)?.trim();
      if (text) return text;
      throw missing(field);
    },
    missing,
    isDeleted: () => cell('deleted', asDeleted) === true,
    isEnabled: () => (flag('enabled') ?? true) && !flag('disabled'),
    // The pig platform marks a locked user with 9.
    isLocked: () => flag('locked', /^9$/) === true,
    endsAt: () => cell('expires_at', asEnd) ?? Number.POSITIVE_INFINITY,
  };
}

/** For anything but a user, the ways to be shut out are all one. */
export const isInForce = (cells: CellReader) => cells.isEnabled() && !cells.isLocked() && cells.endsAt() > Date.now();
