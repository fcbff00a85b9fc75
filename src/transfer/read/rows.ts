import { SetupError } from '../../errors.ts';
import { delimitedRows } from './delimited.ts';
import { jsonRows, looksLikeJson } from './json-rows.ts';
import type { Row } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

/** What the operator can say about a file, where the file itself does not show it. */
export interface FileOptions {
  encoding?: string;
  /** Whether a backslash escapes the character after it. */
  escapes?: 'backslash' | 'none';
}

const STARTS_AS_SQL = /^\s*(--|\/\*|SET |USE |CREATE |DROP |INSERT |LOCK |BEGIN|PGDMP)/i;
const LINE_OF_DUMP = /^(-- (MySQL|MariaDB|PostgreSQL database) dump|(CREATE|DROP) TABLE |INSERT INTO |PGDMP)/im;
const CHARACTERS_SEARCHED_FOR_DUMP = 4000;

const looksLikeSqlDump = (head: string) =>
  STARTS_AS_SQL.test(head) && LINE_OF_DUMP.test(head.slice(0, CHARACTERS_SEARCHED_FOR_DUMP));

/**
 * Streams the rows of a CSV, TSV, JSON or JSON Lines file. The format is told from the content and not from the file's
 * name. `isKnownColumn` serves to find the header among the first lines.
 */
export async function readRows(
  file: TextFile,
  isKnownColumn: (column: string) => boolean,
  { escapes }: FileOptions = {},
): Promise<AsyncIterable<Row>> {
  const head = await headOf(file);
  if (looksLikeJson(head)) return jsonRows(file);
  if (looksLikeSqlDump(head)) {
    throw new SetupError(
      'This is an SQL dump, such as mysqldump writes. Load it into a database, and run: menshen import mysql://user@host/name',
    );
  }
  return delimitedRows(file, isKnownColumn, escapes);
}
