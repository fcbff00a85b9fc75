// What a command needs in order to work on a home. The wiring is loaded late, so that `--help` does not wait for it.

import type { Command } from 'commander';
import type { Origin } from '../audit/event.ts';
import { findHome } from '../config/find-home.ts';
import { loadSettings } from '../config/home.ts';
import { loadHooks } from '../hooks.ts';
import { createLogger } from '../log.ts';
import { type ClientEditing, createClientEditing } from '../oauth/clients/editing.ts';
import type { ClientsFile } from '../oauth/clients/file.ts';
import type { Backend } from '../wiring/backend.ts';
import { load } from './load.ts';

/** Who the audit trail says has made a change, where a command has made it. */
export const CLI: Origin = { actor: 'cli' };

/** The home folder that a command works on. */
export const homeOf = (command: Command) => findHome(command.optsWithGlobals().home);

/** Makes a command's log. It has only warnings and errors, and stays out of the command's output. */
export const createCommandLog = () => createLogger('warn', process.stderr);

/** Opens the stores, with pending migrations applied, for the length of `work`. */
export async function withBackend<T>(command: Command, work: (backend: Backend) => Promise<T>): Promise<T> {
  const home = homeOf(command);
  const settings = loadSettings(home);
  const { openBackend } = await load<typeof import('../wiring/backend.ts')>('../wiring/backend.js');
  const hooks = await loadHooks(home, settings.hooks);
  const log = await createCommandLog();

  const backend = await openBackend(home, settings, hooks, log);
  try {
    return await work(backend);
  } finally {
    await backend.close();
  }
}

/** Opens clients.json for editing, with the server's own checks on whatever is written. */
export async function openClientsFile(backend: Backend, options?: { dryRun?: boolean }): Promise<ClientsFile> {
  const wiring = await import('../wiring/clients-file.ts');
  return wiring.openClientsFile(backend, options);
}

/** As `withBackend`, for work that adds, changes or removes a client. */
export function withClientEditing<T>(command: Command, work: (editing: ClientEditing) => Promise<T>): Promise<T> {
  return withBackend(command, (backend) => {
    const { settings, audit } = backend;
    const editing = createClientEditing({ settings: settings.admin, open: () => openClientsFile(backend), audit });
    return work(editing);
  });
}
