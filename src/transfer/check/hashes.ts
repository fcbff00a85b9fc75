import { fitsBcrypt, hashId, type Passwords } from '../../accounts/passwords.ts';
import type { Run } from '../run.ts';
import { badCell } from './cells.ts';

/** These hold their own salt, or have none. Tables often keep a salt column that is no longer used beside them. */
const SELF_CONTAINED = /^(\$2|\{(bcrypt|noop|pbkdf2|scrypt|argon2|sha256)[@}]|\{[^}]+\}\{)/;

export function assertNotEncrypted(text: string, column: string): void {
  if (/^(\{noop\})?(ENC\(.*\)|\{cipher\}.*)$/s.test(text.trim()))
    throw badCell(`${column} is encrypted, by Jasypt or Spring Cloud Config. Decrypt it first`);
}

/** Gives the function that turns a table's password, and perhaps its salt, into a hash that we can check. */
export function createHashReader(
  passwords: Passwords,
  options: { passwordId?: string; verify?: string },
  note: Run['note'],
) {
  return (text: string, column: string, salt: string | undefined): string => {
    assertNotEncrypted(text, column);
    const given = hashId(text) === 'noop' ? text : text.trim();
    const isBare = options.passwordId && !hashId(given) && !passwords.isHash(given);
    let hash = isBare ? `{${options.passwordId}}${given}` : given;
    const id = hashId(hash);
    // One digest looks like any other of its length, such as sha1(md5(password)) like SHA-1.
    if (isBare && id !== 'noop' && !options.verify)
      note(`A hash is taken for {${id}}, and nothing has shown that it is one. Try a known password with --verify`);

    if (salt && id && !SELF_CONTAINED.test(hash)) {
      if (!options.verify)
        throw badCell(
          `${column} has a salt, and projects join the two in many ways. Add --verify to try a known password, or --map salt= if it is unused`,
        );
      hash = `{${id}}{${salt}}${hash.slice(id.length + 2)}`;
    }
    if (id === 'noop' && !fitsBcrypt(hash.slice('{noop}'.length).normalize('NFC')))
      throw badCell(`${column} is longer than bcrypt's 72 bytes`);
    if (passwords.isHash(hash) && hash.length <= 512) return hash;
    throw badCell(
      id
        ? `${column} is a {${id}} hash that is malformed, or of an unknown format: the passwordEncoders hook adds formats`
        : `${column} is of an unknown format: if it lacks an {id} in front, give one with --password-id`,
    );
  };
}
