import { type Command, Option, type OptionValues } from 'commander';
import { USER_STATES } from '../accounts/directory.ts';
import { userToJson, userWithIdentities } from '../accounts/json.ts';
import type { User } from '../accounts/user.ts';
import { pagesOfUsers } from '../accounts/user-pages.ts';
import { createOwnSignIns } from '../self-service/sign-ins.ts';
import type { Backend } from '../wiring/backend.ts';
import { assertChanges, booleanArgument, clearable, commaList, idArgument, jsonArgument } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { print, printList, printNote, table, wantsJson } from './output.ts';
import { readPassword } from './password-input.ts';
import { byAnyName, byUsername, reportOnUser, userCommand } from './user-command.ts';

const CLEARABLE_FIELDS = ['mobile', 'email', 'nickname', 'picture', 'externalId', 'ldapEntryId'];
const LIST_COLUMNS = ['id', 'tenant_id', 'dept_id', 'username', 'mobile'] as const;
const STATE_FLAGS = ['locked', 'account_expired', 'password_expired'] as const;

async function addUser(username: string, options: OptionValues, command: Command): Promise<void> {
  const { passwordStdin, tenant, dept, ...fields } = options;
  const password = passwordStdin ? await readPassword() : undefined;
  const input = { ...fields, username, password, tenantId: tenant, deptId: dept };

  const user = await withBackend(command, ({ accounts }) => accounts.create(input, CLI, { isSignUp: false }));
  reportOnUser(command, user, 'Added');
  if (!passwordStdin && !wantsJson(command)) printNote('the user has no password. "menshen users passwd" sets one.');
}

async function editUser(user: User, { accounts }: Backend, command: Command): Promise<void> {
  const { tenant, dept, ...fields } = command.opts();
  assertChanges({ ...fields, dept });
  for (const name of CLEARABLE_FIELDS) fields[name] = clearable(fields[name], String);
  const deptId = clearable(dept, idArgument('--dept'));

  const changed = await accounts.change(user, { ...fields, deptId }, CLI);
  reportOnUser(command, changed, 'Changed');
}

/** All that keeps a user from signing in, or else "enabled". */
function describeState(user: ReturnType<typeof userToJson>): string {
  const states: string[] = STATE_FLAGS.filter((flag) => user[flag]);
  if (!user.enabled) states.unshift('disabled');
  return states.length > 0 ? states.join(',') : 'enabled';
}

function listUsers({ tenant, search, dept, ...filters }: OptionValues, command: Command): Promise<void> {
  return withBackend(command, async ({ directory }) => {
    const query = { ...filters, tenantId: tenant, deptId: dept, text: search };
    const users = [];
    for await (const page of pagesOfUsers(directory.users, query)) users.push(...page.map(userToJson));

    const rows = users.map((user) => [
      ...LIST_COLUMNS.map((name) => user[name]),
      describeState(user),
      user.authorities,
    ]);
    print(command, users, table([[...LIST_COLUMNS, 'state', 'authorities'], ...rows]));
  });
}

async function showUser(user: User, { directory, accounts }: Backend, command: Command): Promise<void> {
  const identities = await directory.identities.listFor(user.id);
  const locked_out = await accounts.isLockedOut(user);
  const rows = [
    ...Object.entries({ ...userToJson(user), attributes: JSON.stringify(user.attributes), locked_out }),
    ...identities.map(({ providerId, openId }) => ['identity', `${providerId} ${openId}`]),
  ];
  print(command, { ...userWithIdentities(user, identities), locked_out }, table(rows));
}

async function listSignIns(user: User, backend: Backend, command: Command): Promise<void> {
  const { consents } = backend.directory;
  // The clients' names are not shown, so nothing looks them up.
  const signIns = createOwnSignIns({ ...backend, consents, clientName: async (id) => id });

  const rows = [];
  for (let page = 0; ; page++) {
    const { items, next_cursor } = await signIns.pageAsJson({ user }, page);
    rows.push(...items.map(({ current, client_name, ...shown }) => shown));
    if (next_cursor === null) break;
  }
  printList(command, rows, ['type', 'client_id', 'created_at', 'address', 'user_agent']);
}

/** Adds `users add` and `users edit`, and the commands that look at users. */
export function addUserCommands(users: Command): void {
  userCommand(users, 'add <name>')
    .description('add a user')
    .option('--password-stdin', 'read a password from standard input')
    .option('--id <id>', 'by default, a new one', idArgument('--id'))
    .option('--dept <id>', 'the department', idArgument('--dept'))
    .option('--mobile <number>')
    .option('--email <address>')
    .option('--email-verified', 'you vouch for the address, so that it can sign in')
    .option('--nickname <name>')
    .option('--authorities <a,b>', 'separated by commas', commaList)
    .option('--external-id <id>', 'their id in another system')
    .option('--attributes <json>', 'a small JSON object, which hooks see', jsonArgument)
    .action(addUser);

  userCommand(users, 'edit <name>')
    .description("change a user. '' clears a field")
    .option('--username <name>')
    .option('--dept <id>', 'the department')
    .option('--mobile <number>')
    .option('--email <address>')
    .option('--email-verified [true|false]', 'you vouch for the address, so that it can sign in', booleanArgument)
    .option('--nickname <name>')
    .option('--picture <url>')
    .option('--authorities <a,b>', "in place of the user's own", commaList)
    .option('--external-id <id>', 'their id in another system')
    .option('--attributes <json>', 'a small JSON object, which hooks see', jsonArgument)
    .option(
      '--ldap-entry-id <id>',
      "the directory's entry that the user stands for. It takes their password away, and in place of another entry every way in",
    )
    .option('--locked [true|false]', 'this and the next two also sign the user out', booleanArgument)
    .option('--account-expired [true|false]', '', booleanArgument)
    .option('--password-expired [true|false]', '', booleanArgument)
    .action(byUsername(editUser));

  users
    .command('list')
    .description('list users')
    .option('--tenant <id>', 'only those of this tenant', idArgument('--tenant'))
    .option('--search <text>', 'part of a username, mobile, email or nickname')
    .option('--dept <id>', 'only those of this department', idArgument('--dept'))
    .option('--authority <name>', 'only those who have it, such as a role')
    .addOption(new Option('--state <state>').choices(USER_STATES))
    .action(listUsers);

  userCommand(users, 'show <name>')
    .description('show a user, by username, mobile, id or verified address')
    .action(byAnyName(showUser));

  userCommand(users, 'sessions <name>')
    .description('list the browsers and apps where a user is signed in')
    .action(byAnyName(listSignIns));
}
