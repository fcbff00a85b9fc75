// The decide stage for clients. The rules are those for tenants and roles, but that a client which Menshen had before any
// import is never touched.

import type { Converted } from '../spring/import-clients.ts';
import { hasChanges, merge } from '../transfer/decide/merge.ts';
import { NOTES } from '../transfer/report/notes.ts';
import { fingerprintOf, type Run } from '../transfer/run.ts';

/** One client's entry in clients.json. */
export type ClientEntry = Record<string, unknown>;

/**
 * What the source said of a client. A secret is hashed with a new salt at each import, so hashes cannot be compared. Instead,
 * `client_secret` is a fingerprint of the source's secret, and `written_secret` one of the hash that went into clients.json.
 */
export type ClientSnapshot = ClientEntry & { written_secret: string };

/** What to do about one of the source's clients. In `changes`, `undefined` takes a key out of the entry. */
export type ClientDecision =
  | { action: 'leave' }
  | { action: 'add'; snapshot: ClientSnapshot }
  | { action: 'change'; changes: ClientEntry; snapshot: ClientSnapshot };

/** Stands for a secret that was set in Menshen. It equals no fingerprint. */
const OWN_SECRET = 'set here';

const fingerprintOfSecret = (run: Run, secret: unknown) => fingerprintOf(run, String(secret ?? ''));

/** The entry with `empty` for each value that is missing. A merge needs `null` there, and the editor `undefined`. */
function withEmptyAs(empty: null | undefined, entry: object): ClientEntry {
  return Object.fromEntries(Object.entries(entry).map(([key, value]) => [key, value ?? empty]));
}

function snapshotOf(run: Run, { entry, givenSecret }: Converted): ClientSnapshot {
  return {
    ...withEmptyAs(null, entry),
    client_secret: fingerprintOfSecret(run, givenSecret),
    written_secret: fingerprintOfSecret(run, entry.client_secret),
  };
}

function decideAddition(run: Run, client: Converted): ClientDecision {
  const id = client.entry.client_id;
  run.report.note('A client is added', id);
  for (const note of client.notes) run.report.note(`Of a client, ${note}`, id);
  return { action: 'add', snapshot: snapshotOf(run, client) };
}

function decideChange(run: Run, client: Converted, lastImported: ClientSnapshot, entry: ClientEntry): ClientDecision {
  const { report, options } = run;
  const { client_id: id, client_secret: newSecret } = client.entry;
  const { written_secret: newWrittenSecret, ...inSource } = snapshotOf(run, client);

  const hasImportedSecret = fingerprintOfSecret(run, entry.client_secret) === lastImported.written_secret;
  const inMenshen = { ...entry, client_secret: hasImportedSecret ? lastImported.client_secret : OWN_SECRET };
  const { changes, conflicts } = merge<ClientEntry>({ lastImported, inSource, inMenshen });

  if (conflicts.length > 0) report.note(NOTES.changedOnBothSides, `client ${id} (${conflicts.join(', ')})`);
  if (!hasChanges(changes)) return { action: 'leave' };
  if (!options.update) {
    report.note(NOTES.notUpdated, `client ${id}`);
    return { action: 'leave' };
  }

  report.note('A client is changed', `${id} (${Object.keys(changes).join(', ')})`);
  if (newSecret === undefined) report.note('A client has no secret there, and so is public', id);

  const changesSecret = 'client_secret' in changes;
  if (changesSecret) changes.client_secret = newSecret;
  const snapshot = { ...inSource, written_secret: changesSecret ? newWrittenSecret : lastImported.written_secret };
  return { action: 'change', changes: withEmptyAs(undefined, changes), snapshot };
}

/** Decides whether to add one of the source's clients, to change it, or to leave clients.json as it is. */
export function decideClient(
  run: Run,
  client: Converted,
  { lastImported, inMenshen }: { lastImported: ClientSnapshot | undefined; inMenshen: ClientEntry | undefined },
): ClientDecision {
  const id = client.entry.client_id;

  if (!inMenshen) {
    if (!lastImported || run.options.restoreRemoved) return decideAddition(run, client);
    run.report.note(NOTES.notRestored, `client ${id}`);
    return { action: 'leave' };
  }
  if (!lastImported) {
    run.report.note('A client is already in clients.json, and is left as it is', id);
    return { action: 'leave' };
  }
  return decideChange(run, client, lastImported, inMenshen);
}

/** Decides whether to remove a client that was imported before and that the source no longer has. */
export function decideGoneClient({ options, report }: Run, id: string): 'remove' | 'leave' {
  if (!options.update) {
    report.note('A client is gone there since the last import, and stays here without --update', id);
    return 'leave';
  }
  report.note('A client is gone there since the last import, and now here too', id);
  return 'remove';
}
