import type { Command } from 'commander';
import { departmentToJson } from '../accounts/json.ts';
import { DEFAULT_TENANT, idToJson, parseId } from '../values/id.ts';
import { assertChanges, clearable, idArgument } from './arguments.ts';
import { CLI, withBackend } from './backend.ts';
import { print, printList } from './output.ts';

/** Adds the `depts` commands. */
export function addDepartmentCommands(program: Command): void {
  const depts = program.command('depts').description('manage departments');

  depts
    .command('add <id> <name>')
    .description('add a department')
    .option('--tenant <id>', 'its tenant', idArgument('--tenant'), DEFAULT_TENANT)
    .option('--parent <id>', 'the department above it', idArgument('--parent'))
    .action((id, name, { tenant, parent = null }, command) =>
      withBackend(command, async ({ organization }) => {
        const department = { tenantId: tenant, id: parseId(id, 'id'), parentId: parent, name };
        const added = await organization.addDepartment(department, CLI);
        print(command, departmentToJson(added), `Added department ${added.id} to tenant ${tenant}.`);
      }),
    );

  depts
    .command('edit <id>')
    .description('rename or move a department')
    .option('--tenant <id>', 'its tenant', idArgument('--tenant'), DEFAULT_TENANT)
    .option('--name <name>')
    .option('--parent <id>', "the department above it, or '' for none")
    .action((id, { tenant, name, parent }, command) =>
      withBackend(command, async ({ organization }) => {
        const changes = { name, parentId: clearable(parent, idArgument('--parent')) };
        assertChanges(changes);
        const changed = await organization.changeDepartment(tenant, parseId(id, 'id'), changes, CLI);
        print(command, departmentToJson(changed), `Changed department ${changed.id} of tenant ${tenant}.`);
      }),
    );

  depts
    .command('remove <id>')
    .description('remove a department that has no users and no children')
    .option('--tenant <id>', 'its tenant', idArgument('--tenant'), DEFAULT_TENANT)
    .action((typed, { tenant }, command) =>
      withBackend(command, async ({ organization }) => {
        const id = parseId(typed, 'id');
        await organization.removeDepartment(tenant, id, CLI);
        const removed = { id: idToJson(id), tenant_id: idToJson(tenant) };
        print(command, removed, `Removed department ${id} of tenant ${tenant}.`);
      }),
    );

  depts
    .command('list')
    .description('list departments')
    .option('--tenant <id>', 'only those of this tenant', idArgument('--tenant'))
    .action(({ tenant }, command) =>
      withBackend(command, async ({ organization }) => {
        const found = await organization.listDepartments(tenant);
        printList(command, found.map(departmentToJson), ['id', 'tenant_id', 'parent_id', 'name']);
      }),
    );
}
