import { randomUUID } from 'node:crypto';
import {
  AndFilter,
  type Client,
  type Entry,
  EqualityFilter,
  escapeFilter,
  Filter,
  FilterParser,
  ResultCodeError,
} from 'ldapts';
import { type LdapSettings, USERNAME_PLACEHOLDER } from '../../src/config/ldap.ts';
import { SetupError } from '../../src/errors.ts';
import type { LdapEntry, LdapEntryWithGroups, LdapServer } from '../../src/ldap/server.ts';
import type { Logger } from '../../src/log.ts';
import { createConnect } from './connection.ts';
import { createEntryReader, isActiveDirectory, textOf } from './entry.ts';

/** The result codes that matter here, from RFC 4511 appendix A. */
const RESULT = {
  strongerAuthRequired: 8,
  confidentialityRequired: 13,
  constraintViolation: 19,
  noSuchObject: 32,
  inappropriateAuthentication: 48,
  invalidCredentials: 49,
  insufficientAccessRights: 50,
  unwillingToPerform: 53,
};
const WANTS_TLS = [RESULT.strongerAuthRequired, RESULT.confidentialityRequired];
/** The code for a wrong password, and those by which servers refuse an account that is locked, inactive or has no password. */
const REFUSED_BINDS = [
  RESULT.invalidCredentials,
  RESULT.constraintViolation,
  RESULT.noSuchObject,
  RESULT.inappropriateAuthentication,
  RESULT.insufficientAccessRights,
  RESULT.unwillingToPerform,
];

/** Active Directory's words for a right password that has expired, or must be changed. */
const EXPIRED = /\bdata (532|773)\b/;
/** Active Directory's matching rule for a group's members at any depth. */
const IN_CHAIN = '1.2.840.113556.1.4.1941';
/** What a search asks for when it wants no attributes. */
const NO_ATTRIBUTES = '1.1';
const MOST_ENTRIES_PER_EMAIL = 10;

type PasswordAnswer = Awaited<ReturnType<LdapServer['checkPassword']>>;

/** Makes the adapter for an LDAP server or Active Directory. It searches as the service account, and binds as a user to check a password. */
export function createLdapServer(settings: LdapSettings, home: string, log: Logger): LdapServer {
  const { bindDn, bindPassword, baseDn } = settings;
  const groupDns = Object.keys(settings.groups);
  const connect = createConnect(settings, home);
  const { toEntry, idFilter, searchOptions } = createEntryReader(settings);
  const anyUser = filterForAnyUser(settings);

  /** Runs `work` on a connection that is bound as the service account, or is anonymous if there is none. */
  function asService<T>(work: (client: Client) => Promise<T>): Promise<T> {
    return connect(async (client) => {
      if (bindDn) await blaming('ldap.bindDn and ldap.bindPassword', client.bind(bindDn, bindPassword));
      return blaming('a search in ldap.baseDn or ldap.groups', work(client));
    });
  }

  async function findByName(client: Client, typed: string): Promise<LdapEntry | undefined> {
    const found = await findOne(client, filterForName(settings, Filter.escape(typed)));
    return found ? toEntry(found) : undefined;
  }

  async function findById(client: Client, id: string): Promise<LdapEntryWithGroups | undefined> {
    const found = await findOne(client, new AndFilter({ filters: [idFilter(id), anyUser] }));
    if (!found) return undefined;

    const entry = toEntry(found);
    const groups = await groupsThatMatch(client, membershipFilter(found));
    return { ...entry, groups };
  }

  async function idsByEmail(client: Client, email: string): Promise<string[]> {
    const hasEmail = new EqualityFilter({ attribute: settings.attributes.email, value: email });
    const found = await search(client, new AndFilter({ filters: [hasEmail, anyUser] }), {
      most: MOST_ENTRIES_PER_EMAIL,
    });
    return found.map((entry) => toEntry(entry).id);
  }

  async function checkPassword(entry: LdapEntry | undefined, password: string): Promise<PasswordAnswer> {
    // RFC 4513 section 5.1.2: with no password, a bind as anyone succeeds. Some servers stop reading at a NUL.
    if (password === '' || password.includes('\0')) return 'wrong';
    return connect((client) => (entry ? bindAs(client, entry, password) : bindAsNobody(client)));
  }

  /** Takes about as long as a real bind does. The typed password is not sent. */
  async function bindAsNobody(client: Client): Promise<PasswordAnswer> {
    try {
      await client.bind(`cn=${randomUUID()},${baseDn}`, randomUUID());
    } catch (error) {
      if (!hasCode(error, REFUSED_BINDS)) throw error;
    }
    return 'wrong';
  }

  async function inspect(client: Client): Promise<string[]> {
    const [someone] = await search(client, anyUser, { most: 1 });
    if (!someone) throw new Error('configuration error: ldap.filter finds nobody in ldap.baseDn');

    // This throws if the service account cannot read the id or the username.
    toEntry(someone);
    if (isActiveDirectory(someone) && !textOf(someone, 'userAccountControl')) {
      throw new Error('configuration error: ldap.bindDn cannot read userAccountControl, which says who is disabled');
    }

    const visibleGroups = await groupsThatMatch(client, '(objectClass=*)');
    return groupDns.filter((dn) => !visibleGroups.includes(dn));
  }

  async function search(client: Client, filter: Filter, { most }: { most: number }): Promise<Entry[]> {
    const { searchEntries } = await client.search(baseDn, { filter, sizeLimit: most, ...searchOptions });
    return searchEntries;
  }

  /** The entry that a filter finds, unless it finds several. */
  async function findOne(client: Client, filter: Filter): Promise<Entry | undefined> {
    const found = await search(client, filter, { most: 2 });
    if (found.length <= 1) return found[0];
    log.warn({ entries: found.map(({ dn }) => dn) }, 'ldap.filter finds several entries, so none can sign in');
    return undefined;
  }

  /** The DNs of those configured groups whose own entry matches a filter. */
  async function groupsThatMatch(client: Client, filter: string): Promise<string[]> {
    const matches = await Promise.all(groupDns.map((dn) => entryMatches(client, dn, filter)));
    return groupDns.filter((_dn, at) => matches[at]);
  }

  return {
    findByName: (typed) => asService((client) => findByName(client, typed)),
    findById: (id) => asService((client) => findById(client, id)),
    idsByEmail: (email) => asService((client) => idsByEmail(client, email)),
    checkPassword,
    inspect: () => asService(inspect),
  };
}

