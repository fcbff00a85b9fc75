// Reading the database of an old system, for an import. All is read in one read-only snapshot, with every value as text.

import type { TypeCastField } from 'mysql2';
import { BULK_SIZE } from '../../src/accounts/bulk.ts';
import type { DatabaseServer } from '../../src/config/database.ts';
import type { Batch, Column, OldDatabase, OldTable } from '../../src/database-import/old-database.ts';
import { SetupError } from '../../src/errors.ts';
import { explainConnection } from '../tls.ts';
import { mysqlConnection, postgresConnection, settleTls } from './servers.ts';

type Connection = Pick<OldDatabase, 'stream' | 'close'>;

const CONNECT_TIMEOUT_MS = 10_000;

/** A row for each column: its table and that table's comment, its name, type and comment, and its keys. */
const CATALOGUE = {
  mysql: `
    SELECT c.table_name, t.table_comment, c.column_name, c.data_type, c.column_comment, c.column_key = 'PRI', k.target
    FROM information_schema.columns c
    JOIN information_schema.tables t ON t.table_schema = DATABASE() AND t.table_name = c.table_name
    LEFT JOIN (SELECT table_name AS owner, column_name AS name, MIN(referenced_table_name) AS target
      FROM information_schema.key_column_usage WHERE table_schema = DATABASE() GROUP BY table_name, column_name) k
      ON k.owner = c.table_name AND k.name = c.column_name
    WHERE c.table_schema = DATABASE() AND t.table_type = 'BASE TABLE' ORDER BY c.table_name, c.ordinal_position`,
  postgres: `
    SELECT t.relname, obj_description(t.oid, 'pg_class'), a.attname, format_type(a.atttypid, NULL), col_description(t.oid, a.attnum),
      (SELECT count(*) FROM pg_constraint WHERE conrelid = t.oid AND contype = 'p' AND a.attnum = ANY(conkey)),
      (SELECT min(r.relname) FROM pg_constraint JOIN pg_class r ON r.oid = confrelid WHERE conrelid = t.oid AND conkey = ARRAY[a.attnum])
    FROM pg_class t JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum > 0 AND NOT a.attisdropped
    JOIN pg_namespace n ON n.oid = t.relnamespace AND n.nspname = ANY(current_schemas(false))
    WHERE t.relkind IN ('r', 'p') AND NOT t.relispartition AND pg_table_is_visible(t.oid) AND has_table_privilege(t.oid, 'SELECT')
    ORDER BY t.relname, a.attnum`,
};

type CatalogueRow = [
  table: string,
  tableComment: string | null,
  name: string,
  type: string,
  comment: string | null,
  isKey: string | null,
  references: string | null,
];

const MYSQL_OPENING = [
  // The server gives up on a reader that is slow, as we are while plain passwords are hashed.
  'SET SESSION net_write_timeout = 3600',
  'SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY',
  'START TRANSACTION WITH CONSISTENT SNAPSHOT',
];

/** The kind of a column, by the name of its type. Any other type is text. */
const KINDS: [RegExp, Column['kind']][] = [
  [/^bool/, 'boolean'],
  [/^bit/, 'bit'],
  [/int(eger)?$|^(decimal|numeric|float|double|real)/, 'number'],
  [/^(date|timestamp)/, 'time'],
];

/** The listener for a connection's errors. With none, they would end the process. The query that they hit fails too. */
function ignoreError(): void {}

async function connectPostgres(server: DatabaseServer): Promise<Connection> {
  const { default: pg } = await import('pg');
  const asText = { getTypeParser: () => (text: string) => text };
  const client = new pg.Client({
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    ...postgresConnection(server, '.'),
    types: asText,
  });
  client.on('error', ignoreError);
  await client.connect();
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');

  async function* stream(select: string): AsyncGenerator<Batch> {
    // The extended protocol takes one statement, so a plan cannot end the transaction and then write.
    const declaration = { text: `DECLARE old_rows NO SCROLL CURSOR FOR ${select}`, queryMode: 'extended' };
    await client.query(declaration);

    let mayHaveMore = true;
    while (mayHaveMore) {
      const { fields, rows } = await client.query({ text: `FETCH ${BULK_SIZE} FROM old_rows`, rowMode: 'array' });
      mayHaveMore = rows.length === BULK_SIZE;
      yield { columns: fields.map(({ name }) => name), rows };
    }
    await client.query('CLOSE old_rows');
  }

  return { stream, close: () => client.end() };
}

/** A BIT comes as bytes, and is read as the number in the last of them. */
function mysqlValueAsText(field: TypeCastField): string | null {
  if (field.type !== 'BIT') return field.string('utf8');

  const lastByte = field.buffer()?.at(-1);
  return lastByte?.toString() ?? null;
}

async function connectMysql(server: DatabaseServer): Promise<Connection> {
  const { default: mysql } = await import('mysql2');
  const connection = mysql.createConnection({
    ...(mysqlConnection(server, '.') as object),
    flags: ['-LOCAL_FILES'],
    rowsAsArray: true,
    typeCast: mysqlValueAsText,
  });
  connection.on('error', ignoreError);
  for (const statement of MYSQL_OPENING) await connection.promise().query(statement);

  async function* stream(select: string): AsyncGenerator<Batch> {
    let columns: string[] = [];
    const query = connection.query(select).on('fields', (fields: { name: string }[] = []) => {
      columns = fields.map(({ name }) => name);
    });
    const incoming = query.stream();
    const abort = (error: Error) => incoming.destroy(error);
    connection.once('error', abort);

    let rows: Batch['rows'] = [];
    for await (const row of incoming) {
      rows.push(row);
      if (rows.length < BULK_SIZE) continue;
      yield { columns, rows };
      rows = [];
    }
    connection.off('error', abort);
    yield { columns, rows };
  }

  return { stream, close: async () => connection.destroy() };
}

async function openConnection(given: DatabaseServer): Promise<Connection> {
  try {
    const server = await settleTls(given, '.');
    const connect = given.dialect === 'mysql' ? connectMysql : connectPostgres;
    return await connect(server);
  } catch (error) {
    throw new SetupError(`Cannot open the old database: ${explainConnection(error as NodeJS.ErrnoException)}`);
  }
}

function kindOf(type: string): Column['kind'] {
  const found = KINDS.find(([pattern]) => pattern.test(type));
  return found?.[1] ?? 'text';
}

function addColumn(tables: Map<string, OldTable>, row: CatalogueRow): void {
  const [tableName, tableComment, name, type, comment, isKey, references] = row;
  const table = tables.get(tableName) ?? { name: tableName, comment: tableComment ?? '', columns: [] };
  table.columns.push({
    name,
    kind: kindOf(type),
    comment: comment ?? '',
    isKey: isKey === '1',
    references: references ?? undefined,
  });
  tables.set(tableName, table);
}

/** Opens an old system's MySQL or PostgreSQL database for reading. */
export async function connectToOld(given: DatabaseServer): Promise<OldDatabase> {
  const { dialect } = given;
  const connection = await openConnection(given);

  async function tables(): Promise<OldTable[]> {
    const byName = new Map<string, OldTable>();
    for await (const { rows } of connection.stream(CATALOGUE[dialect])) {
      for (const row of rows) addColumn(byName, row as CatalogueRow);
    }
    return [...byName.values()];
  }

  return { dialect, tables, ...connection };
}
