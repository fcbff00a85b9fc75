import { chownSync, existsSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  applyEdits,
  createScanner,
  findNodeAtLocation,
  getNodeValue,
  type JSONPath,
  type Node,
  parse,
  parseTree,
} from 'jsonc-parser';
import { conflict, SetupError } from '../errors.ts';
import { randomToken } from '../state/vault.ts';
import { clientsFile } from './home.ts';

// The kinds of token that the scanner gives. The library's own names for them are a const enum, which cannot be imported.
const COMMA = 5;
const LINE_COMMENT = 12;
const BLOCK_COMMENT = 13;

const eolOf = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n');

const nodeAt = (text: string, path: JSONPath) => {
  const root = parseTree(text, [], { allowTrailingComma: true });
  return root && findNodeAtLocation(root, path);
};

function commaAfter(text: string, { offset, length }: Node): number | undefined {
  const scanner = createScanner(text, true);
  scanner.setPosition(offset + length);
  return Number(scanner.scan()) === COMMA ? scanner.getTokenOffset() : undefined;
}

/** The comments inside `node`, to stand before whatever takes its place. Each ends its line, and the next is indented as before. */
function commentsIn(text: string, { offset, length }: Node): string {
  const lineStart = text.lastIndexOf('\n', offset) + 1;
  const [indent] = text.slice(lineStart, offset).match(/^[ \t]*/) ?? [''];
  const source = text.slice(offset, offset + length);
  const scanner = createScanner(source);
  let comments = '';
  while (scanner.getPosition() < source.length) {
    const kind = Number(scanner.scan());
    if (kind !== LINE_COMMENT && kind !== BLOCK_COMMENT) continue;
    comments += source.slice(scanner.getTokenOffset(), scanner.getPosition()) + eolOf(text) + indent;
  }
  return comments;
}

/** Puts `member` at the end of a list or an object, after any comment there. */
function withMember(text: string, parent: Node, member: string): string {
  const [close, last] = [parent.offset + parent.length - 1, parent.children?.at(-1)];
  const lastEnd = last ? last.offset + last.length : parent.offset + 1;
  const comma = last && commaAfter(text, last) === undefined ? ',' : '';
  const between = text.slice(lastEnd, close).trimEnd();
  const beforeClose = text.slice(lastEnd + between.length, close);
  const eol = eolOf(text);
  const indent = /\n/.test(beforeClose) ? `${eol}${beforeClose.replace(/^.*\n/s, '')}  ` : last ? ' ' : '';
  const added = member.startsWith('\n') ? member.replaceAll('\n', eol) : indent + member + beforeClose;
  return text.slice(0, lastEnd) + comma + between + added + text.slice(close);
}

/** The text of clients.json with more entries at its end. All that it had stays as it was, comments included. */
export function appendClients(text: string, entries: object[]): string {
  const list = nodeAt(text, []);
  return list && entries.length > 0 ? withMember(text, list, JSON.stringify(entries, null, 2).slice(1, -1)) : text;
}

/** The entries as they are written, with their `${VAR}`s. */
export const writtenClients = (text: string): Record<string, unknown>[] =>
  parse(text, [], { allowTrailingComma: true }) ?? [];

/** Takes out an entry or a key, and one comma. Unlike the library, it leaves the comments in it and around it. */
function without(text: string, path: JSONPath): string {
  const found = nodeAt(text, path);
  const node = found?.parent?.type === 'property' ? found.parent : found;
  if (!node) return text;
  const before = node.parent?.children?.findLast(({ offset }) => offset < node.offset);
  const comma = commaAfter(text, node) ?? (before && commaAfter(text, before));
  const marked = applyEdits(text, [
    { offset: node.offset, length: node.length, content: `${commentsIn(text, node)}\0` },
    ...(comma === undefined ? [] : [{ offset: comma, length: 1, content: '' }]),
  ]);
  // With its line, if that has nothing else.
  return marked.replace(/^[ \t]*\0[ \t]*\r?\n|\0/m, '');
}

/** Item by item, so that those that stay keep their place and their comments. */
function withItems(text: string, path: JSONPath, items: unknown[]): string {
  const had: unknown[] = getNodeValue(nodeAt(text, path) as Node);
  const kept = had.reduceRight<string>(
    (edited, item, at) => (items.includes(item) ? edited : without(edited, [...path, at])),
    text,
  );
  return items
    .filter((item) => !had.includes(item))
    .reduce<string>((edited, item) => withMember(edited, nodeAt(edited, path) as Node, JSON.stringify(item)), kept);
}

function withKey(text: string, index: number, key: string, value: unknown): string {
  const [node, content] = [nodeAt(text, [index, key]), JSON.stringify(value)];
  if (value === undefined) return without(text, [index, key]);
  if (!node) return withMember(text, nodeAt(text, [index]) as Node, `${JSON.stringify(key)}: ${content}`);
  if (node.type === 'array' && Array.isArray(value)) return withItems(text, [index, key], value);
  return applyEdits(text, [{ offset: node.offset, length: node.length, content: commentsIn(text, node) + content }]);
}

/** The text with these keys of one entry set, or with `undefined` taken out. With no `changes`, the entry goes. */
export const editClient = (text: string, index: number, changes?: Record<string, unknown>): string =>
  changes
    ? Object.entries(changes).reduce((edited, [key, value]) => withKey(edited, index, key, value), text)
    : without(text, [index]);

/** The changes that give an entry a fresh secret. The old one lasts `overlap` seconds, and no longer than it would have. */
export function rotateSecret(
  { client_secret: old, client_secret_expires_at: expiry }: Record<string, unknown>,
  overlap: number,
) {
  if (typeof old !== 'string') throw new SetupError('That client has no secret.');
  if (/\$\{\w+/.test(old))
    throw new SetupError(
      "That client's secret is in a variable. Give the variable a new value, and for an overlap set previous_client_secret in clients.json.",
    );
  const now = Math.floor(Date.now() / 1000);
  const until = Math.min(now + overlap, Number(expiry) || Number.POSITIVE_INFINITY);
  return {
    client_secret: randomToken(),
    client_secret_expires_at: undefined,
    previous_client_secret: until > now ? old : undefined,
    previous_client_secret_expires_at: until > now ? until : undefined,
  };
}

/** Keeps two commands from each comparing the file and then each saving it. */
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

/** By a rename, so that a running server never reads half a file. */
export function saveClients(home: string, text: string): void {
  const exists = existsSync(clientsFile(home));
  const file = exists ? realpathSync(clientsFile(home)) : clientsFile(home);
  const draft = `${file}.${process.pid}.tmp`;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(draft, text, { mode: exists ? statSync(file).mode : 0o600, flush: true });
  if (exists) keepOwner(file, draft);
  renameSync(draft, file);
}

/** Or a command run as root would leave a file that the server's own user cannot read. */
function keepOwner(file: string, draft: string): void {
  const { uid, gid } = statSync(file);
  if (process.getuid?.() === 0) chownSync(draft, uid, gid);
}
