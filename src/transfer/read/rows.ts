import { SetupError } from '../../errors.ts';
import { delimitedRows } from './delimited.ts';
import { jsonRows, looksLikeJson } from './json-rows.ts';
import type { Row } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

export interface FileOptions {
  encoding?: string;
  escapes?: 'backslash' | 'none';
}

const DUMP = /^(-- (MySQL|MariaDB|PostgreSQL database) dump|(CREATE|DROP) TABLE |INSERT INTO |PGDMP)/im;

/** Streams CSV, TSV, JSON or JSON Lines, told apart by what is in the file and not by its name. */
export async function readRows(
  file: TextFile,
  isKnown: (column: string) => boolean,
  { escapes }: FileOptions = {},
): Promise<AsyncIterable<Row>> {
  const head = await headOf(file);
  if (looksLikeJson(head)) return jsonRows(file);
  if (DUMP.test(head.slice(0, 4000)) && /^\s*(--|\/\*|SET |USE |CREATE |DROP |INSERT |LOCK |BEGIN|PGDMP)/i.test(head))
    throw new SetupError(
      'This is an SQL dump, such as mysqldump writes. Load it into a database, and run: menshen import mysql://user@host/name',
    );
  return delimitedRows(file, isKnown, escapes);
}
