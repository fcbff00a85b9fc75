import { invalidRequest } from '../errors.ts';
import { isId } from '../values/id.ts';

// Control characters, the marks that make text read in another order than it is stored, and what bad bytes become.
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069\ufffd]/gu;

// With any of these, such as a zero-width space, a variation selector or a blank Braille cell, a name passes for another.
const INVISIBLE = /[\p{Cf}\p{Default_Ignorable_Code_Point}\u2800\ufffc\u{1d159}]/u;
// After these, a selector picks another shape, as it does in some Japanese family names.
const VISIBLE_SELECTOR = /(?<=[\p{Extended_Pictographic}\p{Script=Han}\p{Script=Mongolian}])\p{Variation_Selector}/gu;

/** What a spreadsheet makes of a long number. */
export const SPREADSHEET_NUMBER = /^\d([.,]\d+)?E\+\d+$/i;

export const LONGEST_AUTHORITY = 128;
/** In one list: a user's own, or a role's permissions. */
const MOST_AUTHORITIES = 5000;

/** The fields that have a reason of their own, such as `username_invalid`. */
type Field =
  'username' | 'email' | 'nickname' | 'name' | 'openId' | 'picture' | 'external_id' | 'ldap_entry_id' | 'authorities';

const refuse = (field: Field, rule: string) => invalidRequest(`${field}_invalid`, `${field} ${rule}`, { field });

function parseText(typed: string, field: Field, longest: number): string {
  const text = typed.trim().normalize('NFC');
  if (text === '') throw refuse(field, 'must not be empty');
  if ([...text].length > longest) throw refuse(field, `must have at most ${longest} characters`);
  if (!text.isWellFormed() || text.search(UNPRINTABLE) >= 0) throw refuse(field, 'must not hold control characters');
  return text;
}

/** `existing` is for a name that Menshen has exported, and that the first release's narrower rule may have let in. */
export function parseUsername(typed: string, { existing = false } = {}): string {
  const username = parseText(typed, 'username', 100);
  if ((existing ? /\p{Cf}/u : INVISIBLE).test(username.replace(VISIBLE_SELECTOR, '')))
    throw refuse('username', 'must not hold invisible characters');
  // An import refuses these, and must take back whatever we export.
  if (SPREADSHEET_NUMBER.test(username)) throw refuse('username', 'must not look like a rounded number');
  return username;
}

export function parseEmail(typed: string): string {
  const email = parseText(typed, 'email', 254);
  if (!/^[^\s@]+@[^\s@]+$/.test(email)) throw refuse('email', 'must look like name@example.com');
  return email;
}

export const parseNickname = (typed: string) => parseText(typed, 'nickname', 100);
export const parseName = (typed: string) => parseText(typed, 'name', 200);
export const parseOpenId = (typed: string) => parseText(typed, 'openId', 255);

const isPicture = (url: string) =>
  /^https?:\/\/\S{1,2000}$/.test(url) && url.isWellFormed() && URL.canParse(url) && url.search(UNPRINTABLE) < 0;

export function parsePicture(typed: string): string {
  if (isPicture(typed.trim())) return typed.trim();
  throw refuse('picture', 'must be an http:// or https:// URL');
}

/** A provider's avatar, if it will do. */
export const fitPicture = (given: string | undefined) => (given && isPicture(given) ? given : null);

export const parseExternalId = (typed: string) => parseText(typed, 'external_id', 255);

/** Tools show a GUID in either case, and some in braces. */
export const parseLdapEntryId = (typed: string) =>
  parseText(typed, 'ldap_entry_id', 255).replace(/^\{?([\da-f-]{36})\}?$/i, (_, guid) => guid.toLowerCase());

/** A number in a request names a tenant by its own id, and so could never reach this one. */
export function parseTenantExternalId(typed: string): string {
  const externalId = parseExternalId(typed);
  if (isId(externalId))
    throw refuse('external_id', "of a tenant must not be a plain number: make that the tenant's id");
  return externalId;
}

export function parseAuthorities(typed: string[]): string[] {
  const authorities = typed.map((authority) => parseText(authority, 'authorities', LONGEST_AUTHORITY));
  if (authorities.some((authority) => /[,;，]|^\[/.test(authority)))
    throw refuse('authorities', 'must not hold a comma or semicolon, or start with [');
  if (authorities.length > MOST_AUTHORITIES) throw refuse('authorities', `must number at most ${MOST_AUTHORITIES}`);
  return [...new Set(authorities)].sort();
}

/** A provider's nickname is not the user's to correct, so it is made to fit instead of refused. */
export function fitNickname(given: string | undefined): string | null {
  const printable = given?.toWellFormed().replace(UNPRINTABLE, '').trim().normalize('NFC') ?? '';
  return [...printable].slice(0, 100).join('').trim() || null;
}
