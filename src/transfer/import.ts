// The import takes each table of a source through six stages, a batch of rows at a time. Each stage has a folder:
//
//   read    turns a file or a SELECT into rows of cells
//   map     says which column is which field
//   check   turns cells into valid values, without asking the database
//   decide  holds those against Menshen and against the last import, and chooses what to add or change. It writes nothing
//   write   carries the decisions out, and saves the records that the next import will go by
//   report  gathers problems, notes and counts, and tells the operator
//
// The folder `tables` puts check, decide and write together for each kind of table.

import type { AuditRecord } from '../audit/event.ts';
import { SetupError } from '../errors.ts';
import { checkRows } from './check/rows.ts';
import type { ImportOptions, ImportParts, Source, SourceTable } from './inputs.ts';
import type { TenantIds } from './map/ids.ts';
import { mapRows } from './map/mapped-row.ts';
import { readBatches } from './read/batches.ts';
import type { ImportReport } from './report/report.ts';
import { createReporter } from './report/reporter.ts';
import { type Run, startRun, willCommit } from './run.ts';
import { openTables } from './tables/index.ts';
import type { TableStages } from './tables/table-stages.ts';
import { withdrawUnseenRows } from './tables/withdrawals.ts';
import { closeLedger } from './write/ledger.ts';

/** Takes one table through the six stages. */
async function importTable<Checked>(run: Run, table: SourceTable, stages: TableStages<Checked>): Promise<void> {
  const { source, report } = run;

  for await (const batch of readBatches(table.read(), report.rowsRead())) {
    const mapped = mapRows(batch.rows, table.kind, source.columns);
    const checked = checkRows(mapped, stages.check, report);
    await stages.decideAndWrite?.(checked);
    if (batch.isLast) await stages.decideAndWriteRest?.();
    report.endBatch(table.kind, batch.rows.length);
  }
}

/** A `--map` that names no column is a slip, which may have left the intended column out. */
function assertEveryMapWasUsed({ source, report }: Run): void {
  const [unused] = source.columns.unusedMaps();
  if (unused && report.rowsRead() > 0) throw new SetupError(`--map: the file has no column "${unused}"`);
}

/** What a source adds to the transaction once its tables are imported with no problem, such as a database's clients. */
export type AfterTables = (run: Run, tenantIds: TenantIds) => Promise<void>;

/** Imports every table, and then does what needs all of them to have been read. */
async function importSource(run: Run, afterTables: AfterTables | undefined): Promise<void> {
  const { source, report } = run;
  const { stages, tenantIds, knownPassword } = await openTables(run);

  for (const table of source.tables) await importTable(run, table, stages[table.kind]);
  assertEveryMapWasUsed(run);
  if (report.hasProblems()) return;

  await knownPassword.assertFits();
  report.someUserHasAuthority = await run.bulk.hasAuthorities(run.sourceId);
  await afterTables?.(run, tenantIds);

  // A source is named after its table of users. Without that table, it is not known to be the same as the last one.
  const hasUsers = source.tables.some(({ kind }) => kind === 'users');
  if (source.isWhole && hasUsers) await withdrawUnseenRows(run);
}

/**
 * Imports a source, all or nothing. Good rows go into one transaction a batch at a time, and bad rows are reported as they
 * come. The transaction is committed only if there were none. A dry run does all the same, and then rolls back.
 */
export async function runImport(
  parts: ImportParts,
  source: Source,
  options: ImportOptions,
  afterTables?: AfterTables,
): Promise<ImportReport> {
  const report = createReporter(source, options, parts.settings);
  let committed = false;
  let events: AuditRecord[] = [];

  await parts.inBulk(async (bulk) => {
    const run = startRun({ parts, source, options, bulk, report });
    await importSource(run, afterTables);

    committed = willCommit(run);
    if (committed) events = await closeLedger(run);
    return committed;
  });

  if (committed) await parts.afterCommit(events);
  return report.summarize({ committed });
}
