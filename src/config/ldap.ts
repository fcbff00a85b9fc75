import { z } from 'zod';
import { isLoopback } from '../values/origin.ts';
import { id, text } from './values.ts';

/** What stands for the typed username in `ldap.filter`. */
export const USERNAME_PLACEHOLDER = '{username}';

const attribute = z.string().regex(/^[a-z][\w-]*$/i, "must be an attribute's name");

/**
 * Whether a filter's parentheses match, with nothing outside the outermost pair. ldapts would close a parenthesis that
 * is missing, and drop what follows the last one.
 */
function isOneFilter(filter: string): boolean {
  // Each innermost pair, with what it holds, is reduced to a # until no pair is left.
  const reduced = filter.replace(/\([^()]*\)/g, '#');
  if (reduced !== filter) return isOneFilter(reduced);

  const hasUnmatchedParenthesis = /[()]/.test(reduced);
  const hasTextOutside = /.#|#./.test(reduced);
  return !hasUnmatchedParenthesis && !hasTextOutside;
}

const isLdaps = (url: string) => url.startsWith('ldaps');

/** The setting `ldap`: how to reach a directory, and how its entries become users. */
export const ldapSchema = z
  .strictObject({
    url: z.string().regex(/^ldaps?:\/\/[^\s/@?]+\/?$/, 'must be ldaps://host or ldap://host, perhaps with a port'),
    startTls: z.boolean().optional().describe('For ldap://. By default on, except on loopback with no ca'),
    ca: text.optional().describe("A private CA's certificate, by its path or its text"),
    bindDn: text.optional().describe('The service account. Without one, searches are anonymous'),
    bindPassword: text.optional(),
    baseDn: text,
    filter: z
      .string()
      .includes(USERNAME_PLACEHOLDER, { error: 'must hold {username}' })
      .refine(isOneFilter, 'must be one filter, with matching parentheses')
      .default('(uid={username})'),
    tenant: id.prefault(1),
    attributes: z
      .strictObject({
        id: attribute.optional().describe('By default objectGUID or entryUUID, whichever the entry has'),
        username: attribute.optional().describe('By default, the first that the filter compares with {username}'),
        nickname: attribute.optional().describe('By default displayName, or else cn'),
        email: attribute.default('mail'),
        mobile: attribute.optional().describe('Its number can then sign in by SMS'),
      })
      .prefault({}),
    groups: z.record(text, text).default({}).describe("Each group's DN, and the role that its members get"),
  })
  .refine(({ url }) => URL.canParse(url), { path: ['url'], error: 'is not a URL' })
  .refine(
    ({ bindDn, bindPassword }) => Boolean(bindDn) === Boolean(bindPassword),
    'needs bindDn and bindPassword together',
  )
  .refine(({ url, startTls }) => !(isLdaps(url) && startTls), 'has TLS by ldaps://, and so takes no startTls')
  .refine(({ url, startTls, ca }) => isLdaps(url) || !(ca && startTls === false), 'has a ca, and TLS turned off');

/** The checked setting `ldap`. */
export type LdapSettings = z.output<typeof ldapSchema>;

/** The host name of the directory's server. */
export const ldapHost = ({ url }: LdapSettings) => new URL(url).hostname;

/** How the connection to the directory is protected: by TLS from the start, by StartTLS, or not at all. */
export function ldapTransport(settings: LdapSettings): 'tls' | 'start-tls' | 'plain' {
  if (isLdaps(settings.url)) return 'tls';
  const startsTlsByDefault = settings.ca !== undefined || !isLoopback(ldapHost(settings));
  const startTls = settings.startTls ?? startsTlsByDefault;
  return startTls ? 'start-tls' : 'plain';
}
