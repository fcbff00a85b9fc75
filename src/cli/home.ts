import type { Command } from 'commander';
import { loadClients } from '../config/home.ts';
import { issuerOf } from '../config/settings.ts';
import { backlogWarnings, describeOldestJob, findOldestJob } from '../outbox/backlog.ts';
import type { Backend } from '../wiring/backend.ts';
import { withBackend } from './backend.ts';
import { initialize, isInitialized, printCredentials } from './init.ts';
import { print } from './output.ts';

async function init(command: Command, backend: Backend): Promise<void> {
  const credentials = isInitialized(backend.home) ? { clients: [] } : await initialize(backend);
  printCredentials(command, credentials, issuerOf(backend.settings));
}

/** Throws for whatever would keep the server from starting or a user from signing in, and warns of the rest. */
async function check(command: Command, backend: Backend): Promise<void> {
  const { assemble } = await import('../wiring/app.ts');
  const { inspectStores } = await import('../wiring/inspection.ts');
  const { clientWarnings, tenantWarnings } = await import('../oauth/clients/warnings.ts');

  const server = await assemble(backend, issuerOf(backend.settings));
  const clients = loadClients(backend.home);
  server.protocol.checkClients(clients);

  const oldestJob = await findOldestJob(backend.database.jobs);
  const warnings = [
    ...clientWarnings(clients),
    ...tenantWarnings(clients, await backend.organization.listTenants()),
    ...(await server.warnings()),
    ...(await inspectStores(backend)),
    ...backlogWarnings(oldestJob),
  ];
  for (const warning of warnings) process.stderr.write(`Warning: ${warning}\n`);

  const data = { ok: true, warnings: warnings.length > 0 ? warnings : undefined, oldest_job: oldestJob ?? undefined };
  const lines = ['The settings and clients are valid, and the stores answer.'];
  if (oldestJob) lines.push(describeOldestJob(oldestJob));
  print(command, data, lines.join('\n'));
}

/** Opening the database has applied the migrations, so all that is left is to name them. */
async function reportMigrations(command: Command, { database }: Backend): Promise<void> {
  const { applied } = database;
  const text = applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.';
  print(command, { applied }, text);
}

/** Adds `init`, `check` and `migrate`. */
export function addHomeCommands(program: Command): void {
  program
    .command('init')
    .description('write the settings and example clients, and make the user admin')
    .action((_options, command) => withBackend(command, (backend) => init(command, backend)));

  program
    .command('check')
    .description('validate the settings, clients, hooks and views, and try the stores')
    .action((_options, command) => withBackend(command, (backend) => check(command, backend)));

  program
    .command('migrate')
    .description("bring the database's schema up to date")
    .action((_options, command) => withBackend(command, (backend) => reportMigrations(command, backend)));
}
