// Reads Spring's clients from an export of their table, or from an application.yml.

import { text } from 'node:stream/consumers';
import { parseAllDocuments } from 'yaml';
import { SetupError } from '../errors.ts';
import type { Row } from '../transfer/read/row.ts';
import { readRows } from '../transfer/read/rows.ts';
import { openTextFile, type TextFile } from '../transfer/read/text-file.ts';
import { type ClientDetails, type ClientField, fieldOf } from './client-details.ts';

/** Sorts the values of a row or a mapping into the fields that we know, and the names that we ignore. */
function toDetails(where: string, entries: [string, unknown][]): ClientDetails {
  const fields: Partial<Record<ClientField, unknown>> = {};
  const ignored: string[] = [];
  for (const [name, value] of entries) {
    const field = fieldOf(name);
    if (field && value !== '' && value !== null) fields[field] = value;
    if (!field && name && value) ignored.push(name);
  }
  return { ...fields, where, ignored };
}

/** Under `registration`, Spring keeps the application's own accounts at other servers, which are not its clients. */
const isRegistration = (key: string) => /(^|\.)registration$/.test(key);

/** Finds every mapping with a client id in a YAML document, wherever the application keeps them. */
function* clientsIn(node: unknown, path: string[]): Generator<ClientDetails> {
  if (typeof node !== 'object' || node === null) return;
  const entries = Object.entries(node);
  if (entries.some(([key]) => fieldOf(key) === 'id')) {
    yield toDetails(path.join('.'), entries);
    return;
  }
  for (const [key, inner] of entries) {
    if (!isRegistration(key)) yield* clientsIn(inner, [...path, key]);
  }
}

async function readYaml(file: TextFile): Promise<ClientDetails[]> {
  // Every value is read as text, or the secret 0123 would become 123.
  const documents = parseAllDocuments(await text(file.chunks()), {
    schema: 'failsafe',
    customTags: ['null'],
    merge: true,
  });
  return documents.flatMap((document) => {
    const [error] = document.errors;
    if (error) throw new SetupError(`line ${error.linePos?.[0].line}: is not valid YAML (${error.code})`);
    return [...clientsIn(document.toJS(), [])];
  });
}

/** Reads a client from a row of `oauth_client_details`. */
export function clientDetailsOf(row: Row): ClientDetails {
  const where = `line ${row.line}`;
  if ('problem' in row) return { where, problem: row.problem };
  const entries = row.columns.map((name, index): [string, unknown] => [name, row.values[index]]);
  return toDetails(where, entries);
}

async function isYaml(path: string, file: TextFile): Promise<boolean> {
  if (/\.ya?ml$/i.test(path)) return true;
  return /^[\s-]*client[-_]?id\s*:/im.test(await text(file.chunks()));
}

/** Reads the clients in a file, which is an export of `oauth_client_details` or an application.yml. */
export async function readClientDetails(path: string, encoding?: string): Promise<ClientDetails[]> {
  const file = await openTextFile(path, encoding);
  if (await isYaml(path, file)) return readYaml(file);

  const rows = await readRows(file, (column) => fieldOf(column) !== undefined);
  const details: ClientDetails[] = [];
  for await (const row of rows) details.push(clientDetailsOf(row));
  return details;
}
