// The old system's database, as an import sees it. adapters/sql/old-database.ts provides it for MySQL and PostgreSQL.

/** A column of an old table. */
export interface Column {
  name: string;
  kind: 'boolean' | 'bit' | 'number' | 'time' | 'text';
  /** What the schema says of the column, or an empty string. */
  comment: string;
  /** Whether the column is part of the primary key. */
  isKey: boolean;
  /** The table that the column's foreign key names. */
  references?: string;
}

/** A table of the old database, as its schema describes it. */
export interface OldTable {
  name: string;
  comment: string;
  columns: Column[];
}

/** Some rows of a SELECT's result. Every value comes as text, so that no id is rounded and no time is moved to another zone. */
export interface Batch {
  columns: string[];
  rows: (string | null)[][];
}

/** A connection to the old database. All that is read through it is read in one read-only transaction. */
export interface OldDatabase {
  dialect: 'mysql' | 'postgres';
  tables(): Promise<OldTable[]>;
  stream(select: string): AsyncIterable<Batch>;
  close(): Promise<void>;
}

/** Runs a SELECT whose result is small, and gives the values in its first column. */
export async function firstColumnOf(old: OldDatabase, select: string): Promise<(string | null)[]> {
  const values: (string | null)[] = [];
  for await (const { rows } of old.stream(select)) values.push(...rows.map(([value = null]) => value));
  return values;
}
