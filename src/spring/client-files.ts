import { text } from 'node:stream/consumers';
import { parseAllDocuments } from 'yaml';
import { SetupError } from '../errors.ts';
import { columnKey, type Row } from '../transfer/read/row.ts';
import { readRows } from '../transfer/read/rows.ts';
import { openTextFile, type TextFile } from '../transfer/read/text-file.ts';
import { type ClientDetails, fieldOf } from './client-details.ts';

function toDetails(where: string, entries: [string, unknown][]): ClientDetails {
  const known = entries.flatMap(([name, value]) =>
    fieldOf(name) && value !== '' && value !== null ? [[fieldOf(name), value]] : [],
  );
  const ignored = entries.filter(([name, value]) => name && value && !fieldOf(name)).map(([name]) => name);
  return { ...Object.fromEntries(known), where, ignored };
}

/** Every mapping with a client id, wherever the application keeps them. */
function* clientsIn(node: unknown, path: string[]): Generator<ClientDetails> {
  if (typeof node !== 'object' || node === null) return;
  const entries = Object.entries(node);
  if (entries.some(([key]) => columnKey(key).endsWith('clientid') && fieldOf(key)))
    return yield toDetails(path.join('.'), entries);
  for (const [key, inner] of entries) {
    // Those are the application's own accounts at other servers.
    if (!/(^|\.)registration$/.test(key)) yield* clientsIn(inner, [...path, key]);
  }
}

async function readYaml(file: TextFile): Promise<ClientDetails[]> {
  // All as text, or the secret 0123 would become 123.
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

export function fromRow(row: Row): ClientDetails {
  const where = `line ${row.line}`;
  return 'problem' in row
    ? { where, problem: row.problem }
    : toDetails(
        where,
        row.columns.map((name, at) => [name, row.values[at]]),
      );
}

/** An export of `oauth_client_details`, or an application.yml. */
export async function readClientDetails(path: string, encoding?: string): Promise<ClientDetails[]> {
  const file = await openTextFile(path, encoding);
  const isYaml = /\.ya?ml$/i.test(path) || /^[\s-]*client[-_]?id\s*:/im.test(await text(file.chunks()));
  if (isYaml) return readYaml(file);
  const details: ClientDetails[] = [];
  for await (const row of await readRows(file, (column) => fieldOf(column) !== undefined)) details.push(fromRow(row));
  return details;
}
