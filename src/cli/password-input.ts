import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';

/**
 * Reads a password from a pipe, or from a prompt that shows nothing. No command takes a password as an argument, which
 * `ps` and the shell's history would show.
 */
export async function readPassword(): Promise<string> {
  if (!process.stdin.isTTY) {
    const piped = await text(process.stdin);
    return piped.replace(/\r?\n$/, '');
  }

  process.stderr.write('Password: ');
  const silent = new Writable({ write: (_chunk, _encoding, done) => done() });
  const prompt = createInterface({ input: process.stdin, output: silent, terminal: true });
  try {
    return await prompt.question('');
  } finally {
    prompt.close();
    process.stderr.write('\n');
  }
}
