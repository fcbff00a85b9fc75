// Imports a database's clients into clients.json. The file's text is edited in place, so that its comments are kept.

import { appendClients, editClient, removeClient, writtenClients } from '../config/clients-editor.ts';
import { SetupError } from '../errors.ts';
import type { ClientDetails } from '../spring/client-details.ts';
import { type ClientOptions, type Converted, convertClients } from '../spring/import-clients.ts';
import type { TenantIds } from '../transfer/map/ids.ts';
import { recordMarks } from '../transfer/marks.ts';
import { findSnapshot, newRecord } from '../transfer/records.ts';
import type { Run } from '../transfer/run.ts';
import { type ClientEntry, type ClientSnapshot, decideClient, decideGoneClient } from './decide-clients.ts';

type ClientEvent = 'client.created' | 'client.changed' | 'client.removed';

/** The parts of Menshen that the import of clients works with. */
export interface ClientParts extends Pick<ClientOptions, 'passwords' | 'ownGrants'> {
  /** clients.json as it was before the import. */
  clientsFile: {
    text: string;
    /** In the order of the file's entries. */
    ids: string[];
    /** Throws for an entry that the server would refuse, as `checkText` does for a whole file. */
    check(entry: object): void;
    checkText(text: string): void;
    save(text: string): void;
  };
  /** Called for the audit trail, once the file is saved. */
  onClient(event: ClientEvent, clientId: string): void;
}

/** The new text of clients.json, and what has changed in it. It waits to be saved until the import is committed. */
export interface PreparedClients {
  text: string;
  events: { event: ClientEvent; clientId: string }[];
}

interface Options {
  tenantIds: TenantIds;
  introspect: string[];
}

/** clients.json while it is being edited. New entries are appended last, so that the others keep their positions. */
interface Editing extends PreparedClients {
  originalIds: string[];
  newEntries: ClientEntry[];
  snapshots: Map<string, ClientSnapshot>;
}

const hasClient = (clients: Converted[], id: string) => clients.some(({ entry }) => entry.client_id === id);

/** Turns the rows into entries for clients.json, and throws if any is bad. */
async function checkClients(parts: ClientParts, run: Run, rows: ClientDetails[], options: Options) {
  const { converted, leftOut } = await convertClients('clients', rows, {
    passwords: parts.passwords,
    ownGrants: parts.ownGrants,
    tenantIdOf: options.tenantIds.idOf,
    check: parts.clientsFile.check,
  });

  const unknownId = options.introspect.find((id) => !hasClient(converted, id));
  if (unknownId) throw new SetupError(`--introspect: there is no client "${unknownId}"`);

  for (const id of leftOut) run.report.note('A client is deleted or disabled, and left out', id);
  return converted;
}

function importClient(run: Run, editing: Editing, client: Converted, { introspect }: Options): void {
  const clientId = client.entry.client_id;
  const position = editing.originalIds.indexOf(clientId);
  const decision = decideClient(run, client, {
    lastImported: editing.snapshots.get(clientId),
    inMenshen: position < 0 ? undefined : writtenClients(editing.text)[position],
  });
  if (decision.action === 'leave') return;

  editing.snapshots.set(clientId, decision.snapshot);
  if (decision.action === 'add') {
    editing.newEntries.push({ ...client.entry, introspect: introspect.includes(clientId) ? true : undefined });
    editing.events.push({ event: 'client.created', clientId });
  } else {
    editing.text = editClient(editing.text, position, decision.changes);
    editing.events.push({ event: 'client.changed', clientId });
    run.report.counts.updated++;
  }
}

/** For the clients of `--introspect` that the file had already. The new ones have the key in their entries. */
function allowIntrospection(editing: Editing, { introspect }: Options): void {
  for (const clientId of introspect) {
    const position = editing.originalIds.indexOf(clientId);
    if (position >= 0) editing.text = editClient(editing.text, position, { introspect: true });
  }
}

function withdrawGoneClients(run: Run, editing: Editing, clients: Converted[]): void {
  const goneIds = editing.originalIds.filter((id) => editing.snapshots.has(id) && !hasClient(clients, id));

  // From the last to the first, so that removing an entry does not move those that are still to be removed.
  for (const clientId of goneIds.toReversed()) {
    if (decideGoneClient(run, clientId) === 'leave') continue;
    editing.text = removeClient(editing.text, editing.originalIds.indexOf(clientId));
    editing.snapshots.delete(clientId);
    editing.events.push({ event: 'client.removed', clientId });
  }
}

/** Checks the source's clients, decides about each, and works out the new clients.json. It saves only their import record. */
export async function prepareClients(
  parts: ClientParts,
  run: Run,
  rows: ClientDetails[],
  options: Options,
): Promise<PreparedClients> {
  const { clientsFile } = parts;
  const clients = await checkClients(parts, run, rows, options);

  const mark = recordMarks.clients(run.sourceId);
  const lastImported = await findSnapshot<Record<string, ClientSnapshot>>(run, mark);
  const editing: Editing = {
    text: clientsFile.text,
    events: [],
    originalIds: clientsFile.ids,
    newEntries: [],
    snapshots: new Map(Object.entries(lastImported ?? {})),
  };

  for (const client of clients) importClient(run, editing, client, options);
  allowIntrospection(editing, options);
  withdrawGoneClients(run, editing, clients);
  if (editing.newEntries.length > 0 && options.introspect.length === 0) {
    run.report.note('An API that calls check_token needs "introspect": true on its client');
  }

  const text = appendClients(editing.text, editing.newEntries);
  clientsFile.checkText(text);
  await run.bulk.saveRecords([newRecord(run, { mark, snapshot: Object.fromEntries(editing.snapshots) })]);
  return { text, events: editing.events };
}

/** Saves the new clients.json, and tells the audit trail of each change. */
export function saveClients({ clientsFile, onClient }: ClientParts, { text, events }: PreparedClients): void {
  clientsFile.save(text);
  for (const { event, clientId } of events) onClient(event, clientId);
}
