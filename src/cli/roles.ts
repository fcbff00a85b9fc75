import type { Command } from 'commander';
import { roleToJson } from '../accounts/json.ts';
import { DEFAULT_TENANT } from '../values/id.ts';
import { commaList, idArgument } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { plural, print, printable, printList } from './output.ts';

/** Adds the `roles` commands. */
export function addRoleCommands(program: Command): void {
  const roles = program.command('roles').description('manage roles, which are authorities that stand for more');

  roles
    .command('set <name>')
    .description('add or change a role')
    .option('--permissions <a,b>', 'all of them, separated by commas', commaList)
    .option('--title <title>')
    .option('--tenant <id>', 'its tenant', idArgument('--tenant'), DEFAULT_TENANT)
    .action((name, { tenant, ...input }, command) =>
      withBackend(command, async ({ roleCatalog }) => {
        const role = await roleCatalog.set(tenant, name, input, CLI);
        print(command, roleToJson(role), `${role.name} has ${plural(role.permissions.length, 'permission')}.`);
      }),
    );

  roles
    .command('list')
    .description('list roles')
    .option('--tenant <id>', 'only those of this tenant', idArgument('--tenant'))
    .action(({ tenant }, command) =>
      withBackend(command, async ({ roleCatalog }) => {
        const found = await roleCatalog.list(tenant);
        printList(command, found.map(roleToJson), ['tenant_id', 'name', 'title', 'permissions']);
      }),
    );

  roles
    .command('remove <name>')
    .description('remove a role. Its users lose its permissions, and keep its name as a plain authority')
    .option('--tenant <id>', 'its tenant', idArgument('--tenant'), DEFAULT_TENANT)
    .action((name, { tenant }, command) =>
      withBackend(command, async ({ roleCatalog }) => {
        await roleCatalog.remove(tenant, name, CLI);
        print(command, { ok: true }, `Removed ${printable(name)}.`);
      }),
    );
}
