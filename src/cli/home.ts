import type { Command } from 'commander';
import { loadClients } from '../config/home.ts';
import { issuerOf } from '../config/settings.ts';
import { backlogWarnings, describeOldestJob, findOldestJob } from '../outbox/backlog.ts';
import { withBackend } from './backend.ts';
import { initialize, isInitialized, printCredentials } from './init.ts';
import { print } from './output.ts';

export function homeCommands(program: Command): void {
  program
    .command('init')
    .description('write the settings and example clients, and make the user admin')
    .action((_options, command) =>
      withBackend(command, async (backend) => {
        const credentials = isInitialized(backend.home) ? { clients: [] } : await initialize(backend);
        printCredentials(command, credentials, issuerOf(backend.settings));
      }),
    );

  program
    .command('check')
    .description('validate the settings, clients, hooks and views, and try the stores')
    .action((_options, command) =>
      withBackend(command, async (backend) => {
        const { assemble } = await import('../wiring/app.ts');
        const { clientWarnings, tenantWarnings } = await import('../oauth/clients/warnings.ts');
        const assembled = await assemble(backend, issuerOf(backend.settings));
        const clients = loadClients(backend.home);
        assembled.protocol.checkClients(clients);
        const { inspectStores } = await import('../wiring/inspection.ts');
        const oldestJob = await findOldestJob(backend.database.jobs);
        const warnings = [
          ...clientWarnings(clients),
          ...tenantWarnings(clients, await backend.organization.listTenants()),
          ...(await assembled.warnings()),
          ...(await inspectStores(backend)),
          ...backlogWarnings(oldestJob),
        ];
        for (const warning of warnings) process.stderr.write(`Warning: ${warning}\n`);
        print(
          command,
          { ok: true, warnings: warnings.length > 0 ? warnings : undefined, oldest_job: oldestJob ?? undefined },
          `The settings and clients are valid, and the stores answer.${oldestJob ? `\n${describeOldestJob(oldestJob)}` : ''}`,
        );
      }),
    );

  program
    .command('migrate')
    .description("bring the database's schema up to date")
    .action((_options, command) =>
      withBackend(command, async ({ database: { applied } }) => {
        print(
          command,
          { applied },
          applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.',
        );
      }),
    );
}
