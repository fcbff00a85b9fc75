import { existsSync } from 'node:fs';
import type { ClientList } from '../config/client-list.ts';
import { clientsFile, loadClients } from '../config/home.ts';
import type { Database } from '../database.ts';

/** Says whether the client that has this id today is the client to which the old server's tokens belong. */
export type IsOldClient = (clientId: string) => boolean;

/** The generation of each client that is not the first with its id. */
async function laterGenerations(home: string, database: Database): Promise<Map<string, number>> {
  const listed = existsSync(clientsFile(home)) ? loadClients(home) : [];
  const listedIds = new Set(listed.map(({ client_id }) => client_id));
  const generations = new Map<string, number>();
  for (const { clientId, generation, removed } of await database.knownClients.list()) {
    // A command has put the id back in the file, and no server has recorded that yet.
    const hasReturned = removed && listedIds.has(clientId);
    const current = hasReturned ? generation + 1 : generation;
    if (current > 0) generations.set(clientId, current);
  }
  return generations;
}

/**
 * Records which clients own the old server's tokens, the first time that it runs, and gives the test for them. An old
 * token names its client by id alone. It belongs to the client that had the id when trading was first set up, which
 * need not be the first with that id: a rehearsal may have replaced an example client with the imported one.
 */
export async function settleOldClients(home: string, database: Database, clients: ClientList): Promise<IsOldClient> {
  const today = await laterGenerations(home, database);
  const settled = await database.settle('old_token_clients', JSON.stringify([...today]));
  const generationsAtSetUp = new Map<string, number>(JSON.parse(settled));

  return (clientId) => clients.generationOf(clientId) <= (generationsAtSetUp.get(clientId) ?? 0);
}
