import type { ClientList } from '../config/client-list.ts';
import type { Backend } from './backend.ts';

async function connectToOldServer(url: string | undefined) {
  if (!url) return undefined;
  const { springServer } = await import('../../adapters/spring-server.ts');
  return springServer(url);
}

/** Wires the trading and revoking of a Spring server's refresh tokens, if that is set up. */
export async function wireOldTokens(backend: Backend, clients: ClientList) {
  const { directory, organization, database, limits, store, vault, audit } = backend;
  const settings = backend.settings.spring.oldRefreshTokens;
  if (!settings) return undefined;

  const { settleOldClients } = await import('../spring/old-clients.ts');
  const { tradeOldTokens } = await import('../spring/old-refresh-tokens.ts');
  const { revokeOldTokens } = await import('../spring/old-token-revocation.ts');
  const oldServer = await connectToOldServer(settings.server);
  const isOldClient = await settleOldClients(backend.home, database, clients);

  const shared = { settings, oldServer, addressLimits: limits.addresses, store, vault };
  return {
    findGrantHandler: tradeOldTokens({ ...shared, isOldClient, users: directory.users, organization }),
    revocations: revokeOldTokens({ ...shared, audit }),
  };
}
