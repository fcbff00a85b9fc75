import { LARGEST_RECORD, type Row } from './row.ts';
import { headOf, type TextFile } from './text-file.ts';

/** As in `{"RECORDS": [`, which database tools put around the list. */
const WRAPPER = /^\s*\{\s*"(?!(?:authorities|roles|identities)")[^"]*"\s*:\s*(?=\[)/i;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

export const looksLikeJson = (head: string) => /^\s*(\{\s*["}]|\[\s*[{\]])/.test(head);

function toRow(line: number, text: string): Row {
  try {
    // Numbers are read as they are written, or a 19-digit id would be rounded.
    const record = JSON.parse(
      text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)),
    );
    return {
      line,
      columns: Object.keys(record),
      values: Object.values(record).map((value) => (value === '' ? null : value)),
    };
  } catch {
    return { line, problem: 'is not valid JSON' };
  }
}

/** The objects of a JSON array or of JSON Lines, one at a time, each with its line. */
export async function* jsonRows(file: TextFile): AsyncGenerator<Row> {
  let wrapper = (await headOf(file)).match(WRAPPER)?.[0].length ?? 0;
  const between = wrapper ? /[\s,[\]}]/ : /[\s,[\]]/;
  let [line, start, depth, openLists, record] = [1, 1, 0, 0, ''];
  let [inString, escaped] = [false, false];

  for await (const chunk of file.chunks()) {
    let from = 0;
    for (let at = 0; at < chunk.length; at++) {
      const char = chunk[at] as string;
      if (char === '\n') line++;
      if (wrapper > 0) wrapper--;
      else if (inString) {
        inString = escaped || char !== '"';
        escaped = !escaped && char === '\\';
      } else if (char === '{' && depth++ === 0) [start, from, record] = [line, at, ''];
      else if (depth === 0) {
        if (!between.test(char)) return yield { line, problem: 'is not a JSON object' };
        openLists += Number(char === '[') - Number(char === ']');
      } else if (char === '"') inString = true;
      else if (char === '}' && --depth === 0) yield toRow(start, record + chunk.slice(from, at + 1));
    }
    if (depth > 0) record += chunk.slice(from);
    if (record.length > LARGEST_RECORD) break;
  }
  if (depth > 0) yield { line: start, problem: 'an object is opened here and never closed' };
  else if (openLists !== 0) yield { line, problem: 'the list is never closed: the file may have been cut short' };
}
