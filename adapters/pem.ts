import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { SetupError } from '../src/errors.ts';

const isPem = (text: string) => text.includes('-----BEGIN');

/** Decodes a text file. Windows tools save as UTF-16, or put a byte order mark before UTF-8. */
function decode(bytes: Buffer): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/**
 * Reads a setting that holds a key or certificate: either the PEM itself, or the path of a PEM file.
 *
 * @param neededBy What an error says that the file is for, such as "TLS".
 * @param secretName What an error calls the file in place of its path. Pass it for a private key, since a key that was
 *   pasted wrongly is taken for a path, and must not be printed.
 */
export function readPem(given: string, home: string, neededBy: string, secretName?: string): string {
  // In an environment variable, line breaks are often written as `\n`.
  if (isPem(given)) return given.replaceAll('\\n', '\n');

  const file = resolve(home, given);
  const name = secretName ?? file;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new SetupError(`Cannot read ${name}, which ${neededBy} needs (${code}).`);
  }

  const pem = decode(bytes);
  if (!isPem(pem)) throw new SetupError(`${name} is not PEM. Convert it with openssl.`);
  return pem;
}
