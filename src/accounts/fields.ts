// The rules for each text field of a user, tenant, department or role. A `parse` function gives the value as it is to be
// stored, or refuses it. A `fit` function is for what a provider says, which the user cannot correct, and never refuses.

import { invalidRequest } from '../errors.ts';
import { isId } from '../values/id.ts';

// Control characters, the marks that make text read in another order than it is stored, and what bad bytes become.
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069\ufffd]/gu;

// With any of these, such as a zero-width space, a variation selector or a blank Braille cell, a name passes for another.
const INVISIBLE = /[\p{Cf}\p{Default_Ignorable_Code_Point}\u2800\ufffc\u{1d159}]/u;
// After these, a selector picks another shape, as it does in some Japanese family names.
const VISIBLE_SELECTOR = /(?<=[\p{Extended_Pictographic}\p{Script=Han}\p{Script=Mongolian}])\p{Variation_Selector}/gu;
// The only invisible characters that the first release refused.
const FORMAT_CHARACTER = /\p{Cf}/u;

const GUID = /^\{?([\da-f-]{36})\}?$/i;

/** What a spreadsheet makes of a long number, such as `1.38E+10`. */
export const SPREADSHEET_NUMBER = /^\d([.,]\d+)?E\+\d+$/i;

/** The most characters in an authority. */
export const LONGEST_AUTHORITY = 128;
/** The most authorities in one list: a user's own, or a role's permissions. */
const MOST_AUTHORITIES = 5000;

const LONGEST_USERNAME = 100;
const LONGEST_NICKNAME = 100;
const LONGEST_NAME = 200;
const LONGEST_EMAIL = 254;
/** For an id that another system has given out. */
const LONGEST_FOREIGN_ID = 255;

/** The fields that have a reason of their own, such as `username_invalid`. */
type Field =
  'username' | 'email' | 'nickname' | 'name' | 'openId' | 'picture' | 'external_id' | 'ldap_entry_id' | 'authorities';

const refuse = (field: Field, rule: string) => invalidRequest(`${field}_invalid`, `${field} ${rule}`, { field });

const isPrintable = (text: string) => text.isWellFormed() && text.search(UNPRINTABLE) < 0;

function parseText(typed: string, field: Field, longest: number): string {
  const text = typed.trim().normalize('NFC');
  if (text === '') throw refuse(field, 'must not be empty');
  if ([...text].length > longest) throw refuse(field, `must have at most ${longest} characters`);
  if (!isPrintable(text)) throw refuse(field, 'must not hold control characters');
  return text;
}

/**
 * Checks a username. `existing` is for a name that Menshen has exported, which the first release's rule may have let
 * in.
 */
export function parseUsername(typed: string, { existing = false } = {}): string {
  const username = parseText(typed, 'username', LONGEST_USERNAME);

  const invisible = existing ? FORMAT_CHARACTER : INVISIBLE;
  const withoutVisibleSelectors = username.replace(VISIBLE_SELECTOR, '');
  if (invisible.test(withoutVisibleSelectors)) throw refuse('username', 'must not hold invisible characters');

  // An import refuses these, and must take back whatever we export.
  if (SPREADSHEET_NUMBER.test(username)) throw refuse('username', 'must not look like a rounded number');
  return username;
}

/** Checks an email address loosely. A verified address must also pass `parseMailbox`. */
export function parseEmail(typed: string): string {
  const email = parseText(typed, 'email', LONGEST_EMAIL);
  if (!/^[^\s@]+@[^\s@]+$/.test(email)) throw refuse('email', 'must look like name@example.com');
  return email;
}

/** Checks a user's nickname. */
export const parseNickname = (typed: string) => parseText(typed, 'nickname', LONGEST_NICKNAME);

/** Checks the name of a tenant or department, or the title of a role. */
export const parseName = (typed: string) => parseText(typed, 'name', LONGEST_NAME);

/** Checks a user's id at a provider. */
export const parseOpenId = (typed: string) => parseText(typed, 'openId', LONGEST_FOREIGN_ID);

const isPicture = (url: string) => /^https?:\/\/\S{1,2000}$/.test(url) && isPrintable(url) && URL.canParse(url);

/** Checks the URL of a user's picture. */
export function parsePicture(typed: string): string {
  const url = typed.trim();
  if (isPicture(url)) return url;
  throw refuse('picture', 'must be an http:// or https:// URL');
}

/** A provider's avatar as a user's picture, or `null` if its URL will not do. */
export const fitPicture = (given: string | undefined) => (given && isPicture(given) ? given : null);

/** Checks a user's id in the system that they were imported from. */
export const parseExternalId = (typed: string) => parseText(typed, 'external_id', LONGEST_FOREIGN_ID);

/** Checks the id of an LDAP entry. Tools show a GUID in either case, and some in braces, so a GUID is normalized. */
export const parseLdapEntryId = (typed: string) =>
  parseText(typed, 'ldap_entry_id', LONGEST_FOREIGN_ID).replace(GUID, (_, guid) => guid.toLowerCase());

/**
 * Checks a tenant's external id. A plain number is refused, since in a request it would name a tenant by its own id.
 */
export function parseTenantExternalId(typed: string): string {
  const externalId = parseExternalId(typed);
  if (!isId(externalId)) return externalId;
  throw refuse('external_id', "of a tenant must not be a plain number: make that the tenant's id");
}

/** Checks a list of authorities, and gives it sorted and without repeats. */
export function parseAuthorities(typed: string[]): string[] {
  const authorities = typed.map((authority) => parseText(authority, 'authorities', LONGEST_AUTHORITY));
  const looksLikeList = authorities.some((authority) => /[,;，]|^\[/.test(authority));
  if (looksLikeList) throw refuse('authorities', 'must not hold a comma or semicolon, or start with [');
  if (authorities.length > MOST_AUTHORITIES) throw refuse('authorities', `must number at most ${MOST_AUTHORITIES}`);
  return [...new Set(authorities)].sort();
}

/** A provider's nickname, cleaned and shortened to fit, or `null` if nothing is left of it. */
export function fitNickname(given: string | undefined): string | null {
  if (!given) return null;

  const printable = given.toWellFormed().replace(UNPRINTABLE, '').trim().normalize('NFC');
  const shortened = [...printable].slice(0, LONGEST_NICKNAME).join('').trim();
  return shortened || null;
}
