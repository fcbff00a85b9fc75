import type { Audit, Origin } from '../../audit/event.ts';
import { type Client, clientSchema } from '../../config/client.ts';
import { type NewClient, newClientEntry } from '../../config/client-types.ts';
import { appendClients, editClient, rotateSecret, writtenClients } from '../../config/clients-editor.ts';
import type { Settings } from '../../config/settings.ts';
import { conflict, invalidRequest, notFound } from '../../errors.ts';
import type { ClientsFile } from './file.ts';

export type ClientEditing = ReturnType<typeof createClientEditing>;

/** A key with `undefined` is taken out. */
type Changes = Record<string, unknown>;

export const DEFAULT_OVERLAP = 86_400;

export const clientUnknown = (id: string) => notFound('client_unknown', `there is no client "${id}"`);

export const namesVariable = (value: unknown) => JSON.stringify(value).includes('${');

/** Where a list is sent back with an item that a `${VAR}` gave, the variable stays. In a text it could not. */
function keepVariables(key: string, value: unknown, inForce: unknown, written: unknown): unknown {
  if (typeof written === 'string' && namesVariable(written) && value !== undefined && !namesVariable(value))
    throw invalidRequest('client_invalid', `${key} names a variable, which this would replace: edit clients.json`, {
      field: key,
    });
  if (!Array.isArray(value) || !Array.isArray(inForce) || !Array.isArray(written)) return value;
  return value.map((item) => written[inForce.indexOf(item)] ?? item);
}

interface Parts {
  settings: Settings['admin'];
  open(): Promise<ClientsFile>;
  audit: Audit;
  onSaved?(): Promise<unknown>;
}

/** What can be done to clients.json, by the commands, the admin API and the console alike. */
export function createClientEditing({ settings, open, audit, onSaved }: Parts) {
  async function save(file: ClientsFile, edited: string) {
    file.checkText(edited);
    file.save(edited);
    await onSaved?.();
  }

  /** Where `changesTo` gives nothing, the entry goes. */
  async function change<Made extends Changes | undefined>(
    client_id: string,
    origin: Origin,
    changesTo: (written: Changes, inForce: Changes) => Made,
  ): Promise<Made> {
    const file = await open();
    const index = file.ids.indexOf(client_id);
    if (index < 0) throw clientUnknown(client_id);
    const changes = changesTo(writtenClients(file.text)[index] as Changes, file.clients[index] as Changes);
    const edited = editClient(file.text, index, changes);
    if (edited === file.text) return changes;
    await save(file, edited);
    const details = { client_id, fields: changes && Object.keys(changes) };
    audit(changes ? 'client.changed' : 'client.removed', origin, { details });
    return changes;
  }

  return {
    async add(client_id: string, request: NewClient, origin: Origin) {
      const entry = newClientEntry(client_id, request, settings.newClientTenant);
      const file = await open();
      // What is derived from an address is decoded on the way.
      if (namesVariable(entry) && !namesVariable([client_id, request]))
        throw invalidRequest('client_invalid', 'an address must not spell a variable');
      file.check(entry);
      if (file.ids.includes(client_id))
        throw conflict('client_taken', `The client "${client_id}" exists.`, 'client_id');
      await save(file, appendClients(file.text, [entry]));
      audit('client.created', origin, { details: { client_id } });
      return entry;
    },

    /** `precondition` sees the client as the file has it now, and may refuse the change by throwing. */
    edit(clientId: string, changes: Changes, origin: Origin, precondition?: (inFile: Client) => void) {
      const fixed = ['client_id', 'client_secret', 'previous_client_secret', 'jwt_signing_key'].find(
        (key) => key in changes,
      );
      if (fixed)
        throw invalidRequest('client_invalid', `${fixed} is not changed here: rotate the secret, or edit clients.json`);
      const unknown = Object.keys(changes).find((key) => !Object.hasOwn(clientSchema.shape, key));
      if (unknown) throw invalidRequest('client_invalid', `a client has no key "${unknown}"`);
      return change(clientId, origin, (written, inForce) => {
        precondition?.(inForce as Client);
        return Object.fromEntries(
          Object.entries(changes).map(([key, value]) => [key, keepVariables(key, value, inForce[key], written[key])]),
        );
      });
    },

    async rotateSecret(client_id: string, overlap: number, origin: Origin) {
      const { client_secret, previous_client_secret_expires_at } = await change(client_id, origin, (written) =>
        rotateSecret(written, overlap),
      );
      return { client_id, client_secret, previous_client_secret_expires_at };
    },

    remove: (clientId: string, origin: Origin) => change(clientId, origin, () => undefined),
  };
}
