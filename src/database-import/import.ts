import { SetupError } from '../errors.ts';
import type { ClientDetails } from '../spring/client-details.ts';
import { clientDetailsOf } from '../spring/client-files.ts';
import { type AfterTables, runImport } from '../transfer/import.ts';
import type { ImportOptions, ImportParts } from '../transfer/inputs.ts';
import type { ImportReport } from '../transfer/report/report.ts';
import { type ClientParts, type PreparedClients, prepareClients, saveClients } from './clients.ts';
import type { OldDatabase } from './old-database.ts';
import { type Plan, SECTIONS } from './plan.ts';
import { openDatabaseSource, readSection } from './read.ts';

/** The options of `menshen import`. */
export interface DatabaseImportOptions extends ImportOptions {
  /** The ids of the clients that are to be allowed to check other clients' tokens. */
  introspect: string[];
  /** What the guess has left out, if the plan is a guess. It goes into the report. */
  leftOut?: string[];
}

function assertComplete(plan: Plan): void {
  if (!SECTIONS.some((section) => plan[section])) throw new SetupError('The plan has no SELECT.');
  if (!plan.users && (plan.userRoles || plan.links)) {
    throw new SetupError('The plan needs "users" beside "userRoles" and "links".');
  }
}

async function readClients(old: OldDatabase, select: string): Promise<ClientDetails[]> {
  const clients: ClientDetails[] = [];
  for await (const row of readSection(old, 'clients', select)) clients.push(clientDetailsOf(row));
  return clients;
}

/**
 * Imports an old database by a plan. Its tables go through the same stages as a file does (see src/transfer/import.ts).
 * Its clients go into clients.json, which no transaction covers, and which is therefore saved only after the commit.
 */
export async function importByPlan(
  parts: ImportParts & ClientParts & { old: OldDatabase },
  plan: Plan,
  options: DatabaseImportOptions,
): Promise<ImportReport> {
  assertComplete(plan);
  const source = await openDatabaseSource(parts.old, plan, parts.settings.providers);
  let preparedClients: PreparedClients | undefined;

  const afterTables: AfterTables = async (run, tenantIds) => {
    for (const what of options.leftOut ?? []) run.report.note(what);
    if (!plan.clients) return;

    const clients = await readClients(parts.old, plan.clients);
    preparedClients = await prepareClients(parts, run, clients, { tenantIds, introspect: options.introspect });
  };
  const report = await runImport(parts, source, options, afterTables);

  if (report.committed && preparedClients) saveClients(parts, preparedClients);
  return report;
}
