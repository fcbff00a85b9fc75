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

export type UserChanges = Partial<
  Omit<UserFields, 'passwordHash' | 'stamp' | 'passwordSetAt' | 'signedOutAt' | 'formerLdapEntryId' | 'ldapEmail'>
>;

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

/** Leaves out what is sent back as it is stored, since an earlier rule may have allowed what today's refuses. */
export function withoutUnchanged(user: User, input: UserChanges): UserChanges {
  const changes = { ...input };
  if (changes.username === user.username) delete changes.username;
  if (areSameAttributes(changes.attributes, user.attributes)) delete changes.attributes;
  return changes;
}

/** Checks and normalizes the fields that are given, and leaves out the others. */
export function cleanFields(input: UserChanges, { sms }: Pick<Settings, 'sms'>): UserChanges {
  const given = <T, R>(value: T | null | undefined, parse: (value: T) => R) =>
    value === undefined || value === null ? value : parse(value);
  const cleaned = {
    ...input,
    username: given(input.username, parseUsername),
    mobile: given(input.mobile, (typed) => parseMobile(typed, sms.defaultRegion).number),
    email: given(input.email, parseEmail),
    nickname: given(input.nickname, parseNickname),
    picture: given(input.picture, parsePicture),
    authorities: given(input.authorities, parseAuthorities),
    externalId: given(input.externalId, parseExternalId),
    ldapEntryId: given(input.ldapEntryId, parseLdapEntryId),
    attributes: given(input.attributes, parseAttributes),
  };
  return Object.fromEntries(Object.entries(cleaned).filter(([, value]) => value !== undefined));
}

/** Changing an address makes it unverified, unless the same change says otherwise. */
export function settleEmail(before: Pick<User, 'email' | 'emailVerified'>, changes: UserChanges): UserChanges {
  if (changes.email === undefined && changes.emailVerified === undefined) return {};
  const email = changes.email === undefined ? before.email : changes.email;
  const isSame = emailKey(email ?? '') === emailKey(before.email ?? '');
  const emailVerified = changes.emailVerified ?? (isSame && before.emailVerified);
  if (emailVerified) parseMailbox(email ?? '');
  return { email, emailVerified };
}
