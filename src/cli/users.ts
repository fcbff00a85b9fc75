import { type Command, Option } from 'commander';
import { USER_STATES } from '../accounts/directory.ts';
import { userToJson, userWithIdentities } from '../accounts/json.ts';
import type { User } from '../accounts/user.ts';
import { pagesOfUsers } from '../accounts/user-pages.ts';
import { PROVIDER_ID } from '../config/provider.ts';
import { notFound, SetupError } from '../errors.ts';
import { createOwnSignIns } from '../self-service/sign-ins.ts';
import { emailKey } from '../values/email.ts';
import { DEFAULT_TENANT, type Id, isId } from '../values/id.ts';
import { asMobile } from '../values/mobile.ts';
import type { Backend } from '../wiring/backend.ts';
import { assertChanges, booleanArgument, clearable, commaList, idArgument, jsonArgument } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { print, printList, table, wantsJson } from './output.ts';
import { readPassword } from './password-input.ts';

type Find = (backend: Backend, tenantId: Id, name: string) => Promise<User | undefined>;

const byUsername: Find = ({ directory }, tenantId, name) => directory.users.findByUsername(tenantId, name);

/** For commands that change nothing. A second `remove 42` must not go on to the user whose id that is. */
const byAnyName: Find = async ({ directory: { users }, settings }, tenantId, name) => {
  const mobile = asMobile(name, settings.sms.defaultRegion);
  const found =
    (await users.findByUsername(tenantId, name)) ??
    (mobile ? await users.findByMobile(tenantId, mobile) : undefined) ??
    (await (isId(name) ? users.findById(name) : users.findByEmail(tenantId, emailKey(name) ?? '')));
  return found?.tenantId === tenantId ? found : undefined;
};

const STATES = ['locked', 'account_expired', 'password_expired'] as const;

const stateOf = (user: ReturnType<typeof userToJson>) =>
  [...(user.enabled ? [] : ['disabled']), ...STATES.filter((state) => user[state])].join(',') || 'enabled';

const note = (text: string) => process.stderr.write(`Note: ${text}\n`);

