type UnicodeEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const BYTE_ORDER_MARKS: [UnicodeEncoding, number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

/** How many bytes are searched for the zeros of UTF-16. */
const SAMPLE_BYTES = 512;

/** The Unicode encoding that a file's first bytes announce, by a byte-order mark or by the zero bytes of UTF-16. */
export function markedEncoding(bytes: Uint8Array): UnicodeEncoding | undefined {
  for (const [encoding, mark] of BYTE_ORDER_MARKS) {
    if (mark.every((byte, index) => bytes[index] === byte)) return encoding;
  }

  // In UTF-16 an ASCII character has a zero byte: the second in little-endian order, and the first in big-endian.
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zerosAt = (parity: number) => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const manyZeros = sample.length / 8;
  if (zerosAt(1) > manyZeros) return 'utf-16le';
  if (zerosAt(0) > manyZeros) return 'utf-16be';
  return undefined;
}
