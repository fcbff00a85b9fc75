// Reads an `LdapEntry` out of the attributes that a server gives. Active Directory, OpenLDAP and 389 each have their own.

import { type Entry, EqualityFilter, OrFilter } from 'ldapts';
import { parseLdapEntryId } from '../../src/accounts/fields.ts';
import type { LdapSettings } from '../../src/config/ldap.ts';
import { SetupError } from '../../src/errors.ts';
import type { LdapEntry } from '../../src/ldap/server.ts';

/** Active Directory's id of an entry, which is binary. */
const GUID = 'objectGUID';
const GUID_BYTES = 16;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** The bit of Active Directory's `userAccountControl` that marks a disabled account. */
const ACCOUNT_DISABLED = 2;
/** What ppolicy's lock holds when an administrator has set it for good. */
const LOCKED_FOR_GOOD = '000001010000Z';
/** Windows counts time in tenths of a microsecond since 1601. */
const WINDOWS_EPOCH_MS = Date.UTC(1601, 0);
const WINDOWS_TICKS_PER_MS = 10_000;
const DAY_MS = 86_400_000;

/** The attributes that `isDisabled` reads. */
const STATE_ATTRIBUTES = [
  'userAccountControl',
  'accountExpires',
  'nsAccountLock',
  'pwdAccountLockedTime',
  'shadowExpire',
];

/** Makes the reader of entries, which knows from the settings which attributes to ask for and what they mean. */
export function createEntryReader(settings: LdapSettings) {
  const { attributes } = settings;
  const usernameAttribute = usernameAttributeOf(settings);
  // Of each list, the first attribute that an entry has counts.
  const idAttributes = attributes.id ? [attributes.id] : [GUID, 'entryUUID'];
  const nicknameAttributes = attributes.nickname ? [attributes.nickname] : ['displayName', 'cn'];

  /** Reads what a search has found. An entry without an id or a username shows that the settings are wrong. */
  function toEntry(found: Entry): LdapEntry {
    const id = idAttributes.map((attribute) => idOf(found, attribute)).find(Boolean);
    if (!id) throw unreadable(idAttributes.join(' or '));
    const username = textOf(found, usernameAttribute);
    if (!username) throw unreadable(usernameAttribute);

    return {
      dn: found.dn,
      id,
      username,
      nickname: nicknameAttributes.map((attribute) => textOf(found, attribute)).find(Boolean),
      email: textOf(found, attributes.email),
      mobile: attributes.mobile && textOf(found, attributes.mobile),
      isDisabled: isDisabled(found),
    };
  }

  /** The filter that finds the entry with this id. */
  function idFilter(id: string): OrFilter {
    const asGuid = UUID.test(id) ? guidFromText(id) : id;
    const filters = idAttributes.map(
      (attribute) => new EqualityFilter({ attribute, value: isGuid(attribute) ? asGuid : id }),
    );
    return new OrFilter({ filters });
  }

  const wanted = new Set([
    ...idAttributes,
    // It shows that the server is Active Directory.
    GUID,
    usernameAttribute,
    // A POSIX group lists its members by it.
    'uid',
    ...nicknameAttributes,
    attributes.email,
    ...(attributes.mobile === undefined ? [] : [attributes.mobile]),
    ...STATE_ATTRIBUTES,
  ]);
  /** The options that make a search give all that `toEntry` reads. */
  const searchOptions = { attributes: [...wanted], explicitBufferAttributes: [GUID] };

  return { toEntry, idFilter, searchOptions };
}

/** An attribute's first value as trimmed text, or nothing if it is missing or empty. */
export function textOf(entry: Entry, attribute: string): string | undefined {
  const text = firstValue(entry, attribute)?.toString().trim().normalize('NFC');
  return text || undefined;
}

/** Whether an entry comes from Active Directory. */
export function isActiveDirectory(entry: Entry): boolean {
  return firstValue(entry, GUID) !== undefined;
}

/** Names of attributes ignore case, and a server answers in its own spelling. */
function firstValue(entry: Entry, attribute: string): string | Buffer | undefined {
  const matching = Object.entries(entry).filter(([name]) => name.toLowerCase() === attribute.toLowerCase());
  const values = matching.flatMap(([, oneOrMany]): (string | Buffer)[] => [oneOrMany].flat());
  return values[0];
}

/** The attribute that the settings name, or else the one that `ldap.filter` compares with the typed name. */
function usernameAttributeOf({ attributes, filter }: LdapSettings): string {
  const attribute = attributes.username ?? filter.match(/([\w-]+)=\{username\}/)?.[1];
  if (!attribute) throw new SetupError('ldap.attributes.username is needed, since the filter does not show it');
  return attribute;
}

function unreadable(attribute: string): Error {
  return new Error(`configuration error: we cannot read an entry's ${attribute}`);
}

/**
 * Whether an entry is disabled or has expired, by the mark of any server that we know. A lock for wrong passwords is left to
 * the bind: anyone can cause such a lock, and its mark outlasts it.
 */
function isDisabled(entry: Entry): boolean {
  // Active Directory. An expiry of zero means never.
  if ((numberOf(entry, 'userAccountControl') & ACCOUNT_DISABLED) !== 0) return true;
  const expiryTicks = numberOf(entry, 'accountExpires');
  if (expiryTicks > 0 && WINDOWS_EPOCH_MS + expiryTicks / WINDOWS_TICKS_PER_MS <= Date.now()) return true;

  // A POSIX account, whose expiry is in days since 1970.
  const expiryDay = numberOf(entry, 'shadowExpire');
  if (expiryDay > 0 && expiryDay * DAY_MS <= Date.now()) return true;

  // 389 Directory Server.
  if (textOf(entry, 'nsAccountLock')?.toLowerCase() === 'true') return true;

  // OpenLDAP's password policy.
  return textOf(entry, 'pwdAccountLockedTime') === LOCKED_FOR_GOOD;
}

function numberOf(entry: Entry, attribute: string): number {
  return Number(textOf(entry, attribute) ?? 0);
}

/** The id in one attribute, as we store it. */
function idOf(entry: Entry, attribute: string): string | undefined {
  const value = firstValue(entry, attribute);
  if (isGuid(attribute) && Buffer.isBuffer(value) && value.length === GUID_BYTES) return guidToText(value);

  const text = textOf(entry, attribute);
  return text ? parseLdapEntryId(text) : undefined;
}

function isGuid(attribute: string): boolean {
  return attribute.toLowerCase() === GUID.toLowerCase();
}

function guidToText(bytes: Buffer): string {
  const hex = swapGuid(bytes).toString('hex');
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

function guidFromText(text: string): Buffer {
  return swapGuid(Buffer.from(text.replaceAll('-', ''), 'hex'));
}

/** Windows shows a GUID's first three groups with their bytes reversed. Swapping twice undoes the swap. */
function swapGuid(bytes: Buffer): Buffer {
  const swapped = Buffer.from(bytes);
  swapped.subarray(0, 4).swap32();
  swapped.subarray(4, 8).swap16();
  return swapped;
}
