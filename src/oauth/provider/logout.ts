import type { Provider } from 'oidc-provider';
import { type Logout, type Logouts, SEND_LOGOUT } from '../../accounts/logouts.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Logger } from '../../log.ts';
import { JobFailure } from '../../outbox/job.ts';
import type { JobRunner } from '../../outbox/runner.ts';
import { divertLogoutTokens } from '../internals.ts';

interface Parts {
  logouts: Logouts;
  runner: JobRunner;
  clients: ClientList;
  log: Logger;
}

/** The status with which an app refuses a logout token. By Back-Channel Logout 1.0, only outages are tried again. */
const REFUSED = 400;

/** Words a failure for the outbox. The library's own message has the client's address, which may hold a secret. */
function toFailure({ response }: { response?: Response }): JobFailure {
  if (!response) return new JobFailure('the app could not be reached');
  return new JobFailure(`the app answered ${response.status}`, { isFinal: response.status === REFUSED });
}

/** Sends the back-channel logouts that wait in the outbox, and has those of /oauth/logout go through it too. */
export function sendLogouts(provider: Provider, { logouts, runner, clients, log }: Parts): void {
  logouts.onlyFor((clientId) => Boolean(clients.get(clientId)?.backchannel_logout_uri));

  const sendLogoutToken = divertLogoutTokens(provider, (clientId, userId, sid) =>
    storeOrSend({ clientId, userId, sid }),
  );

  async function send({ clientId, userId, sid }: Logout): Promise<void> {
    const client = await provider.Client.find(clientId);
    if (!client?.backchannelLogoutUri) return;

    try {
      await sendLogoutToken(client, userId, sid);
    } catch (error) {
      throw toFailure(error as { response?: Response });
    }
  }

  /** oidc-provider ends the session whatever happens here. So a logout that the database cannot take still gets one try. */
  async function storeOrSend(logout: Logout): Promise<void> {
    const startJobs = await logouts.owe([logout]).catch(() => undefined);
    if (!startJobs) return send(logout);
    return startJobs();
  }

  runner.handle(SEND_LOGOUT, send);
  provider.on('backchannel.error', (_ctx, err, { clientId }) => {
    log.warn(
      { clientId, why: err.message },
      'a logout could be neither stored nor sent, and its client will not be told',
    );
  });
}