export function userCommands(program: Command): Command {
  const users = program.command('users').description('manage users');
  const inTenant = (usage: string, description: string) =>
    users
      .command(usage)
      .description(description)
      .option('--tenant <id>', "the user's tenant", idArgument('--tenant'), DEFAULT_TENANT);

  function onUser(
    usage: string,
    description: string,
    act: (user: User, backend: Backend, command: Command) => Promise<void>,
    find = byUsername,
  ) {
    const command = inTenant(usage, description);
    return command.action((name: string) =>
      withBackend(command, async (backend) => {
        const { tenant } = command.opts();
        const user = await find(backend, tenant, name);
        if (!user) throw notFound('user_unknown', `there is no user "${name}" in tenant ${tenant}`);
        await act(user, backend, command);
      }),
    );
  }
  const report = (command: Command, user: User, what: string) =>
    print(command, userToJson(user), `${what} ${user.username} (id ${user.id}, tenant ${user.tenantId}).`);

  inTenant('add <name>', 'add a user')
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
    .action(async (username, { passwordStdin, tenant, dept, ...fields }, command) => {
      const password = passwordStdin ? await readPassword() : undefined;
      const input = { ...fields, username, password, tenantId: tenant, deptId: dept };
      report(command, await withBackend(command, ({ accounts }) => accounts.create(input, CLI)), 'Added');
      if (!passwordStdin && !wantsJson(command)) note('the user has no password. "menshen users passwd" sets one.');
    });

  onUser('edit <name>', "change a user. '' clears a field", async (user, { accounts }, command) => {
    const { tenant, dept, ...fields } = command.opts();
    assertChanges({ ...fields, dept });
    for (const name of ['mobile', 'email', 'nickname', 'picture', 'externalId', 'ldapEntryId'])
      fields[name] = clearable(fields[name], String);
    report(
      command,
      await accounts.change(user, { ...fields, deptId: clearable(dept, idArgument('--dept')) }, CLI),
      'Changed',
    );
  })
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
    .option('--password-expired [true|false]', '', booleanArgument);

  users
    .command('list')
    .description('list users')
    .option('--tenant <id>', 'only those of this tenant', idArgument('--tenant'))
    .option('--search <text>', 'part of a username, mobile, email or nickname')
    .option('--dept <id>', 'only those of this department', idArgument('--dept'))
    .option('--authority <name>', 'only those who have it, such as a role')
    .addOption(new Option('--state <state>').choices(USER_STATES))
    .action(({ tenant, search, dept, ...filters }, command) =>
      withBackend(command, async ({ directory }) => {
        const rows = [];
        for await (const page of pagesOfUsers(directory.users, {
          ...filters,
          tenantId: tenant,
          deptId: dept,
          text: search,
        }))
          rows.push(...page.map(userToJson));
        const columns = ['id', 'tenant_id', 'dept_id', 'username', 'mobile'] as const;
        const lines = rows.map((row) => [...columns.map((name) => row[name]), stateOf(row), row.authorities]);
        print(command, rows, table([[...columns, 'state', 'authorities'], ...lines]));
      }),
    );

  onUser(
    'show <name>',
    'show a user, by username, mobile, id or verified address',
    async (user, { directory, accounts }, command) => {
      const [linked, locked_out] = [await directory.identities.listFor(user.id), await accounts.isLockedOut(user)];
      const rows = [
        ...Object.entries({ ...userToJson(user), attributes: JSON.stringify(user.attributes), locked_out }),
        ...linked.map(({ providerId, openId }) => ['identity', `${providerId} ${openId}`]),
      ];
      print(command, { ...userWithIdentities(user, linked), locked_out }, table(rows));
    },
    byAnyName,
  );

  onUser(
    'sessions <name>',
    'list the browsers and apps where a user is signed in',
    async (user, backend, command) => {
      const own = createOwnSignIns({ ...backend, consents: backend.directory.consents, clientName: async (id) => id });
      const rows = [];
      for (let page = 0, hasMore = true; hasMore; page++) {
        const { items, next_cursor } = await own.pageAsJson({ user }, page);
        rows.push(...items.map(({ current, client_name, ...shown }) => shown));
        hasMore = next_cursor !== null;
      }
      printList(command, rows, ['type', 'client_id', 'created_at', 'address', 'user_agent']);
    },
    byAnyName,
  );

  onUser('sign-out <name>', "end a user's tokens and sessions", async (user, { accounts }, command) => {
    await accounts.signOutEverywhere(user, CLI);
    report(command, user, 'Signed out');
  });

  onUser('passwd <name>', "set a password, and end the user's tokens and sessions", async (user, backend, command) => {
    const changed = await backend.accounts.setPassword(user, await readPassword(), CLI);
    report(command, changed, 'Set the password of');
  }).option('--password-stdin', 'read the password from standard input (the default without a terminal)');

  onUser('disable <name>', 'disable a user, and end their tokens and sessions', async (user, { accounts }, command) =>
    report(command, await accounts.change(user, { enabled: false }, CLI), 'Disabled'),
  );

  onUser('enable <name>', 'enable a user', async (user, { accounts }, command) => {
    report(command, await accounts.change(user, { enabled: true }, CLI), 'Enabled');
    if (user.locked || (await accounts.isLockedOut(user)))
      note(`the user is still ${user.locked ? 'locked' : 'locked out'}. "menshen users unlock" lifts that.`);
  });

  onUser('remove <name>', 'remove a user, with their tokens and sessions', async (user, { accounts }, command) => {
    await accounts.remove(user, CLI);
    report(command, user, 'Removed');
  });

  onUser(
    'link <name> <providerId> <openId>',
    "link a provider's identity to a user",
    async (user, backend, command) => {
      const [, providerId = '', openId = ''] = command.args;
      if (!PROVIDER_ID.test(providerId)) throw new SetupError('providerId must be 1 to 64 letters, digits, - or _');
      await backend.accounts.link(user, { providerId, openId }, CLI);
      if (!Object.hasOwn(backend.settings.providers, providerId))
        note(`the settings have no provider "${providerId}" yet.`);
      report(command, user, `Linked ${providerId} to`);
    },
  );

  onUser(
    'unlink <name> <providerId> [openId]',
    "unlink a user's identities at a provider, or one of them",
    async (user, { accounts }, command) => {
      const [, providerId = '', openId] = command.args;
      await accounts.unlink(user, { providerId, openId }, CLI);
      report(command, user, `Unlinked ${providerId} from`);
    },
  );

  onUser(
    'unlock <name>',
    "lift a user's lockout and limits on codes, and the state locked",
    async (user, { accounts }, command) => {
      await accounts.liftLimits(user, CLI);
      report(command, user.locked ? await accounts.change(user, { locked: false }, CLI) : user, 'Unlocked');
    },
  );

  onUser(
    'reset-mfa <name>',
    "remove a user's second factors, and sign them out everywhere",
    async (user, { factors }, command) => {
      await factors.reset(user, CLI);
      report(command, { ...user, hasFactor: false }, 'Removed the second factors of');
    },
  );

  return users;
}
