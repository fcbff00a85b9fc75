import { type Command, InvalidArgumentError, type OptionValues } from 'commander';
import { clientToJson } from '../config/client-json.ts';
import { withoutUndefined } from '../config/database.ts';
import { loadClients } from '../config/home.ts';
import { clientUnknown, DEFAULT_OVERLAP } from '../oauth/clients/editing.ts';
import { assertChanges, commaList, countArgument, repeated, scopeArgument } from './arguments.ts';
import { CLI, homeOf, withClientEditing } from './backend.ts';
import { print, table } from './output.ts';

type Changes = Record<string, unknown>;

/** Parses `--set key=value`. A value that is not JSON is taken as text. */
function keyAndValue(text: string, earlier: Changes = {}): Changes {
  const [, key, value = ''] = text.match(/^(\w+)=(.*)$/s) ?? [];
  if (!key) throw new InvalidArgumentError('It must look like require_mfa=true.');
  try {
    return { ...earlier, [key]: JSON.parse(value) };
  } catch {
    return { ...earlier, [key]: value };
  }
}

function loadClientAsJson(command: Command, id: string) {
  const client = loadClients(homeOf(command)).find(({ client_id }) => client_id === id);
  if (!client) throw clientUnknown(id);
  return clientToJson(client);
}

function showClient(id: string, command: Command): void {
  const client = loadClientAsJson(command, id);
  const rows = Object.entries(client).map(([key, value]) => [key, JSON.stringify(value)]);
  print(command, client, table(rows));
}

async function editClient(id: string, options: OptionValues, command: Command): Promise<void> {
  const { name, scope, grantTypes, redirectUri, set, unset } = options;
  const given = withoutUndefined({
    client_name: name,
    scope,
    grant_types: grantTypes,
    redirect_uris: redirectUri,
    ...set,
  });
  // A key whose value is `undefined` is taken out of the entry.
  const removed = Object.fromEntries(unset.map((key: string) => [key, undefined]));
  const changes: Changes = { ...given, ...removed };
  assertChanges(Object.keys(changes));

  await withClientEditing(command, (editing) => editing.edit(id, changes, CLI));
  print(command, loadClientAsJson(command, id), `Changed ${id}.`);
}

async function rotateSecret(id: string, { overlap }: OptionValues, command: Command): Promise<void> {
  const rotated = await withClientEditing(command, (editing) => editing.rotateSecret(id, overlap, CLI));
  const overlapEnd = rotated.previous_client_secret_expires_at;
  const fateOfOld = overlapEnd ? `works until ${new Date(overlapEnd * 1000).toISOString()}` : 'no longer works';
  print(command, rotated, `The secret of ${id} is now ${rotated.client_secret}\nThe old one ${fateOfOld}.`);
}

async function removeClient(id: string, command: Command): Promise<void> {
  const client = loadClientAsJson(command, id);
  await withClientEditing(command, (editing) => editing.remove(id, CLI));
  print(command, client, `Removed ${id}.`);
}

/** Adds the commands on one client that exists: `show`, `edit`, `rotate-secret` and `remove`. */
export function addClientChangeCommands(clients: Command): void {
  clients
    .command('show <id>')
    .description('show a client, without its secrets')
    .action((id, _options, command) => showClient(id, command));

  clients
    .command('edit <id>')
    .description("change a client. A list replaces the client's own")
    .option('--name <name>', 'shown on the pages')
    .option('--scope <scopes>', 'separated by spaces or commas', scopeArgument)
    .option('--grant-types <a,b>', 'separated by commas', commaList)
    .option('--redirect-uri <uri>', 'may be repeated', repeated)
    .option('--set <key=value>', 'any other key, with its value as JSON or text; may be repeated', keyAndValue)
    .option('--unset <a,b>', 'keys that go back to their defaults', commaList, [])
    .action(editClient);

  clients
    .command('rotate-secret <id>')
    .description('give a client a fresh secret, beside which the old one works for a while')
    .option('--overlap <seconds>', 'for how long; 0 ends the old one now', countArgument, DEFAULT_OVERLAP)
    .action(rotateSecret);

  clients
    .command('remove <id>')
    .description('remove a client, which ends its tokens and consents')
    .action((id, _options, command) => removeClient(id, command));
}
