import { resolve } from 'node:path';
import type { Command } from 'commander';
import { loadSettings } from '../config/home.ts';
import { secretFile } from '../config/master-secret.ts';
import { createLogger } from '../log.ts';
import { CLI, homeOf, withBackend } from './backend.ts';
import { print } from './output.ts';

export function backupCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('copy the SQLite database to a new file, also while the server runs')
    .action((given, _options, command) =>
      withBackend(command, async ({ database, settings, home }) => {
        const file = resolve(given);
        await database.backUp(file);
        const secret = settings.secret ? 'your master secret' : secretFile(home);
        print(command, { file }, `Wrote ${file}. A restore also needs ${secret}: keep a copy of it elsewhere.`);
      }),
    );

  program
    .command('restore <file>')
    .description('with the server stopped, put a backup in place of the SQLite database, and end every sign-in')
    .action(async (given, _options, command) => {
      const [home, file] = [homeOf(command), resolve(given)];
      const { restoreBackup } = await import('../wiring/restore.ts');
      const replaced = await restoreBackup(
        home,
        loadSettings(home),
        file,
        CLI,
        await createLogger('warn', process.stderr),
      );
      const kept = replaced ? ` The database that it replaced is now ${replaced}.` : '';
      print(command, { file, replaced }, `Restored ${file}, and ended every sign-in.${kept}`);
    });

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
