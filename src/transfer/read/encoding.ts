import { createReadStream } from 'node:fs';
import { markedEncoding } from '../../config/encoding.ts';
import { SetupError } from '../../errors.ts';

const HEAD_BYTES = 512;
/** The first bytes, in hex, of a zip file (which .xlsx is), an .xls file and a gzip file. */
const WORKBOOK_OR_ARCHIVE = /^(504b0304|d0cf11e0|1f8b)/;
const FIRST_NON_ASCII_BYTE = 0x80;
/** Both bytes of a common Chinese character are at least this high in GBK. */
const FIRST_COMMON_GBK_BYTE = 0xa1;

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
  let commonPairs = 0;
  let rarePairs = 0;
  let firstOfPair: number | undefined;

  function see(byte: number): void {
    if (firstOfPair === undefined) {
      if (byte >= FIRST_NON_ASCII_BYTE) firstOfPair = byte;
      return;
    }
    if (firstOfPair >= FIRST_COMMON_GBK_BYTE && byte >= FIRST_COMMON_GBK_BYTE) commonPairs++;
    else rarePairs++;
    firstOfPair = undefined;
  }

  for await (const bytes of createReadStream(path)) {
    for (const byte of bytes as Buffer) see(byte);
  }
  return commonPairs > 2 * rarePairs;
}

/** Tells whether a file is in UTF-8, UTF-16 or GBK. For any other content it throws, since a guess would garble names. */
export async function detectEncoding(path: string): Promise<string> {
  const head = Buffer.concat(await createReadStream(path, { end: HEAD_BYTES - 1 }).toArray());
  if (WORKBOOK_OR_ARCHIVE.test(head.toString('hex'))) {
    throw new SetupError(`${path}: is a workbook or an archive. Save it as CSV first.`);
  }

  const marked = markedEncoding(head);
  if (marked) return marked;
  if (await isUtf8(path)) return 'utf-8';
  if (await isGbk(path)) return 'gb18030';
  throw new SetupError(`${path}: is not UTF-8, UTF-16 or GBK. Name its encoding, as in --encoding windows-1252.`);
}
