// What `users import` and `import` have in common.

import { type Command, InvalidArgumentError } from 'commander';
import { ENDINGS_LANE } from '../accounts/endings.ts';
import { SetupError } from '../errors.ts';
import type { ImportOptions, ImportParts, ImportReport } from '../transfer/import.ts';
import type { Note } from '../transfer/report/notes.ts';
import { DEFAULT_TENANT } from '../values/id.ts';
import type { Backend } from '../wiring/backend.ts';
import { commaList, idArgument } from './arguments.ts';
import { CLI } from './backend.ts';
import { plural, print, printable } from './output.ts';
import { readPassword } from './password-input.ts';

const BAR_WIDTH = 30;
const SUBJECTS_SHOWN = 20;

function droppable(text: string, earlier?: string[]): string[] {
  const fields = commaList(text, earlier);
  if (fields.every((field) => field === 'mobile' || field === 'email')) return fields;
  throw new InvalidArgumentError('It takes mobile, email or both.');
}

export const withImportOptions = (command: Command) =>
  command
    .option('--dry-run', 'check everything, and change nothing')
    .option('--update', 'bring in what has changed there since the last import, and keep what was changed here')
    .option(
      '--drop-invalid <fields>',
      'leave out a mobile or email that is invalid, or a mobile that two users have',
      droppable,
    )
    .option('--verify <user>', "first try this user's password, read from a prompt or a pipe")
    .option('--tenant <id>', 'the tenant of rows that name none', idArgument('--tenant'), DEFAULT_TENANT)
    .option('--password-id <id>', 'the format of hashes with no {id} in front, such as MD5')
    .option('--restore-removed', 'bring back rows that were imported before and removed since');

/** A bar that is redrawn on a terminal, and a line every few seconds elsewhere. */
function createProgress() {
  const { stderr } = process;
  const erase = stderr.isTTY ? '\r\x1b[K' : '';
  let shownAt = stderr.isTTY ? 0 : performance.now();
  return {
    say: (text: string) => stderr.write(`${erase}${printable(text)}\n`),
    show(rows: number, fraction: number) {
      if (performance.now() - shownAt < (stderr.isTTY ? 200 : 2000)) return;
      shownAt = performance.now();
      const done = Math.min(fraction, 1);
      const text = `${plural(rows, 'row')} read (${Math.floor(done * 100)}%)`;
      stderr.write(stderr.isTTY ? `${erase}[${'#'.repeat(done * BAR_WIDTH).padEnd(BAR_WIDTH)}] ${text}` : `${text}\n`);
    },
    end: () => stderr.write(erase),
  };
}

function describeNote({ what, count, subjects }: Note): string {
  const more = count - Math.min(subjects.length, SUBJECTS_SHOWN);
  if (subjects.length === 0) return `${what}.`;
  return `${what}: ${subjects.slice(0, SUBJECTS_SHOWN).join(', ')}${more > 0 ? `, and ${more} more` : ''}.`;
}

function describe(report: ImportReport): string {
  const { committed, ignoredColumns, unknownProviders } = report;
  return [
    `${committed ? 'Imported' : 'Would import'} ${plural(report.users, 'user')} and ${plural(report.links, 'link')}, with ${plural(report.tenants, 'new tenant')}, ${plural(report.departments, 'new department')}, ${plural(report.roles, 'new role')} and ${plural(report.assignments, 'role assignment')}.`,
    ...(report.updated > 0
      ? [`${committed ? 'Brought' : 'Would bring'} ${plural(report.updated, 'row')} up to date.`]
      : []),
    `Found ${plural(report.existing, 'row')} from an earlier import, and skipped ${plural(report.deleted, 'deleted row')}.`,
    ...(ignoredColumns.length > 0 ? [`Columns left out: ${ignoredColumns.join(', ')}.`] : []),
    ...report.notes.map(describeNote),
    ...unknownProviders.map(
      (id) => `The settings have no provider "${id}": its links work once there is one of that name.`,
    ),
  ]
    .map(printable)
    .join('\n');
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

/** Runs an import with the command's options, and prints how it went. `where` names a table's row. */
export async function importAndReport<Extra>(
  command: Command,
  backend: Backend,
  where: (line: number, table: string) => string,
  work: (parts: ImportParts, options: ImportOptions & Extra) => Promise<ImportReport>,
): Promise<void> {
  const options = command.opts();
  const password = options.verify ? await readPassword() : undefined;
  const progress = createProgress();
  const own: ImportOptions = {
    password,
    tenantId: options.tenant,
    onProblem: ({ line, problem }, table) => progress.say(`${where(line, table)}: ${problem}`),
    onProgress: progress.show,
  };
  const report = await work(partsOf(backend), { ...(options as Extra), ...own }).finally(progress.end);

  if (report.problems > 0) throw new SetupError(`Nothing was imported. Problems found: ${report.problems}.`);
  const { ignoredColumns, unknownProviders, problems, committed, notes, ...counts } = report;
  const data = {
    ...counts,
    notes,
    ignored_columns: ignoredColumns,
    unknown_providers: unknownProviders,
    dry_run: !committed,
  };
  print(command, data, describe(report));
}
