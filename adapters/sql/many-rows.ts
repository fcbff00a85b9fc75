// Statements with hundreds of values, for imports. SQLite gets the values as one JSON text, which it takes apart on its own
// thread: knex and the driver would spend several times as long on binding each as SQLite does on storing it.

import type { Knex } from 'knex';
import { chunksOf } from './chunks.ts';
import type { Sql } from './connection.ts';

type Row = Record<string, unknown>;

/** What to do with a row whose key exists: leave the old one, or write over it. */
type OnConflict = { key: string[]; action: 'ignore' | 'merge' };

/** The statements for many rows: see `manyRows`. */
export type ManyRows = ReturnType<typeof manyRows>;

const columnsOf = (rows: Row[]) => Object.keys(rows[0] as Row);

const isNull = (value: unknown) => value === null || value === undefined;

function insertWithBindings(trx: Knex, table: string, rows: Row[], onConflict?: OnConflict): PromiseLike<unknown> {
  const statement = trx(table).insert(rows);
  if (!onConflict) return statement;

  const conflict = statement.onConflict(onConflict.key);
  return onConflict.action === 'ignore' ? conflict.ignore() : conflict.merge(columnsOf(rows));
}

function sqliteConflictClause(columns: string[], onConflict?: OnConflict): string {
  if (!onConflict) return '';

  const start = `ON CONFLICT (${onConflict.key.join(',')})`;
  if (onConflict.action === 'ignore') return `${start} DO NOTHING`;

  const assignments = columns.map((name) => `"${name}" = excluded."${name}"`);
  return `${start} DO UPDATE SET ${assignments.join(',')}`;
}

function insertFromJson(trx: Knex, table: string, rows: Row[], onConflict?: OnConflict): PromiseLike<unknown> {
  const allColumns = columnsOf(rows);
  const filledColumns = allColumns.filter((column) => rows.some((row) => !isNull(row[column])));
  const values = rows.map((row) => filledColumns.map((column) => row[column]));

  const cells = filledColumns.map((_, index) => `value ->> ${index}`);
  // Without a WHERE, SQLite would take the ON CONFLICT for part of a join.
  const select = `SELECT ${cells.join(',')} FROM json_each(?) WHERE true`;
  const conflictClause = sqliteConflictClause(allColumns, onConflict);
  return trx.raw(`INSERT INTO ?? (??) ${select} ${conflictClause}`, [table, filledColumns, JSON.stringify(values)]);
}

/** Inserts and finds any number of rows within a transaction, a chunk to a statement. */
export function manyRows({ dialect }: Sql, trx: Knex.Transaction) {
  const insertChunk = dialect === 'sqlite' ? insertFromJson : insertWithBindings;

  function whereAmong(query: Knex.QueryBuilder, column: string, values: string[]): Knex.QueryBuilder {
    if (dialect !== 'sqlite') return query.whereIn(column, values);
    return query.whereRaw('?? IN (SELECT value FROM json_each(?))', [column, JSON.stringify(values)]);
  }

  return {
    /** Inserts rows, which must all have the same columns. */
    async insert(table: string, rows: Row[], onConflict?: OnConflict): Promise<void> {
      for (const chunk of chunksOf(rows)) await insertChunk(trx, table, chunk, onConflict);
    },

    /** The rows of `select` that have a wanted value in any column. Each column has its own query: an OR would use no index. */
    async findBy<Found>(select: () => Knex.QueryBuilder, wanted: Record<string, string[]>): Promise<Found[]> {
      const found: Found[] = [];
      for (const [column, values] of Object.entries(wanted)) {
        for (const chunk of chunksOf(values)) {
          const rows = await whereAmong(select(), column, chunk);
          found.push(...rows);
        }
      }
      return found;
    },
  };
}
