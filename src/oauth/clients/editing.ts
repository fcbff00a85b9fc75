// What can be done to clients.json, by the commands, the admin API and the console alike.

import type { Audit, Origin } from '../../audit/event.ts';
import { type Client, clientSchema } from '../../config/client.ts';
import { type NewClient, newClientEntry } from '../../config/client-types.ts';
import { appendClients, editClient, removeClient, rotateSecret, writtenClients } from '../../config/clients-editor.ts';
import type { Settings } from '../../config/settings.ts';
import { conflict, invalidRequest, notFound } from '../../errors.ts';
import type { ClientsFile } from './file.ts';

/** The functions that add, change and remove entries of clients.json. */
export type ClientEditing = ReturnType<typeof createClientEditing>;

/** Keys of an entry with their values. In a change, a key with `undefined` is taken out. */
type Keys = Record<string, unknown>;

/** One entry in its two forms. */
interface Entry {
  /** As it stands in the file, where a value may name an environment variable. */
  written: Keys;
  /** As the server uses it, with variables and defaults filled in. */
  inForce: Keys;
}

/** The seconds for which a client's previous secret still works after a rotation, unless the caller says otherwise. */
export const DEFAULT_OVERLAP = 86_400;

const KEYS_NOT_EDITED_HERE = ['client_id', 'client_secret', 'previous_client_secret', 'jwt_signing_key'];

/** The refusal of a client id that clients.json does not have. */
export const clientUnknown = (id: string) => notFound('client_unknown', `there is no client "${id}"`);

/** Whether a value has `${` anywhere in it, which in clients.json begins the name of an environment variable. */
export const namesVariable = (value: unknown) => JSON.stringify(value).includes('${');

function assertEditable(changes: Keys): void {
  const fixed = KEYS_NOT_EDITED_HERE.find((key) => key in changes);
  if (fixed) {
    throw invalidRequest('client_invalid', `${fixed} is not changed here: rotate the secret, or edit clients.json`);
  }
  const unknown = Object.keys(changes).find((key) => !Object.hasOwn(clientSchema.shape, key));
  if (unknown) throw invalidRequest('client_invalid', `a client has no key "${unknown}"`);
}

/**
 * What to write for a key's new value. Where a list is sent back with an item that a variable gave, the variable stays. In
 * a text it could not, so that change is refused.
 */
function keepVariables(key: string, value: unknown, entry: Entry): unknown {
  const written = entry.written[key];
  const inForce = entry.inForce[key];

  const isTextWithVariable = typeof written === 'string' && namesVariable(written);
  if (isTextWithVariable && value !== undefined && !namesVariable(value)) {
    const description = `${key} names a variable, which this would replace: edit clients.json`;
    throw invalidRequest('client_invalid', description, { field: key });
  }

  if (!Array.isArray(value) || !Array.isArray(inForce) || !Array.isArray(written)) return value;
  return value.map((item) => written[inForce.indexOf(item)] ?? item);
}

interface Parts {
  settings: Settings['admin'];
  /** Reads clients.json as it is now. */
  open(): Promise<ClientsFile>;
  audit: Audit;
  onSaved?(): Promise<unknown>;
}

/** Makes the functions that edit clients.json. Each checks the result, saves it, and records the change in the audit trail. */
export function createClientEditing({ settings, open, audit, onSaved }: Parts) {
  async function save(file: ClientsFile, edited: string): Promise<void> {
    file.checkText(edited);
    file.save(edited);
    await onSaved?.();
  }

  /** Applies the changes that `changesTo` gives for an entry, and returns them. Where it gives none, the entry is removed. */
  async function changeEntry<Changes extends Keys | undefined>(
    client_id: string,
    origin: Origin,
    changesTo: (entry: Entry) => Changes,
  ): Promise<Changes> {
    const file = await open();
    const index = file.ids.indexOf(client_id);
    if (index < 0) throw clientUnknown(client_id);

    const written = writtenClients(file.text)[index] as Keys;
    const changes = changesTo({ written, inForce: file.clients[index] as Keys });
    const edited = changes ? editClient(file.text, index, changes) : removeClient(file.text, index);
    if (edited === file.text) return changes;

    await save(file, edited);
    const details = { client_id, fields: changes && Object.keys(changes) };
    audit(changes ? 'client.changed' : 'client.removed', origin, { details });
    return changes;
  }

  return {
    /** Adds a client, and gives its entry, with the new secret if it has one. */
    async add(client_id: string, request: NewClient, origin: Origin) {
      const entry = newClientEntry(client_id, request, settings.newClientTenant);
      const file = await open();

      // What is derived from an address is decoded on the way, and so could spell a variable that the request did not.
      if (namesVariable(entry) && !namesVariable([client_id, request])) {
        throw invalidRequest('client_invalid', 'an address must not spell a variable');
      }
      file.check(entry);
      if (file.ids.includes(client_id))
        throw conflict('client_taken', `The client "${client_id}" exists.`, 'client_id');

      await save(file, appendClients(file.text, [entry]));
      audit('client.created', origin, { details: { client_id } });
      return entry;
    },

    /** Changes some keys of an entry. `precondition` sees the client as the file has it now, and may refuse by throwing. */
    edit(clientId: string, changes: Keys, origin: Origin, precondition?: (inFile: Client) => void) {
      assertEditable(changes);
      return changeEntry(clientId, origin, (entry): Keys => {
        precondition?.(entry.inForce as Client);
        const toWrite = Object.entries(changes).map(([key, value]) => [key, keepVariables(key, value, entry)]);
        return Object.fromEntries(toWrite);
      });
    },

    /** Gives a client a new secret. The previous secret works for `overlap` seconds more. */
    async rotateSecret(client_id: string, overlap: number, origin: Origin) {
      const changes = await changeEntry(client_id, origin, ({ written }) => rotateSecret(written, overlap));
      const { client_secret, previous_client_secret_expires_at } = changes;
      return { client_id, client_secret, previous_client_secret_expires_at };
    },

    remove: (clientId: string, origin: Origin) => changeEntry(clientId, origin, () => undefined),
  };
}
