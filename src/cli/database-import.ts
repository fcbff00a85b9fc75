import type { Command } from 'commander';
import { commaList } from './arguments.ts';
import { withImportOptions } from './importing.ts';

/** Adds `import`, which reads an old project's database. */
export function addDatabaseImportCommand(program: Command): void {
  withImportOptions(program.command('import <url>'))
    .description(
      "import a Spring project's users, roles, departments, tenants, links and clients from its MySQL or PostgreSQL",
    )
    .option('--write-plan <file>', 'look at the tables, write the guess to a new file, and import nothing')
    .option('--plan <file>', 'import by this plan, and not by the guess')
    .option('--users-table <name>', 'for the guess, where several tables have users')
    .option('--introspect <a,b>', "the clients with which APIs check other clients' tokens", commaList, [])
    .action(async (url, _options, command) => {
      // Loaded late, so that the other commands do not wait for it.
      const { importDatabase } = await import('./import-from-database.ts');
      await importDatabase(url, command);
    });
}
