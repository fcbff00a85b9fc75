import { type Command, Option } from 'commander';
import { clientToJson } from '../config/client-json.ts';
import { ANY_TENANT, CLIENT_TYPES } from '../config/client-types.ts';
import { loadClients } from '../config/home.ts';
import { parseId } from '../values/id.ts';
import { commaList, repeated, scopeArgument } from './arguments.ts';
import { CLI, withBackend, withClientEditing } from './backend.ts';
import { print, printList } from './output.ts';

const tenantArgument = (text: string) => (text === ANY_TENANT ? ANY_TENANT : parseId(text, '--tenant'));

/** Adds `clients list` and `clients add`. */
export function addClientCommands(clients: Command): void {
  clients
    .command('list')
    .description('list clients, without their secrets')
    .action((_options, command) =>
      withBackend(command, async ({ home }) => {
        const shown = loadClients(home).map(clientToJson);
        printList(command, shown, ['client_id', 'client_name', 'public', 'grant_types', 'scope']);
      }),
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
    .option('--scope <scopes>', 'separated by spaces or commas', scopeArgument)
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
}
