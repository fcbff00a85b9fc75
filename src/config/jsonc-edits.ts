// Edits JSON as text, so that its comments and its layout stay. jsonc-parser's own edits lose comments.

import {
  applyEdits,
  createScanner,
  findNodeAtLocation,
  getNodeValue,
  type JSONPath,
  type Node,
  parseTree,
} from 'jsonc-parser';

// The kinds of token that the scanner gives. The library's own names for them are a const enum, which cannot be imported.
const COMMA = 5;
const LINE_COMMENT = 12;
const BLOCK_COMMENT = 13;

const lineEndOf = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n');

const endOf = (node: Node) => node.offset + node.length;

function nodeAt(text: string, path: JSONPath): Node | undefined {
  const root = parseTree(text, [], { allowTrailingComma: true });
  return root && findNodeAtLocation(root, path);
}

/** The offset of the comma that follows a node, if a comma does. */
function commaAfter(text: string, node: Node | undefined): number | undefined {
  if (!node) return undefined;
  const scanner = createScanner(text, true);
  scanner.setPosition(endOf(node));
  return Number(scanner.scan()) === COMMA ? scanner.getTokenOffset() : undefined;
}

/** The comments inside a node, to stand before whatever takes its place. Each is followed by a new, indented line. */
function commentsIn(text: string, node: Node): string {
  const lineStart = text.lastIndexOf('\n', node.offset) + 1;
  const [indent] = text.slice(lineStart, node.offset).match(/^[ \t]*/) ?? [''];
  const newLine = lineEndOf(text) + indent;

  const source = text.slice(node.offset, endOf(node));
  const scanner = createScanner(source);
  let comments = '';
  while (scanner.getPosition() < source.length) {
    const kind = Number(scanner.scan());
    if (kind !== LINE_COMMENT && kind !== BLOCK_COMMENT) continue;
    comments += source.slice(scanner.getTokenOffset(), scanner.getPosition()) + newLine;
  }
  return comments;
}

/** Cuts the text where a new member of a list or an object belongs: after its last member, and any comment there. */
function splitAtEnd(text: string, parent: Node) {
  const last = parent.children?.at(-1);
  const lastEnd = last ? endOf(last) : parent.offset + 1;
  const closingBracket = endOf(parent) - 1;
  const missingComma = last && commaAfter(text, last) === undefined ? ',' : '';
  const commaAndComments = text.slice(lastEnd, closingBracket).trimEnd();
  return {
    /** All that comes before the new member, with the comma that it needs. */
    head: text.slice(0, lastEnd) + missingComma + commaAndComments,
    /** The white space in front of the closing bracket. */
    padding: text.slice(lastEnd + commaAndComments.length, closingBracket),
    /** The closing bracket, and all that follows. */
    tail: text.slice(closingBracket),
  };
}

/** Adds a member to a list or an object. It gets a line of its own if the closing bracket has one. */
function appendMember(text: string, parent: Node, member: string): string {
  const { head, padding, tail } = splitAtEnd(text, parent);
  if (padding.includes('\n')) {
    const indentOfBracket = padding.slice(padding.lastIndexOf('\n') + 1);
    return `${head}${lineEndOf(text)}${indentOfBracket}  ${member}${padding}${tail}`;
  }
  const space = parent.children?.length ? ' ' : '';
  return `${head}${space}${member}${padding}${tail}`;
}

/** Adds items to the list that the text consists of, each written out over several lines. */
export function appendToList(text: string, items: object[]): string {
  const list = nodeAt(text, []);
  if (!list || items.length === 0) return text;

  const { head, tail } = splitAtEnd(text, list);
  const withoutBrackets = JSON.stringify(items, null, 2).slice(1, -1);
  return head + withoutBrackets.replaceAll('\n', lineEndOf(text)) + tail;
}

/** Takes out an item of a list or a key of an object, and one comma. The comments in it and around it stay. */
export function removeAt(text: string, path: JSONPath): string {
  const value = nodeAt(text, path);
  const node = value?.parent?.type === 'property' ? value.parent : value;
  if (!node) return text;

  // A NUL, which JSON cannot have, marks where the node was.
  const edits = [{ offset: node.offset, length: node.length, content: `${commentsIn(text, node)}\0` }];
  const previous = node.parent?.children?.findLast(({ offset }) => offset < node.offset);
  const comma = commaAfter(text, node) ?? commaAfter(text, previous);
  if (comma !== undefined) edits.push({ offset: comma, length: 1, content: '' });

  // The mark goes, and so does its line if that has nothing else.
  return applyEdits(text, edits).replace(/^[ \t]*\0[ \t]*\r?\n|\0/m, '');
}

/** Changes a list item by item, so that the items which stay keep their place and their comments. */
function setItems(text: string, path: JSONPath, items: unknown[]): string {
  const oldItems: unknown[] = getNodeValue(nodeAt(text, path) as Node);
  let edited = text;
  // From the end, so that a removal moves no item that is still to be looked at.
  for (let index = oldItems.length - 1; index >= 0; index--) {
    if (!items.includes(oldItems[index])) edited = removeAt(edited, [...path, index]);
  }
  for (const item of items) {
    if (!oldItems.includes(item)) edited = appendMember(edited, nodeAt(edited, path) as Node, JSON.stringify(item));
  }
  return edited;
}

/** Sets a key of the object at `objectPath`. The value `undefined` takes the key out. */
export function setKey(text: string, objectPath: JSONPath, key: string, value: unknown): string {
  const path = [...objectPath, key];
  if (value === undefined) return removeAt(text, path);

  const json = JSON.stringify(value);
  const node = nodeAt(text, path);
  if (!node) return appendMember(text, nodeAt(text, objectPath) as Node, `${JSON.stringify(key)}: ${json}`);
  if (node.type === 'array' && Array.isArray(value)) return setItems(text, path, value);
  return applyEdits(text, [{ offset: node.offset, length: node.length, content: commentsIn(text, node) + json }]);
}
