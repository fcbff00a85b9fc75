// What `users import` and `import` have in common.

import { type Command, InvalidArgumentError } from 'commander';
import { ENDINGS_LANE } from '../accounts/endings.ts';
import { SetupError } from '../errors.ts';
import type { ImportOptions, ImportParts } from '../transfer/inputs.ts';
import type { Note } from '../transfer/report/notes.ts';
import type { ImportReport } from '../transfer/report/report.ts';
import { DEFAULT_TENANT } from '../values/id.ts';
import type { Backend } from '../wiring/backend.ts';
import { commaList, idArgument } from './arguments.ts';
import { CLI } from './backend.ts';
import { plural, print, printable } from './output.ts';
import { readPassword } from './password-input.ts';
import { createProgress } from './progress.ts';

const SUBJECTS_SHOWN = 20;

function droppableFields(text: string, earlier?: string[]): string[] {
  const fields = commaList(text, earlier);
  if (fields.every((field) => field === 'mobile' || field === 'email')) return fields;
  throw new InvalidArgumentError('It takes mobile, email or both.');
}

/** Gives a command the options that every import of users has. */
export const withImportOptions = (command: Command) =>
  command
    .option('--dry-run', 'check everything, and change nothing')
    .option('--update', 'bring in what has changed there since the last import, and keep what was changed here')
    .option(
      '--drop-invalid <fields>',
      'leave out a mobile or email that is invalid, or a mobile that two users have',
      droppableFields,
    )
    .option('--verify <user>', "first try this user's password, read from a prompt or a pipe")
    .option('--tenant <id>', 'the tenant of rows that name none', idArgument('--tenant'), DEFAULT_TENANT)
    .option('--password-id <id>', 'the format of hashes with no {id} in front, such as MD5')
    .option('--restore-removed', 'bring back rows that were imported before and removed since');

function describeNote({ what, count, subjects }: Note): string {
  if (subjects.length === 0) return `${what}.`;
  const shown = subjects.slice(0, SUBJECTS_SHOWN);
  const more = count > shown.length ? `, and ${count - shown.length} more` : '';
  return `${what}: ${shown.join(', ')}${more}.`;
}

function describeAdded(report: ImportReport): string {
  const verb = report.committed ? 'Imported' : 'Would import';
  const users = plural(report.users, 'user');
  const links = plural(report.links, 'link');
  const tenants = plural(report.tenants, 'new tenant');
  const departments = plural(report.departments, 'new department');
  const roles = plural(report.roles, 'new role');
  const assignments = plural(report.assignments, 'role assignment');
  return `${verb} ${users} and ${links}, with ${tenants}, ${departments}, ${roles} and ${assignments}.`;
}

function describeReport(report: ImportReport): string {
  const { committed, updated, existing, deleted, ignoredColumns, notes, unknownProviders } = report;
  const lines = [describeAdded(report)];
  if (updated > 0) lines.push(`${committed ? 'Brought' : 'Would bring'} ${plural(updated, 'row')} up to date.`);
  lines.push(`Found ${plural(existing, 'row')} from an earlier import, and skipped ${plural(deleted, 'deleted row')}.`);
  if (ignoredColumns.length > 0) lines.push(`Columns left out: ${ignoredColumns.join(', ')}.`);
  for (const note of notes) lines.push(describeNote(note));
  for (const id of unknownProviders) {
    lines.push(`The settings have no provider "${id}": its links work once there is one of that name.`);
  }
  return lines.map(printable).join('\n');
}

function reportToJson(report: ImportReport) {
  const { ignoredColumns, unknownProviders, problems, committed, notes, ...counts } = report;
  return {
    ...counts,
    notes,
    ignored_columns: ignoredColumns,
    unknown_providers: unknownProviders,
    dry_run: !committed,
  };
}

function partsOf({ settings, passwords, vault, database, signIns, writeLedger, outbox, trail }: Backend): ImportParts {
  return {
    settings,
    passwords,
    vault,
    inBulk: database.inBulk,
    // Without Redis, sign-ins are restored together with their users.
    endSignInsOf: settings.redis ? (ids) => Promise.all(ids.map((id) => signIns.endFormerUsers(id))) : undefined,
    origin: CLI,
    writeLedger,
    async afterCommit(events) {
      for (const event of events) trail.announce(event);
      await outbox.finish({ lane: ENDINGS_LANE });
    },
  };
}

/** One kind of import. `Extra` is the options that only its own command has. */
interface Importer<Extra> {
  /** Says where a row is, in front of a problem with it. */
  nameRow(line: number, table: string): string;
  run(parts: ImportParts, options: ImportOptions & Extra): Promise<ImportReport>;
}

/** Runs an import with the command's options, and prints how it went. */
export async function importAndReport<Extra>(
  command: Command,
  backend: Backend,
  { nameRow, run }: Importer<Extra>,
): Promise<void> {
  const given = command.opts();
  const password = given.verify ? await readPassword() : undefined;
  const progress = createProgress();
  const common: ImportOptions = {
    password,
    tenantId: given.tenant,
    onProblem: ({ line, problem }, table) => progress.say(`${nameRow(line, table)}: ${problem}`),
    onProgress: progress.show,
  };

  const report = await run(partsOf(backend), { ...(given as Extra), ...common }).finally(progress.end);
  if (report.problems > 0) throw new SetupError(`Nothing was imported. Problems found: ${report.problems}.`);
  print(command, reportToJson(report), describeReport(report));
}
