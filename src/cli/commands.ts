import type { Command } from 'commander';
import { addAuditCommand } from './audit.ts';
import { addBackupCommands } from './backup.ts';
import { addClientChangeCommands } from './client-changes.ts';
import { addClientImportCommand } from './client-import.ts';
import { addClientCommands } from './clients.ts';
import { addDatabaseImportCommand } from './database-import.ts';
import { addDepartmentCommands } from './departments.ts';
import { addHomeCommands } from './home.ts';
import { addKeyCommands } from './keys.ts';
import { addLimitCommands } from './limits.ts';
import { addRoleCommands } from './roles.ts';
import { addTenantCommands } from './tenants.ts';
import { addTransferCommands } from './transfer.ts';
import { addUserChangeCommands } from './user-changes.ts';
import { addUserCommands } from './users.ts';
import { addWebhookCommands } from './webhooks.ts';

/** oidc-provider warns of an old Node as it loads. That concerns the server, and not a command that edits a file. */
function hideRuntimeWarning(): void {
  const { warn } = console;
  console.warn = (...words) => {
    if (!/oidc-provider WARNING: Unsupported runtime/.test(words[0])) warn(...words);
  };
}

/** Adds every command but `serve`, in the order in which `--help` lists them. */
export function addCommands(program: Command): void {
  addHomeCommands(program);

  const users = program.command('users').description('manage users');
  addUserCommands(users);
  addUserChangeCommands(users);
  addTransferCommands(users);

  const clients = program.command('clients').description('edit clients.json, keeping its comments');
  addClientCommands(clients);
  addClientImportCommand(clients);
  addClientChangeCommands(clients);

  addDatabaseImportCommand(program);
  addTenantCommands(program);
  addDepartmentCommands(program);
  addRoleCommands(program);
  addBackupCommands(program);
  addLimitCommands(program);
  addKeyCommands(program);
  addAuditCommand(program);
  addWebhookCommands(program);

  program.hook('preAction', (_program, command) => {
    const isAboutServer = command.name() === 'serve' || command.name() === 'check';
    if (!isAboutServer) hideRuntimeWarning();
  });
}
