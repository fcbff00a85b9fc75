// What may be asked of a user's record, and how it is checked before it is stored.

import type { Settings } from '../config/settings.ts';
import { emailKey, parseMailbox } from '../values/email.ts';
import { parseMobile } from '../values/mobile.ts';
import { areSameAttributes, parseAttributes } from './attributes.ts';
import {
  parseAuthorities,
  parseEmail,
  parseExternalId,
  parseLdapEntryId,
  parseNickname,
  parsePicture,
  parseUsername,
} from './fields.ts';
import type { User, UserFields } from './user.ts';

/** The fields of a user's record that a caller may ask to change. One that is left out stays as it is. */
export type UserChanges = Partial<
  Omit<UserFields, 'passwordHash' | 'stamp' | 'passwordSetAt' | 'signedOutAt' | 'formerLdapEntryId' | 'ldapEmail'>
>;

/** The fields that a new user has unless others are given. */
export const BLANK_USER = {
  deptId: null,
  mobile: null,
  email: null,
  emailVerified: false,
  nickname: null,
  picture: null,
  language: null,
  passwordHash: null,
  authorities: [],
  externalId: null,
  ldapEntryId: null,
  formerLdapEntryId: null,
  ldapEmail: null,
  attributes: {},
  passwordSetAt: null,
  signedOutAt: null,
  enabled: true,
  locked: false,
  accountExpired: false,
  passwordExpired: false,
} satisfies Partial<UserFields>;

/**
 * Leaves out a username or attributes that are sent back just as they are stored, since an earlier release's rule may
 * have allowed what today's refuses.
 */
export function withoutUnchanged(user: User, input: UserChanges): UserChanges {
  const changes = { ...input };
  if (changes.username === user.username) delete changes.username;
  if (areSameAttributes(changes.attributes, user.attributes)) delete changes.attributes;
  return changes;
}

/** Parses a field's value, unless the field is left out (`undefined`) or is to be cleared (`null`). */
function parseIfSet<T, R>(value: T | null | undefined, parse: (value: T) => R) {
  return value === undefined || value === null ? value : parse(value);
}

/** Checks and normalizes the fields that are given, and leaves out the others. */
export function cleanFields(input: UserChanges, { sms }: Pick<Settings, 'sms'>): UserChanges {
  const cleaned = {
    ...input,
    username: parseIfSet(input.username, parseUsername),
    mobile: parseIfSet(input.mobile, (typed) => parseMobile(typed, sms.defaultRegion).number),
    email: parseIfSet(input.email, parseEmail),
    nickname: parseIfSet(input.nickname, parseNickname),
    picture: parseIfSet(input.picture, parsePicture),
    authorities: parseIfSet(input.authorities, parseAuthorities),
    externalId: parseIfSet(input.externalId, parseExternalId),
    ldapEntryId: parseIfSet(input.ldapEntryId, parseLdapEntryId),
    attributes: parseIfSet(input.attributes, parseAttributes),
  };
  return Object.fromEntries(Object.entries(cleaned).filter(([, value]) => value !== undefined));
}

/** Whether two email addresses, either of which may be missing, have the same `emailKey`. */
export const isSameEmail = (a: string | null, b: string | null) => emailKey(a ?? '') === emailKey(b ?? '');

/**
 * Gives the `email` and `emailVerified` that follow from the changes, or nothing if they touch neither. A new address
 * is unverified, unless the same change says otherwise.
 */
export function settleEmail(before: Pick<User, 'email' | 'emailVerified'>, changes: UserChanges): UserChanges {
  if (changes.email === undefined && changes.emailVerified === undefined) return {};

  const email = changes.email === undefined ? before.email : changes.email;
  const staysVerified = isSameEmail(email, before.email) && before.emailVerified;
  const emailVerified = changes.emailVerified ?? staysVerified;
  // This refuses to verify an address that no mail can be sent to.
  if (emailVerified) parseMailbox(email ?? '');
  return { email, emailVerified };
}
