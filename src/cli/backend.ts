import type { Command } from 'commander';
import type { Origin } from '../audit/event.ts';
import { findHome } from '../config/find-home.ts';
import { loadSettings } from '../config/home.ts';
import { loadHooks } from '../hooks.ts';
import { createLogger } from '../log.ts';
import { type ClientEditing, createClientEditing } from '../oauth/clients/editing.ts';
import type { Backend } from '../wiring/backend.ts';
import { load } from './load.ts';

export const CLI: Origin = { actor: 'cli' };

export const homeOf = (command: Command) => findHome(command.optsWithGlobals().home);

/** Opens the stores, with pending migrations applied, for the length of `work`. */
export async function withBackend<T>(command: Command, work: (backend: Backend) => Promise<T>): Promise<T> {
  const home = homeOf(command);
  const settings = loadSettings(home);
  const { openBackend } = await load<typeof import('../wiring/backend.ts')>('../wiring/backend.js');
  const backend = await openBackend(
    home,
    settings,
    await loadHooks(home, settings.hooks),
    await createLogger('warn', process.stderr),
  );
  try {
    return await work(backend);
  } finally {
    await backend.close();
  }
}

export const openClientsFile = async (backend: Backend, options?: { dryRun?: boolean }) =>
  (await import('../wiring/clients-file.ts')).openClientsFile(backend, options);

export const withClientEditing = <T>(command: Command, work: (editing: ClientEditing) => Promise<T>) =>
  withBackend(command, (backend) => {
    const { settings, audit } = backend;
    return work(createClientEditing({ settings: settings.admin, open: () => openClientsFile(backend), audit }));
  });
