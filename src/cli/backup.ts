import { resolve } from 'node:path';
import type { Command } from 'commander';
import { loadSettings } from '../config/home.ts';
import { secretFile } from '../config/master-secret.ts';
import { CLI, createCommandLog, homeOf, withBackend } from './backend.ts';
import { print } from './output.ts';

function backUp(command: Command, file: string): Promise<void> {
  return withBackend(command, async ({ database, settings, home }) => {
    await database.backUp(file);
    const secret = settings.secret ? 'your master secret' : secretFile(home);
    print(command, { file }, `Wrote ${file}. A restore also needs ${secret}: keep a copy of it elsewhere.`);
  });
}

/** Unlike the other commands, this does not open the present database, which may be broken or missing. */
async function restore(command: Command, file: string): Promise<void> {
  const { restoreBackup } = await import('../wiring/restore.ts');
  const home = homeOf(command);
  const settings = loadSettings(home);
  const log = await createCommandLog();

  const replaced = await restoreBackup(file, { home, settings, origin: CLI, log });
  const kept = replaced ? ` The database that it replaced is now ${replaced}.` : '';
  print(command, { file, replaced }, `Restored ${file}, and ended every sign-in.${kept}`);
}

/** Adds `backup`, `restore` and `end-sign-ins`. */
export function addBackupCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('copy the SQLite database to a new file, also while the server runs')
    .action((file, _options, command) => backUp(command, resolve(file)));

  program
    .command('restore <file>')
    .description('with the server stopped, put a backup in place of the SQLite database, and end every sign-in')
    .action((file, _options, command) => restore(command, resolve(file)));

  program
    .command('end-sign-ins')
    .description("end everyone's tokens and sessions, as is needed after a restore with the database's own tools")
    .action((_options, command) =>
      withBackend(command, async ({ signIns, audit }) => {
        await signIns.endAllSignIns();
        audit('signins.ended', CLI, {});
        print(command, { ok: true }, 'Ended every sign-in.');
      }),
    );
}
