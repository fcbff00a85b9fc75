// Web origins, and the patterns by which a client's entry allows them, such as `https://*.example.com:*`.

/** A scheme and a host, perhaps with `*.` for any subdomain and `:*` for any port. What follows them is ignored. */
const PATTERN = /^([a-z][a-z\d+.-]*):\/\/(\*\.)?([^/?#*\s]*?)(:\*)?(?:[/?#].*)?$/i;

/** The sources that are safe to put into a Content-Security-Policy. */
const SOURCE = /^[\w+.-]+:\/\/[\w*.:-]+$/;

/** What a browser sends as `Origin` for a page at this URL, or nothing if it has none. */
export function originOf(uri: string): string | undefined {
  const url = URL.parse(uri);
  if (!url) return undefined;
  if (url.origin !== 'null') return url.origin;

  // The URL standard has "null" for files and for an app's own scheme.
  const hasOrigin = url.host !== '' || url.protocol === 'file:';
  return hasOrigin ? `${url.protocol}//${url.host}` : undefined;
}

function parsePattern(pattern: string) {
  const match = pattern.match(PATTERN);
  if (!match) return undefined;

  const [, scheme, subdomainWildcard, host, portWildcard] = match;
  const origin = originOf(`${scheme}://${host}`);
  if (!origin) return undefined;
  return { origin, anySubdomain: subdomainWildcard !== undefined, anyPort: portWildcard !== undefined };
}

/** Whether a text is a pattern for origins. `*` alone stands for all. */
export const isOriginPattern = (text: string) => text === '*' || parsePattern(text) !== undefined;

/** Whether a pattern allows the origin that a browser has sent. */
export function matchesOrigin(pattern: string, origin: string): boolean {
  const parsed = parsePattern(pattern);
  if (!parsed) return pattern === '*';

  const sent = parsed.anyPort ? origin.replace(/:\d+$/, '') : origin;
  if (!parsed.anySubdomain) return sent === parsed.origin;

  const [scheme, host] = parsed.origin.split('://');
  return sent.startsWith(`${scheme}://`) && sent.endsWith(`.${host}`);
}

/** The pattern as a source in a Content-Security-Policy, or nothing if it cannot be written as one. */
export function toSource(pattern: string): string | undefined {
  const parsed = parsePattern(pattern);
  if (!parsed) return undefined;

  let source = parsed.origin;
  if (parsed.anySubdomain) source = source.replace('://', '://*.');
  if (parsed.anyPort) source += ':*';
  return SOURCE.test(source) ? source : undefined;
}

/** Whether a host name is this machine's own: `localhost`, `127.x.x.x` or `::1`. */
export const isLoopback = (hostname: string) => /^(localhost|127(\.\d+){3}|\[?::1\]?)$/.test(hostname);
