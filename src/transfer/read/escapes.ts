// The mysql client's -B and SELECT … INTO OUTFILE write a backslash before quotes, delimiters and line ends within a cell.
// The CSV parser knows no such escapes. So they are hidden from it, and revealed once it has told the cells apart.

import type { TextFile } from './text-file.ts';

/** The escapes that stand for another character than the one after the backslash. */
const CONTROL_CHARACTERS: Record<string, string> = { 0: '\0', n: '\n', r: '\r', t: '\t', b: '\b', Z: '\x1a' };
/** The characters that could mislead the parser. */
const SPECIAL_CHARACTERS = '\\"\',;|\t\n';
/** Each special character is hidden behind one of Unicode's noncharacters, which no text has. */
const FIRST_STAND_IN = 0xfdd0;
const STAND_INS = /[\ufdd0-\ufdd7]/g;
/** What follows the backslash in the escapes that plain text, such as `CORP\tom`, would not have by chance. */
const TELLING_ESCAPES = '\\0"';

/** The file's text, in chunks that never end within an escape. */
async function* chunksWithWholeEscapes(file: TextFile): AsyncGenerator<string> {
  let heldBack = '';
  for await (const chunk of file.chunks()) {
    const text = heldBack + chunk;
    heldBack = text.match(/\\+$/)?.[0] ?? '';
    yield text.slice(0, text.length - heldBack.length);
  }
  yield heldBack;
}

function canFollowBackslash(character: string): boolean {
  if (character === '') return false;
  // `\N` is an empty value.
  return SPECIAL_CHARACTERS.includes(character) || character in CONTROL_CHARACTERS || character === 'N';
}

/** Whether a file uses backslash escapes: every backslash in it begins an escape, and at least one cannot be chance. */
export async function hasEscapes(file: TextFile): Promise<boolean> {
  let hasTellingEscape = false;
  for await (const chunk of chunksWithWholeEscapes(file)) {
    for (const [, escaped = ''] of chunk.matchAll(/\\(.?)/gs)) {
      if (!canFollowBackslash(escaped)) return false;
      if (TELLING_ESCAPES.includes(escaped)) hasTellingEscape = true;
    }
  }
  return hasTellingEscape;
}

function hide(escaped: string): string {
  const character = CONTROL_CHARACTERS[escaped] ?? escaped;
  const position = SPECIAL_CHARACTERS.indexOf(character);
  return position < 0 ? character : String.fromCharCode(FIRST_STAND_IN + position);
}

/** The file's text with each escape resolved, and with a stand-in wherever the result could mislead the parser. */
export async function* hideEscapes(file: TextFile): AsyncGenerator<string> {
  for await (const chunk of chunksWithWholeEscapes(file)) {
    yield chunk.replace(/\\([^N])/gs, (_, escaped: string) => hide(escaped));
  }
}

/** Turns the stand-ins that `hideEscapes` left in a cell back into the characters that they stand for. */
export const revealEscapes = (cell: string) =>
  cell.replace(STAND_INS, (standIn) => SPECIAL_CHARACTERS.charAt(standIn.charCodeAt(0) - FIRST_STAND_IN));
