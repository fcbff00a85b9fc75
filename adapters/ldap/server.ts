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
import type { LdapServer } from '../../src/ldap/server.ts';
import type { Logger } from '../../src/log.ts';
import { createConnect } from './connection.ts';
import { createEntryReader, isActiveDirectory, textOf } from './entry.ts';

// RFC 4511 appendix A.
const NO_SUCH_OBJECT = 32;
const WANTS_TLS = [8, 13];
/** Beside invalidCredentials (49), those by which servers refuse an account that is locked, inactive or has no password. */
const REFUSED_BINDS = [19, 32, 48, 49, 50, 53];
/** Active Directory's words for a right password that has expired, or must be changed. */
const EXPIRED = /\bdata (532|773)\b/;
/** Its rule for members at any depth. */
const IN_CHAIN = '1.2.840.113556.1.4.1941';

const hasCode = (error: unknown, ...codes: number[]) => error instanceof ResultCodeError && codes.includes(error.code);

/** Each group is asked, since OpenLDAP has no memberOf without an overlay, and the server knows how DNs compare. */
function membership(entry: Entry): string {
  const uid = textOf(entry, 'uid');
  const ways = [
    escapeFilter`(member=${entry.dn})(uniqueMember=${entry.dn})`,
    uid ? escapeFilter`(memberUid=${uid})` : '',
    isActiveDirectory(entry) ? escapeFilter`(member:${IN_CHAIN}:=${entry.dn})` : '',
  ];
  return `(|${ways.join('')})`;
}

export function createLdapServer(settings: LdapSettings, home: string, log: Logger): LdapServer {
  const { bindDn, bindPassword, baseDn, groups } = settings;
  const connect = createConnect(settings, home);
  const { toEntry, idFilter, asked } = createEntryReader(settings);

  const filterWith = (escaped: string) =>
    FilterParser.parseString(settings.filter.split(USERNAME_PLACEHOLDER).join(escaped));
  let anyone: Filter;
  try {
    anyone = filterWith('*');
  } catch (error) {
    throw new SetupError(`ldap.filter is not an LDAP filter: ${(error as Error).message}`);
  }

  const asService = <T>(work: (client: Client) => Promise<T>) =>
    connect(async (client) => {
      const blame = (setting: string) => (error: unknown) => {
        if (hasCode(error, ...WANTS_TLS))
          throw new Error('configuration error: the directory wants TLS: use ldaps:// in ldap.url');
        throw error instanceof ResultCodeError
          ? new Error(`configuration error: the directory refuses ${setting} (${error.name})`)
          : error;
      };
      if (bindDn) await client.bind(bindDn, bindPassword).catch(blame('ldap.bindDn and ldap.bindPassword'));
      return work(client).catch(blame('a search in ldap.baseDn or ldap.groups'));
    });

  async function findOne(client: Client, filter: Filter): Promise<Entry | undefined> {
    const { searchEntries } = await client.search(baseDn, { filter, sizeLimit: 2, ...asked });
    if (searchEntries.length < 2) return searchEntries[0];
    log.warn({ entries: searchEntries.map(({ dn }) => dn) }, 'ldap.filter finds several entries, so none can sign in');
    return undefined;
  }

  async function groupsThatMatch(client: Client, filter: string): Promise<string[]> {
    const matching = Object.keys(groups).map((dn) =>
      client.search(dn, { scope: 'base', filter, attributes: ['1.1'] }).then(
        ({ searchEntries }) => (searchEntries.length > 0 ? [dn] : []),
        (error) => (hasCode(error, NO_SUCH_OBJECT) ? [] : Promise.reject(error)),
      ),
    );
    return (await Promise.all(matching)).flat();
  }

  return {
    findByName: (typed) =>
      asService(async (client) => {
        const entry = await findOne(client, filterWith(Filter.escape(typed)));
        return entry && toEntry(entry);
      }),

    findById: (id) =>
      asService(async (client) => {
        const entry = await findOne(client, new AndFilter({ filters: [idFilter(id), anyone] }));
        return entry && { ...toEntry(entry), groups: await groupsThatMatch(client, membership(entry)) };
      }),

    idsByEmail: (email) =>
      asService(async (client) => {
        const hasAddress = new EqualityFilter({ attribute: settings.attributes.email, value: email });
        const filter = new AndFilter({ filters: [hasAddress, anyone] });
        const { searchEntries } = await client.search(baseDn, { filter, sizeLimit: 10, ...asked });
        return searchEntries.map((entry) => toEntry(entry).id);
      }),

    async checkPassword(entry, password) {
      // RFC 4513 section 5.1.2: with no password, a bind as anyone succeeds. Some servers stop reading at a NUL.
      if (password === '' || password.includes('\0')) return 'wrong';
      return connect(async (client) => {
        try {
          await (entry ? client.bind(entry.dn, password) : client.bind(`cn=${randomUUID()},${baseDn}`, randomUUID()));
          return entry?.dn ? 'right' : 'wrong';
        } catch (error) {
          if (!hasCode(error, ...REFUSED_BINDS)) throw error;
          return entry && EXPIRED.test((error as Error).message) ? 'expired' : 'wrong';
        }
      });
    },

    inspect: () =>
      asService(async (client) => {
        const [someone] = (await client.search(baseDn, { filter: anyone, sizeLimit: 1, ...asked })).searchEntries;
        if (!someone) throw new Error('configuration error: ldap.filter finds nobody in ldap.baseDn');
        toEntry(someone);
        if (isActiveDirectory(someone) && !textOf(someone, 'userAccountControl'))
          throw new Error(
            'configuration error: ldap.bindDn cannot read userAccountControl, which says who is disabled',
          );
        const seen = await groupsThatMatch(client, '(objectClass=*)');
        return Object.keys(groups).filter((dn) => !seen.includes(dn));
      }),
  };
}
