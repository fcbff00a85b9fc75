import { createReadStream, statSync } from 'node:fs';
import iconv from 'iconv-lite';
import { SetupError } from '../../errors.ts';
import { detectEncoding } from './encoding.ts';

/** A file whose text can be streamed any number of times, whatever its encoding and its line ends. */
export interface TextFile {
  /** The text from its start, with `\n` for every line end. A byte that makes no sense becomes U+FFFD. */
  chunks(): AsyncGenerator<string>;
  /** How much of the file the latest call of `chunks` has read, from 0 to 1. */
  progress(): number;
}

/** Opens a file as text, in the given encoding or else in the one that its bytes show. */
export async function openTextFile(path: string, givenEncoding?: string): Promise<TextFile> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new SetupError(`${path}: there is no such file`);
  // A pipe can be read only once, and finding the encoding takes a pass of its own.
  if (!stats.isFile()) throw new SetupError(`${path}: is not a regular file`);
  if (givenEncoding && !iconv.encodingExists(givenEncoding)) {
    throw new SetupError(`--encoding: "${givenEncoding}" is not known`);
  }

  const encoding = givenEncoding ?? (await detectEncoding(path));
  let bytesRead = 0;

  async function* chunks() {
    const decoder = iconv.getDecoder(encoding as iconv.Encoding);
    let heldBack = '';
    bytesRead = 0;

    for await (const bytes of createReadStream(path)) {
      bytesRead += bytes.length;
      const text = heldBack + decoder.write(bytes);
      // The other half of a line end may be in the next chunk.
      heldBack = text.match(/\r+$/)?.[0] ?? '';
      yield text.slice(0, text.length - heldBack.length).replace(/\r+\n|\r/g, '\n');
    }

    const rest = heldBack + (decoder.end() ?? '');
    yield rest.replace(/\r/g, '\n');
  }

  return { chunks, progress: () => bytesRead / (stats.size || 1) };
}

/** The first chunk of a file's text, which is enough to tell its format and to find its header. */
export async function headOf(file: TextFile): Promise<string> {
  for await (const chunk of file.chunks()) return chunk;
  return '';
}
