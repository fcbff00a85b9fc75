import { issuerOf } from '../config/settings.ts';
import { readClientsFile } from '../oauth/clients/file.ts';
import { assemble } from './app.ts';
import type { Backend } from './backend.ts';

/** Opens clients.json for a command to edit. A server is wired but not started, so that its checks can be asked. */
export async function openClientsFile(backend: Backend, options?: { dryRun?: boolean }) {
  const { protocol } = await assemble(backend, issuerOf(backend.settings));
  return readClientsFile(backend.home, protocol, options);
}
