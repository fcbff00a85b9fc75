// Reads the URL of a database or of Redis. Each `take…` function removes the parameters that it reads, and `refuseRest`
// then refuses any that are left, so that no parameter is ignored in silence.

import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { SetupError } from '../errors.ts';
import { nearest } from './validate.ts';
import { MAX_PORT } from './values.ts';

/** The parts of a URL, decoded. */
export interface ConnectionUrl {
  scheme: string;
  user?: string;
  password?: string;
  host?: string;
  port?: number;
  path?: string;
  /** The query's parameters that have not been taken yet, under their names as written. */
  params: Map<string, string>;
  /** Whether the name of an unknown parameter may be a piece of a password, and so must not be shown. */
  hasSecretInQuery: boolean;
}

// `URL` will not do: it refuses libpq's postgres://user@/name?host=/socket, and says no more than "Invalid URL".
const URL_PARTS = [
  /^(?:jdbc:)?(?<scheme>\w+):\/\//,
  /(?:(?<user>[^:/?#]*)(?::(?<password>[^/?#]*))?@)?/,
  /(?:\[(?<ipv6>[\da-f:.]+)\]|(?<host>[^:/?#@,\s]*))/,
  /(?::(?<port>\d{0,5}))?/,
  /(?:\/(?<path>[^?#@]*))?/,
  /(?:\?(?<query>[^#]*))?$/,
];
const URL_SHAPE = new RegExp(URL_PARTS.map((part) => part.source).join(''), 'i');

const MALFORMED =
  'is not a URL with one host, such as scheme://user:password@host:port/name. In a password, write # as %23, / as %2F, ? as %3F, & as %26, + as %2B and % as %25';

/** Undoes percent-encoding, where a % that starts no escape stands for itself. An empty part counts as missing. */
function decode(text: string | undefined): string | undefined {
  if (!text) return undefined;
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}

function parseQuery(query: string | undefined): Map<string, string> {
  const params = new Map<string, string>();
  for (const [name, value] of new URLSearchParams(query)) {
    if (!/^[\w.-]+$/.test(name)) throw new SetupError(MALFORMED);
    if (params.has(name) && params.get(name) !== value) throw new SetupError(`gives ${name} two values`);
    params.set(name, value);
  }
  return params;
}

/** Splits a URL into its parts. Its errors quote no value, since any part of a malformed URL may be the password. */
export function parseConnectionUrl(url: string): ConnectionUrl {
  const parts = URL_SHAPE.exec(url.trim())?.groups;
  if (!parts || Number(parts.port) > MAX_PORT) throw new SetupError(MALFORMED);
  return {
    scheme: (parts.scheme as string).toLowerCase(),
    user: decode(parts.user),
    password: decode(parts.password),
    host: parts.ipv6 ?? decode(parts.host),
    port: parts.port ? Number(parts.port) : undefined,
    path: decode(parts.path),
    params: parseQuery(parts.query),
    hasSecretInQuery: /@|password=/i.test(parts.query ?? ''),
  };
}

/** Makes spellings comparable: `ssl-mode`, `sslMode` and `SSL_MODE` are one name, and `VERIFY_CA` is `verify-ca`. */
const fold = (word: string) => word.toLowerCase().replace(/[-_]/g, '');

/** Takes the parameters with these names, however they are spelt. */
export function takeParams({ params }: ConnectionUrl, names: string[]): [name: string, value: string][] {
  const wanted = names.map(fold);
  const taken = [...params].filter(([name]) => wanted.includes(fold(name)));
  for (const [name] of taken) params.delete(name);
  return taken;
}

/** Takes one parameter, which may go by any of these names. An empty value counts as missing. */
export function takeParam(url: ConnectionUrl, ...names: string[]): string | undefined {
  const taken = takeParams(url, names);
  const values = new Set(taken.map(([, value]) => value));
  if (values.size > 1) throw new SetupError(`gives ${taken.map(([name]) => name).join(' and ')} different values`);
  const [value] = values;
  return value || undefined;
}

/** Takes a parameter whose value must be a key of `meanings`, and gives what that value means. */
export function takeChoice<T>(url: ConnectionUrl, name: string, meanings: Record<string, T>): T | undefined {
  const value = takeParam(url, name);
  if (value === undefined) return undefined;
  const known = Object.keys(meanings).find((word) => fold(word) === fold(value));
  if (known !== undefined) return meanings[known];
  throw new SetupError(`${name} must be one of ${Object.keys(meanings).join(', ')}`);
}

/** Takes a parameter whose value must be a whole number. */
export function takeNumber(url: ConnectionUrl, name: string): number | undefined {
  const value = takeParam(url, name);
  if (value === undefined) return undefined;
  if (!/^\d{1,10}$/.test(value)) throw new SetupError(`${name} must be a whole number`);
  return Number(value);
}

/** Takes a driver's options whose values are numbers, and gives them under the driver's spelling. */
export function takeNumberOptions(url: ConnectionUrl, names: string[]): Record<string, number | undefined> {
  return Object.fromEntries(names.map((name) => [name, takeNumber(url, name)]));
}

/** Takes a driver's options whose values are text, and gives them under the driver's spelling. */
export function takeTextOptions(url: ConnectionUrl, names: string[]): Record<string, string> {
  const options: Record<string, string> = {};
  for (const name of names) {
    for (const [, value] of takeParams(url, [name])) options[name] = value;
  }
  return options;
}

/** The most letters by which a name may differ from a known one, and be taken for a misspelling of it. */
const MAX_TYPOS = 2;

/** Refuses a URL that still has a parameter. `known` are the names to suggest for a misspelt one. */
export function refuseRest({ params, hasSecretInQuery }: ConnectionUrl, known: string[]): void {
  const [name] = params.keys();
  if (name === undefined) return;

  const isMisspelt = known.some((knownName) => distance(fold(knownName), fold(name)) <= MAX_TYPOS);
  if (isMisspelt) throw new SetupError(`has the unknown parameter "${name}"; ${nearest(name, known)}`);
  if (hasSecretInQuery) {
    throw new SetupError(
      'has a parameter that Menshen cannot honour. Remove it, or in a password write & as %26 and ? as %3F',
    );
  }
  throw new SetupError(`has the parameter "${name}", which Menshen cannot honour. Remove it`);
}

/** Within a schema, reports the fault that `parse` finds in a URL, if any. The setting itself stays a string. */
export function reportUrlFault(url: string, parse: (url: string) => unknown, context: z.RefinementCtx): void {
  try {
    parse(url);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    context.addIssue({ code: 'custom', message: error.message });
  }
}
