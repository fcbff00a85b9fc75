// Works out which values of a state column let a row in. Three readings are tried in turn, and each gives up when in doubt.

import type { Column } from '../old-database.ts';
import {
  countValuesIn,
  isBadWord,
  isGoodWord,
  isNo,
  isStateWord,
  isYes,
  type LabelledValue,
  labelsIn,
  yesShutsOutByComment,
} from './state-comments.ts';
import { knownNameOf } from './state-names.ts';

/** All that is known about a column's values. */
interface Evidence {
  column: Column;
  /** Some of the distinct values that the table has, trimmed and without NULL. */
  values: string[];
  hasNull: boolean;
  labels: LabelledValue[];
  /** By the comment, or else by the name. It is `undefined` if neither tells. */
  yesShutsOut: boolean | undefined;
}

const FLAG_VALUE = /^([01tfyn]|true|false)?$/i;
/** An empty text counts as a no. */
const NO_IN_LETTERS = /^(f|n|false|)$/i;
const YES_IN_LETTERS = /^(t|y|true)$/i;

const isNoValue = (value: string) => value === '0' || NO_IN_LETTERS.test(value);

function labelLetsIn(label: string, yesShutsOut: boolean | undefined): boolean {
  if (isGoodWord(label)) return true;
  if (yesShutsOut === undefined) return false;
  return yesShutsOut ? isNo(label) : isYes(label);
}

/** The first reading: the comment lists the values, as in `0正常 1停用`. */
function byLabels({ column, values, labels, yesShutsOut }: Evidence): string[] | undefined {
  const goodValues = labels.filter(({ label }) => labelLetsIn(label, yesShutsOut)).map(({ value }) => value);
  if (goodValues.length === 0) return undefined;

  // A column of text may hold words, where its comment speaks of numbers.
  const isCoveredByComment = (value: string) =>
    /^-?\d*$/.test(value) || labels.some((labelled) => labelled.value === value);
  if (column.kind === 'text' && !values.every(isCoveredByComment)) return undefined;
  return goodValues;
}

/** The second reading: the values are words that say what they mean, such as `ACTIVE` and `BANNED`. */
function byWords({ column, values }: Evidence): string[] | undefined {
  if (column.kind !== 'text' || !values.every(isStateWord)) return undefined;
  const goodValues = values.filter(isGoodWord);
  return goodValues.length > 0 ? goodValues : undefined;
}

/** A column such as `deleted` or `locked` may say yes with any number. In one such as `expired`, a number may be a time. */
function holdsOnlyFlags({ column, values }: Evidence): boolean {
  const knownName = knownNameOf(column);
  const anyNumberIsYes = knownName?.yesShutsOut && knownName.state !== 'account_expired';
  return values.every((value) => FLAG_VALUE.test(value) || (anyNumberIsYes && /^\d+$/.test(value)));
}

function commentAgrees({ column, labels }: Evidence, yesShutsOut: boolean): boolean {
  // A comment that lists values, and that could not be read, may say the opposite of the name.
  if (labels.length === 0) return countValuesIn(column.comment) < 2;

  const shutsOut = (label: string) => isBadWord(label) || (yesShutsOut ? isYes(label) : isNo(label));
  const shuttingValues = labels.filter(({ label }) => shutsOut(label)).map(({ value }) => value);
  return shuttingValues.every((value) => (yesShutsOut ? !isNoValue(value) : isNoValue(value)));
}

/** If every row says yes, the flag more likely counts another way, such as 1 for a live row and 2 for a deleted one. */
const saysYesForEveryRow = ({ values, hasNull }: Evidence) => values.length > 0 && !hasNull && !values.some(isNoValue);

/** The third reading: the column is a yes or a no, and its name or comment tells which of the two shuts out. */
function byFlag(evidence: Evidence): string[] | undefined {
  const { column, values, yesShutsOut } = evidence;
  if (yesShutsOut === undefined || column.kind === 'time') return undefined;
  if (!holdsOnlyFlags(evidence) || !commentAgrees(evidence, yesShutsOut)) return undefined;
  if (yesShutsOut && saysYesForEveryRow(evidence)) return undefined;

  const digit = yesShutsOut ? '0' : '1';
  if (column.kind !== 'text') return [digit];
  const inLetters = yesShutsOut ? NO_IN_LETTERS : YES_IN_LETTERS;
  return [digit, ...values.filter((value) => inLetters.test(value))];
}

/** The values of a column that let a row in, or nothing if that cannot be told. `samples` are some that the table has. */
export function findGoodValues(column: Column, samples: (string | null)[]): string[] | undefined {
  const evidence: Evidence = {
    column,
    values: samples.filter((value) => value !== null).map((value) => value.trim()),
    hasNull: samples.includes(null),
    labels: labelsIn(column.comment),
    yesShutsOut: yesShutsOutByComment(column.comment) ?? knownNameOf(column)?.yesShutsOut,
  };
  return byLabels(evidence) ?? byWords(evidence) ?? byFlag(evidence);
}
