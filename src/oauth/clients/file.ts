import { existsSync } from 'node:fs';
import type { Client } from '../../config/client.ts';
import { saveClients, whileLocked } from '../../config/clients-editor.ts';
import { clientsFile, parseClients } from '../../config/home.ts';
import { readText } from '../../config/jsonc.ts';
import { conflict } from '../../errors.ts';
import type { RecordClients } from './history.ts';

/** clients.json as it was read at one moment, with the functions that check and save an edit of it. */
export type ClientsFile = Awaited<ReturnType<typeof readClientsFile>>;

interface Checks {
  /** Throws unless the server would take these clients. `file` is for the message. */
  checkClients(clients: Client[], file?: string): unknown;
  recordClients: RecordClients;
}

/** Reads clients.json in order to edit it. What is then written is held to the server's own checks. */
export async function readClientsFile(home: string, { checkClients, recordClients }: Checks, { dryRun = false } = {}) {
  const file = clientsFile(home);
  const read = () => readText(file) ?? '[]\n';

  // A client that was removed while no server ran must not pass its consents on to one that is added here.
  if (!dryRun && existsSync(file)) await recordClients(parseClients(read(), file));

  const text = read();
  const clients = parseClients(text, file);

  return {
    text,
    clients,
    ids: clients.map(({ client_id }) => client_id),

    /** Throws unless the server would take this entry. The message names no file, since the entry is in none yet. */
    check(entry: object): void {
      const noFile = '';
      checkClients(parseClients(JSON.stringify([entry]), noFile), noFile);
    },

    /** Throws unless the server would take this as the whole file. */
    checkText(edited: string): void {
      checkClients(parseClients(edited, file));
    },

    /** Writes the file, unless someone else has changed it since it was read. */
    save(edited: string): void {
      if (dryRun || edited === text) return;

      // This throws for a text that is no valid list of clients.
      parseClients(edited, file);
      whileLocked(home, () => {
        if (read() !== text) throw conflict('clients_changed', `${file} was edited meanwhile: try again`);
        saveClients(home, edited);
      });
    },
  };
}
