// Password hashes are kept as Spring writes them: `{id}` names the format, and `{noop}` is a password in plain text.

import { fitsBcrypt, hashId } from '../../accounts/passwords.ts';
import type { Run } from '../run.ts';
import { badCell } from './cells.ts';

const LONGEST_HASH = 512;

/** These hold their own salt, or have none. Tables often keep a salt column that is no longer used beside them. */
const NEEDS_NO_SALT_COLUMN = /^(\$2|\{(bcrypt|noop|pbkdf2|scrypt|argon2|sha256)[@}]|\{[^}]+\}\{)/;

/** Refuses a password or secret that the old application decrypts at start, since it would be taken for the real one. */
export function assertNotEncrypted(text: string, column: string): void {
  if (/^(\{noop\})?(ENC\(.*\)|\{cipher\}.*)$/s.test(text.trim())) {
    throw badCell(`${column} is encrypted, by Jasypt or Spring Cloud Config. Decrypt it first`);
  }
}

/** A user's password as a table has it. */
interface PasswordCell {
  column: string;
  text: string;
  salt: string | undefined;
}

/** Puts the `{id}` of `--password-id` before a hash that does not say what it is. */
function withFormatId({ options, parts, report }: Run, hash: string): string {
  if (!options.passwordId || hashId(hash) || parts.passwords.isHash(hash)) return hash;

  const labelled = `{${options.passwordId}}${hash}`;
  const id = hashId(labelled);
  // One digest looks like any other of its length, such as sha1(md5(password)) like SHA-1.
  if (id !== 'noop' && !options.verify) {
    report.note(
      `A hash is taken for {${id}}, and nothing has shown that it is one. Try a known password with --verify`,
    );
  }
  return labelled;
}

/** Puts the salt into a hash that needs it, as `{id}{salt}digest`. */
function withSalt({ options }: Run, hash: string, { column, salt }: PasswordCell): string {
  const id = hashId(hash);
  if (!salt || !id || NEEDS_NO_SALT_COLUMN.test(hash)) return hash;

  if (!options.verify) {
    throw badCell(
      `${column} has a salt, and projects join the two in many ways. Add --verify to try a known password, or --map salt= if it is unused`,
    );
  }
  const prefix = `{${id}}`;
  return `${prefix}{${salt}}${hash.slice(prefix.length)}`;
}

function assertUsable({ parts }: Run, hash: string, column: string): void {
  const id = hashId(hash);
  if (id === 'noop' && !fitsBcrypt(hash.slice('{noop}'.length).normalize('NFC'))) {
    throw badCell(`${column} is longer than bcrypt's 72 bytes`);
  }
  if (parts.passwords.isHash(hash) && hash.length <= LONGEST_HASH) return;

  if (id) {
    throw badCell(
      `${column} is a {${id}} hash that is malformed, or of an unknown format: the passwordEncoders hook adds formats`,
    );
  }
  throw badCell(`${column} is of an unknown format: if it lacks an {id} in front, give one with --password-id`);
}

/** Turns a table's password, and its salt if it has one, into a hash that Menshen can check a password against. */
export function checkPasswordHash(run: Run, cell: PasswordCell): string {
  assertNotEncrypted(cell.text, cell.column);

  // Spaces around a plain password may be part of it.
  const given = hashId(cell.text) === 'noop' ? cell.text : cell.text.trim();
  const labelled = withFormatId(run, given);
  const salted = withSalt(run, labelled, cell);

  assertUsable(run, salted, cell.column);
  return salted;
}
