import { SetupError } from '../errors.ts';
import { fromRow } from '../spring/client-files.ts';
import { type ImportOptions, type ImportParts, type ImportReport, runImport, type Source } from '../transfer/import.ts';
import { createColumns, TABLE_NAMES } from '../transfer/map/columns.ts';
import type { Row } from '../transfer/read/row.ts';
import { type ClientParts, planClients } from './clients.ts';
import { firstColumnOf, type OldDatabase } from './old-database.ts';
import { type Plan, SECTIONS, type Section } from './plan.ts';

type Parts = ImportParts & ClientParts & { old: OldDatabase };

const failedIn = (section: Section, error: unknown) =>
  new SetupError(`The SELECT for "${section}" failed: ${(error as Error).message}. Nothing was imported.`);

async function* rowsOf(old: OldDatabase, section: Section, select: string): AsyncGenerator<Row> {
  let line = 0;
  try {
    for await (const { columns, rows } of old.stream(select))
      for (const values of rows)
        yield { line: ++line, columns, values: values.map((value) => (value?.trim() ? value : null)) };
  } catch (error) {
    throw failedIn(section, error);
  }
}

/** Also tries each SELECT, before the first row is written. */
async function countRows(old: OldDatabase, plan: Plan): Promise<number> {
  let total = 0;
  for (const section of SECTIONS.filter((name) => plan[name])) {
    const [count] = await firstColumnOf(old, `SELECT COUNT(*) FROM (${plan[section]}\n) counted`).catch((error) =>
      Promise.reject(failedIn(section, error)),
    );
    total += Number(count);
  }
  return total;
}

/** The users' table, which is the same in the copy of a rehearsal as in the real database. */
function nameOf({ users }: Plan): string {
  let outer = users ?? '';
  while (/\([^()]*\)/.test(outer)) outer = outer.replace(/\([^()]*\)/g, ' ');
  const tableIn = (sql: string) => sql.match(/\bFROM\s+(?:\S+\.)?["`]?(\w+)/i)?.[1];
  return (tableIn(outer) ?? tableIn(users ?? '') ?? '').toLowerCase();
}

export async function importByPlan(
  parts: Parts,
  plan: Plan,
  options: ImportOptions & { introspect: string[]; leftOut?: string[] },
): Promise<ImportReport> {
  const { old, settings } = parts;
  if (!SECTIONS.some((section) => plan[section])) throw new SetupError('The plan has no SELECT.');
  if (!plan.users && (plan.userRoles || plan.links))
    throw new SetupError('The plan needs "users" beside "userRoles" and "links".');
  const total = await countRows(old, plan);
  let saveClients: (() => void) | undefined;

  const source: Source = {
    name: `table ${nameOf(plan)}`,
    isWhole: true,
    columns: createColumns([], settings.providers),
    tables: TABLE_NAMES.flatMap((table): Source['tables'] => {
      const select = plan[table];
      // Roles are written once their permissions are read, also where there are none.
      return select ? [[table, () => rowsOf(old, table, select)]] : table === 'permissions' ? [[table, () => []]] : [];
    }),
    progress: (rows) => rows / (total || 1),
    async finish(run, tenantIdOf) {
      for (const what of options.leftOut ?? []) run.note(what);
      if (!plan.clients) return;
      const details = [];
      for await (const row of rowsOf(old, 'clients', plan.clients)) details.push(fromRow(row));
      saveClients = await planClients(parts, run, details, { tenantIdOf, introspect: options.introspect });
    },
  };
  const report = await runImport(parts, source, options);
  if (report.committed) saveClients?.();
  return report;
}
