// The read stage for a database: it runs the SELECTs of a plan.

import type { ProviderSettings } from '../config/provider.ts';
import { SetupError } from '../errors.ts';
import type { Source, SourceTable } from '../transfer/inputs.ts';
import { createColumnMapper } from '../transfer/map/columns.ts';
import { TABLE_KINDS } from '../transfer/map/fields.ts';
import type { Row } from '../transfer/read/row.ts';
import { firstColumnOf, type OldDatabase } from './old-database.ts';
import { type Plan, SECTIONS, type Section } from './plan.ts';

const INNERMOST_BRACKETS = /\([^()]*\)/g;

const selectFailed = (section: Section, error: unknown) =>
  new SetupError(`The SELECT for "${section}" failed: ${(error as Error).message}. Nothing was imported.`);

const blankToNull = (value: string | null) => (value?.trim() ? value : null);

/** Streams the rows of one section's SELECT, numbered from 1. */
export async function* readSection(old: OldDatabase, section: Section, select: string): AsyncGenerator<Row> {
  let line = 0;
  try {
    for await (const { columns, rows } of old.stream(select)) {
      for (const values of rows) {
        line++;
        yield { line, columns, values: values.map(blankToNull) };
      }
    }
  } catch (error) {
    throw selectFailed(section, error);
  }
}

/** The count is for the progress bar. It also tries each SELECT before the first row is written. */
async function countRows(old: OldDatabase, plan: Plan): Promise<number> {
  let total = 0;
  for (const section of SECTIONS) {
    if (!plan[section]) continue;
    try {
      // The line break ends a comment that the SELECT may end in.
      const [count] = await firstColumnOf(old, `SELECT COUNT(*) FROM (${plan[section]}\n) counted`);
      total += Number(count);
    } catch (error) {
      throw selectFailed(section, error);
    }
  }
  return total;
}

function withoutSubqueries(sql: string): string {
  const shorter = sql.replace(INNERMOST_BRACKETS, ' ');
  return shorter === sql ? sql : withoutSubqueries(shorter);
}

const firstTableIn = (sql: string) => sql.match(/\bFROM\s+(?:\S+\.)?["`]?(\w+)/i)?.[1];

/** A source is named after its table of users, which is the same in the copy of a rehearsal as in the real database. */
function sourceNameOf(plan: Plan): string {
  const select = plan.users ?? '';
  const table = firstTableIn(withoutSubqueries(select)) ?? firstTableIn(select) ?? '';
  return `table ${table.toLowerCase()}`;
}

function tablesOf(old: OldDatabase, plan: Plan): SourceTable[] {
  const tables: SourceTable[] = [];
  for (const kind of TABLE_KINDS) {
    const select = plan[kind];
    if (select) {
      tables.push({ kind, read: () => readSection(old, kind, select) });
    } else if (kind === 'permissions') {
      // Roles are written at the end of the table of permissions, so there must be one, if only an empty one.
      tables.push({ kind, read: () => [] });
    }
  }
  return tables;
}

/** Makes an import's `Source` of a database and a plan. It throws if one of the SELECTs does not run. */
export async function openDatabaseSource(
  old: OldDatabase,
  plan: Plan,
  providers: Record<string, ProviderSettings>,
): Promise<Source> {
  const totalRows = await countRows(old, plan);
  return {
    name: sourceNameOf(plan),
    isWhole: true,
    columns: createColumnMapper([], providers),
    tables: tablesOf(old, plan),
    progress: (rowsRead) => rowsRead / (totalRows || 1),
  };
}
