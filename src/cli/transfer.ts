import { createWriteStream } from 'node:fs';
import { extname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type Command, Option, type OptionValues } from 'commander';
import { EXPORT_FORMATS, exportUsers } from '../transfer/export-users.ts';
import { commaList, idArgument } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { importAndReport, withImportOptions } from './importing.ts';
import { wantsJson } from './output.ts';

function importFile(file: string, command: Command): Promise<void> {
  return withBackend(command, async (backend) => {
    const { importFile } = await import('../transfer/import-file.ts');
    await importAndReport<{ map: string[] }>(command, backend, {
      nameRow: (line) => `${file}: line ${line}`,
      run: (parts, options) => importFile(parts, file, options),
    });
  });
}

function defaultFormat(file: string | undefined, command: Command) {
  const byExtension = EXPORT_FORMATS.find((format) => extname(file ?? '') === `.${format}`);
  if (byExtension) return byExtension;
  return wantsJson(command) ? 'json' : 'csv';
}

function writeExport(file: string | undefined, { format, tenant }: OptionValues, command: Command): Promise<void> {
  return withBackend(command, async ({ directory, vault, audit }) => {
    audit('users.exported', CLI, { tenantId: tenant });
    const chunks = exportUsers({ directory, vault }, format ?? defaultFormat(file, command), tenant);
    // The export has password hashes, so only its owner may read the file.
    if (file) await pipeline(chunks, createWriteStream(file, { flags: 'wx', mode: 0o600 }));
    else await pipeline(chunks, process.stdout, { end: false });
  });
}

/** Adds `users import` and `users export`. */
export function addTransferCommands(users: Command): void {
  withImportOptions(users.command('import <file>'))
    .description('import users, or their roles, links, departments or tenants, from CSV, TSV, JSON or JSON Lines')
    .option(
      '--map <column=field>',
      'say what a column is, or with no field leave it out; may be repeated',
      commaList,
      [],
    )
    .option('--encoding <name>', 'for a file that is not UTF-8, UTF-16 or GBK')
    .addOption(
      new Option('--escapes <kind>', 'whether a backslash escapes, where the file does not show it').choices([
        'backslash',
        'none',
      ]),
    )
    .option('--trust-ids', 'take long ids that all end in zeros as they are')
    .action((file, _options, command) => importFile(file, command));

  users
    .command('export [file]')
    .description('export users with their password hashes and second factors, to a new file or to standard output')
    .addOption(new Option('--format <format>', "by default the file's extension, else csv").choices(EXPORT_FORMATS))
    .option('--tenant <id>', 'only those of this tenant', idArgument('--tenant'))
    .action(writeExport);
}
