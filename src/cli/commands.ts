import type { Command } from 'commander';
import { auditCommand } from './audit.ts';
import { backupCommands } from './backup.ts';
import { clientChangeCommands } from './client-changes.ts';
import { clientCommands } from './clients.ts';
import { databaseImportCommand } from './database-import.ts';
import { homeCommands } from './home.ts';
import { keyCommands } from './keys.ts';
import { limitCommands } from './limits.ts';
import { organizationCommands } from './organization.ts';
import { roleCommands } from './roles.ts';
import { transferCommands } from './transfer.ts';
import { userCommands } from './users.ts';
import { webhookCommands } from './webhooks.ts';

/** All but `serve`. */
export function addCommands(program: Command): void {
  homeCommands(program);
  transferCommands(userCommands(program));
  clientChangeCommands(clientCommands(program));
  databaseImportCommand(program);
  organizationCommands(program);
  roleCommands(program);
  backupCommands(program);
  limitCommands(program);
  keyCommands(program);
  auditCommand(program);
  webhookCommands(program);

  // oidc-provider warns of an old Node as it loads. That concerns the server, and not a command that edits a file.
  program.hook('preAction', (_program, command) => {
    if (command.name() === 'serve' || command.name() === 'check') return;
    const { warn } = console;
    console.warn = (...words) => /oidc-provider WARNING: Unsupported runtime/.test(words[0]) || warn(...words);
  });
}
