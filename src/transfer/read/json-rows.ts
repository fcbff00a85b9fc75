// Reads a JSON array or JSON Lines without holding the file in memory: a scanner finds where each object begins and ends,
// and only that object's text is parsed.

import { LARGEST_RECORD, type Problem, type Row } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

/** As in `{"RECORDS": [`, which database tools put around the list. A list that is a user's own field does not count. */
const WRAPPER = /^\s*\{\s*"(?!(?:authorities|roles|identities)")[^"]*"\s*:\s*(?=\[)/i;
const BETWEEN_OBJECTS = /[\s,[\]]/;
/** The same, and the brace that closes the wrapper. */
const BETWEEN_WRAPPED_OBJECTS = /[\s,[\]}]/;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** Whether a file that begins with this text holds JSON objects. */
export const looksLikeJson = (head: string) => /^\s*(\{\s*["}]|\[\s*[{\]])/.test(head);

/** Numbers are read as the text that they are written in, or a 19-digit id would be rounded. */
const quoteNumbers = (json: string) =>
  json.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`));

function toRow(line: number, json: string): Row {
  try {
    const object = JSON.parse(quoteNumbers(json));
    const values = Object.values(object).map((value) => (value === '' ? null : value));
    return { line, columns: Object.keys(object), values };
  } catch {
    return { line, problem: 'is not valid JSON' };
  }
}

/** Where in the file the scanner is. */
interface Scanner {
  line: number;
  /** How many characters of the wrapper are still to be skipped. */
  wrapperLeft: number;
  allowedBetweenObjects: RegExp;
  openLists: number;
  openBraces: number;
  isInString: boolean;
  isAfterBackslash: boolean;
  /** The line on which the current object began, and its text in the chunks before this one. */
  objectLine: number;
  objectSoFar: string;
  /** Whether the scanner has met something that is no object, after which nothing can be trusted. */
  hasGivenUp: boolean;
}

type Landmark = 'object begins' | 'object ends' | 'stray character';

function stepInString(scanner: Scanner, character: string): undefined {
  if (scanner.isAfterBackslash) scanner.isAfterBackslash = false;
  else if (character === '\\') scanner.isAfterBackslash = true;
  else if (character === '"') scanner.isInString = false;
}

function stepInObject(scanner: Scanner, character: string): Landmark | undefined {
  if (character === '"') scanner.isInString = true;
  if (character === '{') scanner.openBraces++;
  if (character === '}') scanner.openBraces--;
  return scanner.openBraces === 0 ? 'object ends' : undefined;
}

function stepBetweenObjects(scanner: Scanner, character: string): Landmark | undefined {
  if (character === '{') {
    scanner.openBraces = 1;
    return 'object begins';
  }
  if (character === '[') scanner.openLists++;
  if (character === ']') scanner.openLists--;
  return scanner.allowedBetweenObjects.test(character) ? undefined : 'stray character';
}

/** Moves the scanner past one character. */
function step(scanner: Scanner, character: string): Landmark | undefined {
  if (character === '\n') scanner.line++;
  if (scanner.wrapperLeft > 0) {
    scanner.wrapperLeft--;
    return undefined;
  }
  if (scanner.isInString) return stepInString(scanner, character);
  if (scanner.openBraces > 0) return stepInObject(scanner, character);
  return stepBetweenObjects(scanner, character);
}

/** The rows whose objects end in this chunk. */
function* scanChunk(scanner: Scanner, chunk: string): Generator<Row> {
  let objectStart = 0;

  for (let index = 0; index < chunk.length; index++) {
    switch (step(scanner, chunk.charAt(index))) {
      case 'object begins':
        scanner.objectLine = scanner.line;
        scanner.objectSoFar = '';
        objectStart = index;
        break;
      case 'object ends':
        yield toRow(scanner.objectLine, scanner.objectSoFar + chunk.slice(objectStart, index + 1));
        break;
      case 'stray character':
        scanner.hasGivenUp = true;
        yield { line: scanner.line, problem: 'is not a JSON object' };
        return;
    }
  }

  if (scanner.openBraces > 0) scanner.objectSoFar += chunk.slice(objectStart);
}

function problemAtEnd({ openBraces, openLists, objectLine, line }: Scanner): Problem | undefined {
  if (openBraces > 0) return { line: objectLine, problem: 'an object is opened here and never closed' };
  if (openLists !== 0) return { line, problem: 'the list is never closed: the file may have been cut short' };
  return undefined;
}

/** Streams the objects of a JSON array or of JSON Lines as rows, each with the line on which it begins. */
export async function* jsonRows(file: TextFile): AsyncGenerator<Row> {
  const wrapper = (await headOf(file)).match(WRAPPER)?.[0] ?? '';
  const scanner: Scanner = {
    line: 1,
    wrapperLeft: wrapper.length,
    allowedBetweenObjects: wrapper ? BETWEEN_WRAPPED_OBJECTS : BETWEEN_OBJECTS,
    openLists: 0,
    openBraces: 0,
    isInString: false,
    isAfterBackslash: false,
    objectLine: 1,
    objectSoFar: '',
    hasGivenUp: false,
  };

  for await (const chunk of file.chunks()) {
    yield* scanChunk(scanner, chunk);
    if (scanner.hasGivenUp) return;
    if (scanner.objectSoFar.length > LARGEST_RECORD) break;
  }

  const problem = problemAtEnd(scanner);
  if (problem) yield problem;
}
