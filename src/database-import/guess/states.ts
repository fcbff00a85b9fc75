// Finds the columns of a table that shut a row out, and writes the SQL for each. Where it cannot tell, it asks.

import type { Column, OldTable } from '../old-database.ts';
import { snakeCase } from './names.ts';
import { quoteText } from './sql.ts';
import { hasHint, isStatus, knownNameOf, type State, stateOf } from './state-names.ts';
import { findGoodValues } from './state-values.ts';

const VALUES_IN_QUESTION = 8;
const LONGEST_VALUE_IN_QUESTION = 20;

/**
 * What was found out about one column: the state that it has a say in, or a question for the operator. `clear` is the SQL
 * that is true for a row which the column lets in. Any other row is shut out.
 */
export type Finding = { column: Column; state: State; clear: string } | { column: Column; question: string };

interface Context {
  dialect: string;
  table: OldTable;
  /** The column as SQL. */
  ref(column: Column): string;
  /** Some of the column's distinct values. */
  valuesOf(column: Column): Promise<(string | null)[]>;
}

/** A comment may spell in letters what the column holds as a number. */
function asDigit(value: string): string {
  if (/^(true|y)$/i.test(value)) return '1';
  if (/^(false|n)$/i.test(value)) return '0';
  return value;
}

/** Booleans and bits must be made numbers before they can be compared with 0 and 1. */
function asNumberSql({ dialect, ref }: Context, column: Column): string {
  if (column.kind === 'number') return ref(column);
  return dialect === 'mysql' ? `${ref(column)} + 0` : `CAST(${ref(column)} AS integer)`;
}

function isOneOfSql(context: Context, column: Column, values: string[]): string {
  if (column.kind === 'text') return `${context.ref(column)} IN (${values.map(quoteText).join(', ')})`;
  return `${asNumberSql(context, column)} IN (${values.map(asDigit).join(', ')})`;
}

function clearByValues(context: Context, column: Column, goodValues: string[]): string {
  const isGood = isOneOfSql(context, column, goodValues);
  // NULL in a column such as `locked` is a flag that nobody has set. In `status` or `enabled`, it has let nobody in.
  const nullLetsIn = knownNameOf(column)?.yesShutsOut;
  return nullLetsIn ? `(${context.ref(column)} IS NULL OR ${isGood})` : isGood;
}

function clearByTime({ ref }: Context, column: Column, state: State): string {
  const time = ref(column);
  const isUnset = `${time} IS NULL OR ${time} < '1971-01-01'`;

  const isExpiry = state === 'account_expired' || state === 'password_expired';
  if (isExpiry) return `(${isUnset} OR ${time} > CURRENT_TIMESTAMP)`;

  const isEndOfBan = /until|end/.test(snakeCase(column.name));
  if (isEndOfBan) return `(${isUnset} OR ${time} < CURRENT_TIMESTAMP)`;

  // Such as `deleted_at`.
  return `(${isUnset})`;
}

/** The state that a column of times is about, if its name tells. Only for a tenant is a plain `end_time` an expiry. */
function stateOfTime(column: Column, { isTenant }: { isTenant: boolean }): State | undefined {
  if (column.kind !== 'time') return undefined;

  const knownName = knownNameOf(column);
  if (knownName?.yesShutsOut) return knownName.state;
  return isTenant && /^end_?(time|date|at)$/.test(snakeCase(column.name)) ? 'account_expired' : undefined;
}

function questionAbout(table: OldTable, column: Column, samples: (string | null)[]): string {
  const shown = samples
    .slice(0, VALUES_IN_QUESTION)
    .map((value) => value?.slice(0, LONGEST_VALUE_IN_QUESTION) ?? 'NULL');
  const values = shown.join(', ') || 'none';
  const comment = column.comment ? `its comment is "${column.comment}"` : 'it has no comment';
  return `Which values of ${table.name}.${column.name} let a row in? It has ${values}, and ${comment}.`;
}

const isNeverSet = (samples: (string | null)[]) => samples.every((value) => /^(0|f|false|)$/.test(value?.trim() ?? ''));

async function examine(context: Context, column: Column, options: { isTenant: boolean }): Promise<Finding | undefined> {
  const timeState = stateOfTime(column, options);
  if (timeState) return { column, state: timeState, clear: clearByTime(context, column, timeState) };

  const isSurelyState = knownNameOf(column) !== undefined || isStatus(column);
  if (!isSurelyState && !hasHint(column)) return undefined;

  const samples = await context.valuesOf(column);
  const goodValues = findGoodValues(column, samples);
  if (goodValues) return { column, state: stateOf(column), clear: clearByValues(context, column, goodValues) };

  // A mere hint is not worth a question if no row has the column set.
  if (!isSurelyState && isNeverSet(samples)) return undefined;
  return { column, question: questionAbout(context.table, column, samples) };
}

/** Examines every column of a table but its keys, and gives a finding for each that may shut a row out. */
export async function findStates(context: Context, { isTenant = false } = {}): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const column of context.table.columns) {
    if (column.isKey) continue;
    const finding = await examine(context, column, { isTenant });
    if (finding) findings.push(finding);
  }
  return findings;
}