async function bindAs(client: Client, entry: LdapEntry, password: string): Promise<PasswordAnswer> {
  try {
    await client.bind(entry.dn, password);
    // A bind with an empty DN is anonymous, and proves nothing.
    return entry.dn ? 'right' : 'wrong';
  } catch (error) {
    if (!hasCode(error, REFUSED_BINDS)) throw error;
    return EXPIRED.test((error as Error).message) ? 'expired' : 'wrong';
  }
}

/** Whether there is an entry with this DN, and it matches the filter. */
async function entryMatches(client: Client, dn: string, filter: string): Promise<boolean> {
  try {
    const { searchEntries } = await client.search(dn, { scope: 'base', filter, attributes: [NO_ATTRIBUTES] });
    return searchEntries.length > 0;
  } catch (error) {
    if (hasCode(error, [RESULT.noSuchObject])) return false;
    throw error;
  }
}

/** `ldap.filter`, with a name in the place of its placeholder. The name must have been escaped. */
function filterForName(settings: LdapSettings, escapedName: string): Filter {
  // Not by `replaceAll`, which would read a `$` in the name as a pattern.
  return FilterParser.parseString(settings.filter.split(USERNAME_PLACEHOLDER).join(escapedName));
}

/** The filter that finds everyone who may sign in. Making it also checks the setting. */
function filterForAnyUser(settings: LdapSettings): Filter {
  try {
    return filterForName(settings, '*');
  } catch (error) {
    throw new SetupError(`ldap.filter is not an LDAP filter: ${(error as Error).message}`);
  }
}

/**
 * The filter that a group matches if the entry is a member. We ask each group, and do not read the entry's `memberOf`, since
 * OpenLDAP has none without an overlay, and only the server knows how DNs compare.
 */
function membershipFilter(entry: Entry): string {
  const ways = [escapeFilter`(member=${entry.dn})`, escapeFilter`(uniqueMember=${entry.dn})`];
  const uid = textOf(entry, 'uid');
  if (uid) ways.push(escapeFilter`(memberUid=${uid})`);
  if (isActiveDirectory(entry)) ways.push(escapeFilter`(member:${IN_CHAIN}:=${entry.dn})`);
  return `(|${ways.join('')})`;
}

/** Waits for an operation. If the directory refuses it, the error tells the operator which setting to look at. */
async function blaming<T>(setting: string, operation: Promise<T>): Promise<T> {
  try {
    return await operation;
  } catch (error) {
    if (!(error instanceof ResultCodeError)) throw error;
    if (hasCode(error, WANTS_TLS))
      throw new Error('configuration error: the directory wants TLS: use ldaps:// in ldap.url');
    throw new Error(`configuration error: the directory refuses ${setting} (${error.name})`);
  }
}

function hasCode(error: unknown, codes: number[]): boolean {
  return error instanceof ResultCodeError && codes.includes(error.code);
}
