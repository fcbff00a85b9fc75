import { appendClients, editClient, writtenClients } from '../config/clients-editor.ts';
import { SetupError } from '../errors.ts';
import type { ClientDetails } from '../spring/client-details.ts';
import { type ClientOptions, convertClients } from '../spring/import-clients.ts';
import { DIFFERS, KEPT, merge } from '../transfer/decide/merge.ts';
import { findRecords, markOf, type Run, toRecord } from '../transfer/run.ts';

type Entry = Record<string, unknown>;
type Change = 'client.created' | 'client.changed' | 'client.removed';

export interface ClientParts extends Pick<ClientOptions, 'passwords' | 'ownGrants'> {
  clientsFile: {
    text: string;
    ids: string[];
    check(entry: object): void;
    checkText(text: string): void;
    save(text: string): void;
  };
  onClient(change: Change, clientId: string): void;
}

/** By client id. A secret is salted anew at each conversion, so it goes by a fingerprint of what was read. */
type Snapshots = Record<string, Entry & { written_secret: string }>;

/** Works out the new clients.json, and gives the function that saves it once the rest is committed. */
export async function planClients(
  { passwords, ownGrants, clientsFile, onClient }: ClientParts,
  run: Run,
  details: ClientDetails[],
  { tenantIdOf, introspect }: Pick<ClientOptions, 'tenantIdOf'> & { introspect: string[] },
): Promise<() => void> {
  const { converted, leftOut } = await convertClients('clients', details, {
    passwords,
    ownGrants,
    tenantIdOf,
    check: clientsFile.check,
  });
  const unknown = introspect.find((id) => !converted.some(({ entry }) => entry.client_id === id));
  if (unknown) throw new SetupError(`--introspect: there is no client "${unknown}"`);
  for (const id of leftOut) run.note('A client is deleted or disabled, and left out', id);

  const mark = markOf('clients', run.source);
  const snapshots = new Map(
    Object.entries(JSON.parse((await findRecords(run, [mark])).get(mark)?.snapshot ?? '{}') as Snapshots),
  );
  const printOf = (secret: unknown) => run.fingerprint(String(secret ?? ''));
  const [fresh, changed]: [Entry[], [Change, string][]] = [[], []];
  let { text } = clientsFile;

  for (const { entry, notes, givenSecret } of converted) {
    const id = entry.client_id;
    const there = {
      ...Object.fromEntries(Object.entries(entry).map(([key, value]) => [key, value ?? null])),
      client_secret: printOf(givenSecret),
    };
    const [before, index] = [snapshots.get(id), clientsFile.ids.indexOf(id)];
    if (index < 0 && before && !run.restores)
      run.note('Removed here since the last import, and not brought back', `client ${id}`);
    else if (index < 0) {
      fresh.push({ ...entry, introspect: introspect.includes(id) || undefined });
      changed.push(['client.created', id]);
      run.note('A client is added', id);
      for (const note of notes) run.note(`Of a client, ${note}`, id);
      snapshots.set(id, { ...there, written_secret: printOf(entry.client_secret) });
    } else if (!before) run.note('A client is already in clients.json, and is left as it is', id);
    else {
      const here = writtenClients(text)[index] as Entry;
      const client_secret = printOf(here.client_secret) === before.written_secret ? before.client_secret : 'set here';
      const { changes, conflicts } = merge<Entry>(before, there, { ...here, client_secret });
      if (conflicts.length > 0) run.note(KEPT, `client ${id} (${conflicts.join(', ')})`);
      if (Object.keys(changes).length === 0) continue;
      if (!run.updates) {
        run.note(DIFFERS, `client ${id}`);
        continue;
      }
      const written_secret = 'client_secret' in changes ? printOf(entry.client_secret) : before.written_secret;
      if ('client_secret' in changes) changes.client_secret = entry.client_secret;
      text = editClient(
        text,
        index,
        Object.fromEntries(Object.entries(changes).map(([key, value]) => [key, value ?? undefined])),
      );
      snapshots.set(id, { ...there, written_secret });
      changed.push(['client.changed', id]);
      run.note('A client is changed', `${id} (${Object.keys(changes).join(', ')})`);
      if (entry.client_secret === undefined) run.note('A client has no secret there, and so is public', id);
      run.counts.updated++;
    }
  }

  for (const id of introspect.filter((one) => clientsFile.ids.includes(one)))
    text = editClient(text, clientsFile.ids.indexOf(id), { introspect: true });

  const isGone = (id: string) => snapshots.has(id) && !converted.some(({ entry }) => entry.client_id === id);
  for (const id of clientsFile.ids.filter(isGone).reverse()) {
    run.note(
      `A client is gone there since the last import, and ${run.updates ? 'now here too' : 'stays here without --update'}`,
      id,
    );
    if (!run.updates) continue;
    text = editClient(text, clientsFile.ids.indexOf(id));
    snapshots.delete(id);
    changed.push(['client.removed', id]);
  }
  if (fresh.length > 0 && introspect.length === 0)
    run.note('An API that calls check_token needs "introspect": true on its client');

  text = appendClients(text, fresh);
  clientsFile.checkText(text);
  await run.bulk.saveRecords([toRecord(run, mark, null, Object.fromEntries(snapshots))]);
  return () => {
    clientsFile.save(text);
    for (const change of changed) onClient(...change);
  };
}
