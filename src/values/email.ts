import { domainToASCII } from 'node:url';
import { invalidRequest } from '../errors.ts';

/**
 * The addresses that Menshen writes to. This is narrower than the standard: with no quotes, commas or brackets, an
 * address cannot name a second recipient. `!` and `=?` are refused too, since some mail servers route by the one and
 * decode the other.
 */
const MAILBOX = /^(?!.*=\?)[\p{L}\p{N}#$&'*+/=?^_`{|}~-][\p{L}\p{N}.#$&'*+/=?^_`{|}~-]{0,63}@[a-z\d-]+(\.[a-z\d-]+)*$/u;

const LONGEST_ADDRESS = 254;

/** What `domainToASCII`, which reads a URL's host, would misread: it would drop a path, and make `1` an IP address. */
const NOT_A_DOMAIN = /[/\\?#%:]|(^|\.)(\d+|0x[\da-f]*)\.?$/;

/**
 * The form in which email addresses are compared and written to, so that no two spellings of one lead to two mailboxes. A text
 * that Menshen would not write to gives nothing.
 */
export function emailKey(typed: string): string | undefined {
  const normalized = typed.trim().normalize('NFKC').toLowerCase();
  const [local, domain = '', afterSecondAt] = normalized.split('@');
  if (afterSecondAt !== undefined || NOT_A_DOMAIN.test(domain)) return undefined;

  const key = `${local}@${domainToASCII(domain)}`;
  if (key.length > LONGEST_ADDRESS || !MAILBOX.test(key)) return undefined;
  return key;
}

/** Gives the `emailKey` of an address, and refuses an address that has none. */
export function parseMailbox(typed: string): string {
  const key = emailKey(typed);
  if (key) return key;
  throw invalidRequest('email_invalid', 'email must look like name@example.com', { field: 'email' });
}

/** Hides most of an address, for showing it: `a***@example.com`. */
export const maskEmail = (email: string) => email.replace(/(?<=^.)[^@]*/u, '***');
