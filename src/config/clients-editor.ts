// Changes the text of clients.json, keeping its comments, and saves it.

import { chownSync, existsSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { parse } from 'jsonc-parser';
import { conflict, SetupError } from '../errors.ts';
import { randomToken } from '../state/vault.ts';
import { epoch } from '../values/time.ts';
import { clientsFile } from './home.ts';
import { appendToList, removeAt, setKey } from './jsonc-edits.ts';

/** The entries of clients.json as they are written: unchecked, and with their `${VAR}`s. */
export const writtenClients = (text: string): Record<string, unknown>[] =>
  parse(text, [], { allowTrailingComma: true }) ?? [];

/** Gives the text of clients.json with more entries at its end. */
export const appendClients = (text: string, entries: object[]): string => appendToList(text, entries);

/** Gives the text of clients.json without the entry at `index`. */
export const removeClient = (text: string, index: number): string => removeAt(text, [index]);

/** Gives the text of clients.json with changes to the entry at `index`. A key whose new value is `undefined` is taken out. */
export function editClient(text: string, index: number, changes: Record<string, unknown>): string {
  let edited = text;
  for (const [key, value] of Object.entries(changes)) edited = setKey(edited, [index], key, value);
  return edited;
}

/**
 * Gives the changes by which an entry gets a fresh secret. The old secret works for `overlap` more seconds, but never
 * past its own expiry.
 */
export function rotateSecret(entry: Record<string, unknown>, overlap: number) {
  const oldSecret = entry.client_secret;
  if (typeof oldSecret !== 'string') throw new SetupError('That client has no secret.');
  if (/\$\{\w+/.test(oldSecret)) {
    throw new SetupError(
      "That client's secret is in a variable. Give the variable a new value, and for an overlap set previous_client_secret in clients.json.",
    );
  }

  const now = epoch();
  // An expiry of 0 means never.
  const oldExpiry = Number(entry.client_secret_expires_at) || Number.POSITIVE_INFINITY;
  const overlapEnd = Math.min(now + overlap, oldExpiry);
  const hasOverlap = overlapEnd > now;
  return {
    client_secret: randomToken(),
    client_secret_expires_at: undefined,
    previous_client_secret: hasOverlap ? oldSecret : undefined,
    previous_client_secret_expires_at: hasOverlap ? overlapEnd : undefined,
  };
}

/**
 * Runs `work` while holding the lock on clients.json, and refuses if another process holds it. Without the lock, two
 * commands could each find the file unchanged, and then each save it.
 */
export function whileLocked(home: string, work: () => void): void {
  const lock = `${clientsFile(home)}.lock`;
  mkdirSync(dirname(lock), { recursive: true });
  try {
    writeFileSync(lock, '', { flag: 'wx' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    throw conflict(
      'clients_changed',
      `another command is saving the clients: try again, or if none runs, delete ${lock}`,
    );
  }
  try {
    work();
  } finally {
    rmSync(lock);
  }
}

/** Replaces a home's clients.json. It renames a draft into place, so that a running server never reads half a file. */
export function saveClients(home: string, text: string): void {
  const exists = existsSync(clientsFile(home));
  const file = exists ? realpathSync(clientsFile(home)) : clientsFile(home);
  const draft = `${file}.${process.pid}.tmp`;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(draft, text, { mode: exists ? statSync(file).mode : 0o600, flush: true });
  if (exists) keepOwner(file, draft);
  renameSync(draft, file);
}

/** Gives the draft the file's owner. A command run as root would otherwise leave a file that the server cannot read. */
function keepOwner(file: string, draft: string): void {
  const { uid, gid } = statSync(file);
  if (process.getuid?.() === 0) chownSync(draft, uid, gid);
}
