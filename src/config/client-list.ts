import type { Client } from './client.ts';
import { clientsFile, parseClients, readClientsText } from './home.ts';

/** The clients of clients.json that are in force now. */
export interface ClientList {
  get(clientId: string): Client | undefined;
  all(): Client[];
  /** A client's generation: how many other clients had its id before. Their tokens are not this client's. */
  generationOf(clientId: string): number;
}

/** Checks a new list, and gives its clients' generations and the function that puts it in force. */
export type PrepareClients = (clients: Client[]) => Promise<{ generations: Map<string, number>; install(): void }>;

/** Makes the list of a home's clients. It is empty until the first `reload`. */
export function createClientList(home: string) {
  let loadedText: string | undefined;
  let clients = new Map<string, Client>();
  let generations = new Map<string, number>();

  return {
    get: (clientId: string) => clients.get(clientId),
    all: () => [...clients.values()],
    generationOf: (clientId: string) => generations.get(clientId) ?? 0,

    /**
     * Reads clients.json and says whether it had changed. If the file is bad, or `prepare` throws, the last good list
     * stays. The server polls this, since file watchers miss editors that replace the file and volumes that swap a link.
     */
    async reload(prepare: PrepareClients): Promise<boolean> {
      const saved = readClientsText(home);
      if (saved === loadedText) return false;

      const list = parseClients(saved, clientsFile(home));
      const prepared = await prepare(list);

      prepared.install();
      loadedText = saved;
      clients = new Map(list.map((client) => [client.client_id, client]));
      generations = prepared.generations;
      return true;
    },
  };
}
