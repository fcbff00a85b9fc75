import { type Command, Option } from 'commander';
import type { Audit } from '../audit/event.ts';
import { clientToJson } from '../config/client-json.ts';
import { ANY_TENANT, CLIENT_TYPES } from '../config/client-types.ts';
import { appendClients } from '../config/clients-editor.ts';
import { loadClients } from '../config/home.ts';
import { SetupError } from '../errors.ts';
import { parseId } from '../values/id.ts';
import { commaList, repeated } from './arguments.ts';
import { CLI, openClientsFile, withBackend, withClientEditing } from './backend.ts';
import { print, printable, printList } from './output.ts';

const tenantArgument = (text: string) => (text === ANY_TENANT ? ANY_TENANT : parseId(text, '--tenant'));

/** Adds the entries that are new, and gives them. */
function addClients<Entry extends { client_id: string }>(
  file: Awaited<ReturnType<typeof openClientsFile>>,
  entries: Entry[],
  audit?: Audit,
): Entry[] {
  const fresh = entries.filter(({ client_id }) => !file.ids.includes(client_id));
  file.save(appendClients(file.text, fresh));
  for (const { client_id } of fresh) audit?.('client.created', CLI, { details: { client_id } });
  return fresh;
}

export function clientCommands(program: Command): Command {
  const clients = program.command('clients').description('edit clients.json, keeping its comments');

  clients
    .command('list')
    .description('list clients, without their secrets')
    .action((_options, command) =>
      withBackend(command, async ({ home }) =>
        printList(command, loadClients(home).map(clientToJson), [
          'client_id',
          'client_name',
          'public',
          'grant_types',
          'scope',
        ]),
      ),
    );

  clients
    .command('add <id>')
    .description('add a client with a fresh secret')
    .addOption(new Option('--type <type>', 'sets what that kind of client needs').choices(CLIENT_TYPES))
    .option(
      '--grant-types <a,b>',
      "by default the type's, else those of a sign-in with a redirect URI, else client_credentials",
      commaList,
    )
    .option('--redirect-uri <uri>', 'may be repeated', repeated)
    .option('--post-logout-uri <uri>', "may be repeated. By default, the site's root", repeated)
    .option('--origin <origin>', "for CORS, and may be repeated. By default, the redirect URIs'", repeated)
    .option('--audience <api>', 'an API that its tokens are for; may be repeated', commaList)
    .option('--jwt', 'give it JWT access tokens')
    .option('--id-token-claims <a,b>', 'business fields for the ID token and userinfo', commaList)
    .option('--scope <scopes>', 'separated by spaces or commas', (scopes) => scopes.replaceAll(',', ' '))
    .option('--name <name>', 'shown on the pages')
    .option(
      '--tenant <id>',
      `only this tenant's users may sign in, or with "${ANY_TENANT}" those of all. By default, admin.newClientTenant`,
      tenantArgument,
    )
    .option('--public', 'give it no secret')
    .option('--introspect', "let it inspect other clients' tokens")
    .action((client_id, options, command) =>
      withClientEditing(command, async (editing) => {
        const entry = await editing.add(client_id, options, CLI);
        const tenant = entry.tenant_id === undefined ? '' : ` for tenant ${entry.tenant_id}`;
        const secret = entry.client_secret ? `, with the secret ${entry.client_secret}` : '';
        print(command, entry, `Added ${client_id}${tenant}${secret}`);
      }),
    );

  clients
    .command('import <file>')
    .description("import Spring's oauth_client_details or application.yml")
    .option('--dry-run', 'check everything, and change nothing')
    .option('--introspect <a,b>', "the clients with which APIs check other clients' tokens", commaList, [])
    .option('--encoding <name>', 'for a file that is not UTF-8, UTF-16 or GBK')
    .action((file, { dryRun, introspect, encoding }, command) =>
      withBackend(command, async (backend) => {
        const clientsJson = await openClientsFile(backend, { dryRun });
        const { readSpringClients } = await import('../spring/import-clients.ts');
        const tenants = await backend.organization.listTenants();
        const { converted: read, leftOut } = await readSpringClients(file, {
          tenantIdOf: (key) => tenants.find(({ externalId }) => externalId === key)?.id ?? parseId(key, 'tenant_id'),
          passwords: backend.passwords,
          ownGrants: Object.keys(backend.hooks.grants ?? {}),
          encoding,
          check: clientsJson.check,
        });
        const entries = read.map(({ entry }) => ({
          ...entry,
          introspect: introspect.includes(entry.client_id) || undefined,
        }));
        const unknown = introspect.find((id: string) => !entries.some(({ client_id }) => client_id === id));
        if (unknown) throw new SetupError(`--introspect: ${file} has no client "${unknown}"`);

        const added = addClients(clientsJson, entries, dryRun ? undefined : backend.audit);
        const report = read.map(({ entry: { client_id }, notes }) => {
          const isNew = added.some((entry) => entry.client_id === client_id);
          return { client_id, added: isNew, notes: isNew ? notes : [] };
        });
        const lines = report.flatMap(({ client_id, added, notes }) => [
          `${client_id}: ${added ? (dryRun ? 'would be added' : 'added') : 'is already there, and is left as it is'}`,
          ...notes.map((note) => `  - ${note}`),
        ]);
        for (const id of leftOut) lines.push(`${id}: is deleted or disabled, and is left out`);
        if (introspect.length === 0)
          lines.push('An API that calls check_token needs "introspect": true on its client.');
        print(command, report, lines.map(printable).join('\n'));
      }),
    );

  return clients;
}
