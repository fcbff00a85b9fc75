import type { Command } from 'commander';
import { tenantToJson } from '../accounts/json.ts';
import { parseId } from '../values/id.ts';
import { assertChanges, booleanArgument, clearable } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { print, printList } from './output.ts';

/** Adds the `tenants` commands. */
export function addTenantCommands(program: Command): void {
  const tenants = program.command('tenants').description('manage tenants');

  tenants
    .command('add <id> <name>')
    .description('add a tenant')
    .option('--external-id <id>', 'another name for it in requests')
    .action((id, name, { externalId }, command) =>
      withBackend(command, async ({ organization }) => {
        const tenant = await organization.addTenant(parseId(id, 'id'), name, CLI, externalId);
        print(command, tenantToJson(tenant), `Added tenant ${tenant.id}.`);
      }),
    );

  tenants
    .command('edit <id>')
    .description('rename, disable or enable a tenant')
    .option('--name <name>')
    .option('--enabled <true|false>', 'false stops its users, its clients and their tokens', booleanArgument)
    .option('--external-id <id>', "another name for it in requests, or '' for none")
    .action((id, changes, command) =>
      withBackend(command, async ({ organization }) => {
        assertChanges(changes);
        const externalId = clearable(changes.externalId, String);
        const tenant = await organization.changeTenant(parseId(id, 'id'), { ...changes, externalId }, CLI);
        print(command, tenantToJson(tenant), `Changed tenant ${tenant.id}.`);
      }),
    );

  tenants
    .command('list')
    .description('list tenants')
    .action((_options, command) =>
      withBackend(command, async ({ organization }) => {
        const found = await organization.listTenants();
        printList(command, found.map(tenantToJson), ['id', 'name', 'enabled', 'external_id']);
      }),
    );
}
