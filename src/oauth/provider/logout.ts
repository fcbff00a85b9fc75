import type { Provider } from 'oidc-provider';
import { type Logout, type Logouts, SEND_LOGOUT } from '../../accounts/logouts.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Logger } from '../../log.ts';
import { JobFailure } from '../../outbox/job.ts';
import type { JobRunner } from '../../outbox/runner.ts';
import { divertLogoutTokens } from './internals.ts';

interface Parts {
  logouts: Logouts;
  runner: JobRunner;
  clients: ClientList;
  log: Logger;
}

/** The library's own message has the client's address, which may hold a secret. */
function toFailure(error: { response?: Response }): JobFailure {
  return new JobFailure(error.response ? `the app answered ${error.response.status}` : 'the app could not be reached');
}

/** Sends the back-channel logouts that wait in the outbox, and has those of /oauth/logout go through it too. */
export function sendLogouts(provider: Provider, { logouts, runner, clients, log }: Parts): void {
  logouts.onlyFor((clientId) => Boolean(clients.get(clientId)?.backchannel_logout_uri));

  const sendLogoutToken = divertLogoutTokens(provider, async (clientId, userId, sid) => {
    const startJobs = await logouts.owe([{ clientId, userId, sid }]);
    await startJobs();
  });
  provider.on('backchannel.error', (_ctx, err, { clientId }) => {
    log.warn({ clientId, why: err.message }, 'a logout could not be stored, and its client will not be told');
  });

  runner.handle(SEND_LOGOUT, async ({ clientId, userId, sid }: Logout) => {
    const client = await provider.Client.find(clientId);
    if (!client?.backchannelLogoutUri) return;
    await sendLogoutToken(client, userId, sid).catch((error) => Promise.reject(toFailure(error)));
  });
}
