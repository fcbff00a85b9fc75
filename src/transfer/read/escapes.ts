// The mysql client's -B and SELECT … INTO OUTFILE write a backslash before what a table would otherwise misread.
import type { TextFile } from './text-file.ts';

const MEANINGS: Record<string, string> = { 0: '\0', n: '\n', r: '\r', t: '\t', b: '\b', Z: '\x1a' };
const ESCAPED = '\\"\',;|\t\n';
/** Noncharacters, which no text has, stand for the escaped characters while the cells are told apart. */
const FIRST_STAND_IN = 0xfdd0;

async function* wholeEscapes(file: TextFile): AsyncGenerator<string> {
  let held = '';
  for await (const chunk of file.chunks()) {
    const text = held + chunk;
    held = text.match(/\\+$/)?.[0] ?? '';
    yield text.slice(0, text.length - held.length);
  }
  yield held;
}

/** So if every backslash begins an escape, and one is of a kind that plain text such as `CORP\tom` would not have. */
export async function hasEscapes(file: TextFile): Promise<boolean> {
  let isTelling = false;
  for await (const chunk of wholeEscapes(file)) {
    for (const [, next = ''] of chunk.matchAll(/\\(.?)/gs)) {
      if (next === '' || !(ESCAPED.includes(next) || next in MEANINGS || next === 'N')) return false;
      isTelling ||= '\\0"'.includes(next);
    }
  }
  return isTelling;
}

export async function* hideEscapes(file: TextFile): AsyncGenerator<string> {
  for await (const chunk of wholeEscapes(file)) {
    yield chunk.replace(/\\([^N])/gs, (_, next: string) => {
      const at = ESCAPED.indexOf(MEANINGS[next] ?? next);
      return at < 0 ? (MEANINGS[next] ?? next) : String.fromCharCode(FIRST_STAND_IN + at);
    });
  }
}

export const revealEscapes = (cell: string) =>
  cell.replace(/[\ufdd0-\ufdd7]/g, (standIn) => ESCAPED[standIn.charCodeAt(0) - FIRST_STAND_IN] as string);
