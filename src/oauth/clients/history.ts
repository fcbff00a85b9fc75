// The history of client ids, which keeps a new client from inheriting the tokens and consents of a former one with its id.

import type { Consents } from '../../accounts/directory.ts';
import type { Client } from '../../config/client.ts';
import type { KnownClient, KnownClients } from '../../database.ts';
import type { Vault } from '../../state/vault.ts';

/** Records a list of clients as the list in force, and gives the generation of each client by its id. */
export type RecordClients = (clients: Client[]) => Promise<Map<string, number>>;

interface Parts {
  knownClients: KnownClients;
  consents: Consents;
  vault: Vault;
}

/**
 * Makes the function that records each new list of clients.
 *
 * A removed client loses its consents. If its id returns with any other entry, that is a new client, of the next
 * generation. If it returns as it was, the removal was undone, and its users need not all sign in again.
 */
export function createRecordClients({ knownClients, consents, vault }: Parts): RecordClients {
  /** Records a client that is in the list, and gives its generation. */
  async function recordListed(client: Client, before: KnownClient | undefined): Promise<number> {
    const clientId = client.client_id;
    const fingerprint = vault.fingerprint('client', JSON.stringify(client));
    const isChanged = before?.fingerprint !== fingerprint;
    let generation = before?.generation ?? 0;

    if (before?.removed) {
      if (isChanged) generation += 1;
      // Again, for a consent that a node with the old list took after the removal.
      await consents.withdrawFromAll(clientId);
    }
    if (isChanged || before?.removed) await knownClients.save({ clientId, generation, fingerprint, removed: false });
    return generation;
  }

  async function recordRemoved(client: KnownClient): Promise<void> {
    await consents.withdrawFromAll(client.clientId);
    await knownClients.save({ ...client, removed: true });
  }

  return async (clients) => {
    const known = await knownClients.list();
    const knownById = new Map(known.map((client) => [client.clientId, client]));
    // Clients may have been removed before there was any record of them.
    if (known.length === 0) await consents.keepOnly(clients.map(({ client_id }) => client_id));

    const generations = new Map<string, number>();
    for (const client of clients) {
      const generation = await recordListed(client, knownById.get(client.client_id));
      generations.set(client.client_id, generation);
    }

    const justRemoved = known.filter(({ clientId, removed }) => !removed && !generations.has(clientId));
    for (const client of justRemoved) await recordRemoved(client);
    return generations;
  };
}
