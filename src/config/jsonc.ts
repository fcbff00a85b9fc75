import { readFileSync } from 'node:fs';
import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { SetupError } from '../errors.ts';
import { markedEncoding } from './encoding.ts';

/** Reads a text file in UTF-8 or UTF-16. It gives `undefined` if there is no such file. */
export function readText(file: string): string | undefined {
  try {
    const bytes = readFileSync(file);
    return new TextDecoder(markedEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return undefined;
    const cause = code === 'ERR_ENCODING_INVALID_ENCODED_DATA' ? 'is not UTF-8 or UTF-16: save it as UTF-8' : message;
    throw new SetupError(`${file}: ${cause}`);
  }
}

/** Something that is wrong at one place in a text. */
interface Fault {
  offset: number;
  problem: string;
}

function syntaxFault({ offset, error }: ParseError): Fault {
  // The library's `CommaExpected` becomes "comma expected".
  const words = printParseErrorCode(error).replace(/\B[A-Z]/g, ' $&');
  return { offset, problem: words.toLowerCase() };
}

/** Finds what a JSON parser would lose in silence: the first value of a repeated key, or the end of a long number. */
function findSilentLoss(node: Node): Fault | undefined {
  if (Number.isInteger(node.value) && !Number.isSafeInteger(node.value)) {
    return { offset: node.offset, problem: 'this number is too long for JSON to keep exact: put it in quotes' };
  }

  const keys = new Set<string>();
  for (const child of node.children ?? []) {
    if (child.type === 'property') {
      const key = child.children?.[0]?.value;
      if (keys.has(key)) return { offset: child.offset, problem: `the key "${key}" is there twice` };
      keys.add(key);
    }
    const loss = findSilentLoss(child);
    if (loss) return loss;
  }
  return undefined;
}

function describeFault({ offset, problem }: Fault, text: string): string {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  const column = (lines.at(-1)?.length ?? 0) + 1;
  return `line ${lines.length}, column ${column}: ${problem}`;
}

/** Parses JSON with comments and trailing commas. An error gives the place and not the text, which may be a secret. */
export function parseJsonc(text: string, file: string): unknown {
  const refusal = (fault: Fault) => new SetupError(`${file}: ${describeFault(fault, text)}`);

  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [firstError] = errors;
  if (firstError) throw refusal(syntaxFault(firstError));
  if (!tree) return undefined;

  const loss = findSilentLoss(tree);
  if (loss) throw refusal(loss);
  return getNodeValue(tree);
}
