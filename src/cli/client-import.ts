import type { Command } from 'commander';
import { appendClients } from '../config/clients-editor.ts';
import { SetupError } from '../errors.ts';
import type { ClientsFile } from '../oauth/clients/file.ts';
import type { Converted } from '../spring/import-clients.ts';
import { parseId } from '../values/id.ts';
import type { Backend } from '../wiring/backend.ts';
import { commaList } from './arguments.ts';
import { CLI, openClientsFile, withBackend } from './backend.ts';
import { print, printable } from './output.ts';

interface Options {
  dryRun?: boolean;
  /** The ids of the clients that are to have `"introspect": true`. */
  introspect: string[];
  encoding?: string;
}

/** What became of one client. This is also what --json prints. */
interface Outcome {
  client_id: string;
  added: boolean;
  notes: string[];
}

async function readClients(file: string, backend: Backend, clientsFile: ClientsFile, { encoding }: Options) {
  const { readSpringClients } = await import('../spring/import-clients.ts');
  const tenants = await backend.organization.listTenants();
  return readSpringClients(file, {
    tenantIdOf: (key) => tenants.find(({ externalId }) => externalId === key)?.id ?? parseId(key, 'tenant_id'),
    passwords: backend.passwords,
    ownGrants: Object.keys(backend.hooks.grants ?? {}),
    encoding,
    check: clientsFile.check,
  });
}

function assertIntrospectIsKnown(file: string, clients: Converted[], { introspect }: Options): void {
  const ids = clients.map(({ entry }) => entry.client_id);
  const unknown = introspect.find((id) => !ids.includes(id));
  if (unknown) throw new SetupError(`--introspect: ${file} has no client "${unknown}"`);
}

function describeOutcome({ client_id, added, notes }: Outcome, { dryRun }: Options): string[] {
  if (!added) return [`${client_id}: is already there, and is left as it is`];
  return [`${client_id}: ${dryRun ? 'would be added' : 'added'}`, ...notes.map((note) => `  - ${note}`)];
}

function describeImport(outcomes: Outcome[], leftOut: string[], options: Options): string {
  const lines = outcomes.flatMap((outcome) => describeOutcome(outcome, options));
  for (const id of leftOut) lines.push(`${id}: is deleted or disabled, and is left out`);
  if (options.introspect.length === 0) {
    lines.push('An API that calls check_token needs "introspect": true on its client.');
  }
  return lines.map(printable).join('\n');
}

async function importClients(file: string, backend: Backend, command: Command): Promise<void> {
  const options = command.opts<Options>();
  const { dryRun, introspect } = options;
  const clientsFile = await openClientsFile(backend, { dryRun });
  const { converted, leftOut } = await readClients(file, backend, clientsFile, options);
  assertIntrospectIsKnown(file, converted, options);

  const isNew = ({ entry }: Converted) => !clientsFile.ids.includes(entry.client_id);
  const newEntries = converted.filter(isNew).map(({ entry }) => ({
    ...entry,
    introspect: introspect.includes(entry.client_id) ? true : undefined,
  }));
  // In a dry run, the file saves nothing.
  clientsFile.save(appendClients(clientsFile.text, newEntries));
  if (!dryRun) {
    for (const { client_id } of newEntries) backend.audit('client.created', CLI, { details: { client_id } });
  }

  const outcomes = converted.map((client): Outcome => {
    const added = isNew(client);
    return { client_id: client.entry.client_id, added, notes: added ? client.notes : [] };
  });
  print(command, outcomes, describeImport(outcomes, leftOut, options));
}

/** Adds `clients import`. */
export function addClientImportCommand(clients: Command): void {
  clients
    .command('import <file>')
    .description("import Spring's oauth_client_details or application.yml")
    .option('--dry-run', 'check everything, and change nothing')
    .option('--introspect <a,b>', "the clients with which APIs check other clients' tokens", commaList, [])
    .option('--encoding <name>', 'for a file that is not UTF-8, UTF-16 or GBK')
    .action((file, _options, command) => withBackend(command, (backend) => importClients(file, backend, command)));
}
