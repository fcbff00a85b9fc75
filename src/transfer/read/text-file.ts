import { createReadStream, statSync } from 'node:fs';
import iconv from 'iconv-lite';
import { markedEncoding } from '../../config/encoding.ts';
import { SetupError } from '../../errors.ts';

export interface TextFile {
  /** The text from its start, with `\n` for every line end. A byte that makes no sense becomes U+FFFD. */
  chunks(): AsyncGenerator<string>;
  /** How much of it has been read, from 0 to 1. */
  progress(): number;
}

async function isUtf8(path: string): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for await (const bytes of createReadStream(path)) decoder.decode(bytes, { stream: true });
    decoder.decode();
    return true;
  } catch {
    return false;
  }
}

/** Nearly all Chinese text keeps to pairs of high bytes, where Western text has them one at a time. */
async function isGbk(path: string): Promise<boolean> {
  let [common, rare, lead] = [0, 0, 0];
  for await (const bytes of createReadStream(path)) {
    for (const byte of bytes as Buffer) {
      if (lead && lead >= 0xa1 && byte >= 0xa1) common++;
      else if (lead) rare++;
      lead = lead || byte < 0x80 ? 0 : byte;
    }
  }
  return common > 2 * rare;
}

async function detectEncoding(path: string): Promise<string> {
  const head = Buffer.concat(await createReadStream(path, { end: 511 }).toArray());
  if (/^(504b0304|d0cf11e0|1f8b)/.test(head.toString('hex'))) {
    throw new SetupError(`${path}: is a workbook or an archive. Save it as CSV first.`);
  }
  const marked = markedEncoding(head);
  if (marked) return marked;
  if (await isUtf8(path)) return 'utf-8';
  if (await isGbk(path)) return 'gb18030';
  throw new SetupError(`${path}: is not UTF-8, UTF-16 or GBK. Name its encoding, as in --encoding windows-1252.`);
}

export async function openTextFile(path: string, given?: string): Promise<TextFile> {
  const stats = statSync(path, { throwIfNoEntry: false });
  // Not a pipe, since finding the encoding takes a pass of its own.
  if (!stats?.isFile()) throw new SetupError(`${path}: ${stats ? 'is not a regular file' : 'there is no such file'}`);
  if (given && !iconv.encodingExists(given)) throw new SetupError(`--encoding: "${given}" is not known`);
  const encoding = given ?? (await detectEncoding(path));
  let read = 0;

  async function* chunks() {
    const decoder = iconv.getDecoder(encoding as iconv.Encoding);
    let held = '';
    read = 0;
    for await (const bytes of createReadStream(path)) {
      read += bytes.length;
      const text = held + decoder.write(bytes);
      // The other half of a line end may be in the next chunk.
      held = text.match(/\r+$/)?.[0] ?? '';
      yield text.slice(0, text.length - held.length).replace(/\r+\n|\r/g, '\n');
    }
    yield (held + (decoder.end() ?? '')).replace(/\r/g, '\n');
  }

  return { chunks, progress: () => read / (stats.size || 1) };
}

export async function headOf(file: TextFile): Promise<string> {
  for await (const chunk of file.chunks()) return chunk;
  return '';
}
