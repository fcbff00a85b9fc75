import type { GoodRow, Problem, Row } from '../read/row.ts';
import type { ColumnMapper, FieldPositions } from './columns.ts';
import type { Field, TableKind } from './fields.ts';

/** Turns a cell's value into a `T`, or throws a `Refusal` that names the column and says what is wrong. */
export type CellParser<T> = (value: unknown, column: string) => T;

/** What the map stage gives: a row whose cells are found by field, whatever the source calls its columns. */
export interface MappedRow {
  line: number;
  positions: FieldPositions;
  /** Whether the table has a column for the field. This row's cell may still be empty. */
  has(field: Field): boolean;
  /** The first of these fields that the table has, or else the very first. */
  firstOf(...choices: [Field, ...Field[]]): Field;
  /** The field's parsed value, or `undefined` if the cell is empty or the table has no such column. */
  cell<T>(field: Field, parse: CellParser<T>): T | undefined;
}

function mapRow({ line, columns, values }: GoodRow, positions: FieldPositions): MappedRow {
  return {
    line,
    positions,
    has: (field) => positions.has(field),
    firstOf: (...choices) => choices.find((field) => positions.has(field)) ?? choices[0],
    cell(field, parse) {
      const position = positions.get(field);
      if (position === undefined) return undefined;

      const value = values[position];
      if (value === undefined || value === null) return undefined;
      return parse(value, columns[position] as string);
    },
  };
}

/** Runs the map stage on a batch. A row that could not be read is passed on as the problem that it is. */
export function mapRows(rows: Row[], kind: TableKind, mapper: ColumnMapper): (MappedRow | Problem)[] {
  return rows.map((row) => ('problem' in row ? row : mapRow(row, mapper.positionsOf(row.columns, kind))));
}
