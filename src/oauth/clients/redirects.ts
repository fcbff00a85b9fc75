// The redirects that are allowed although they match none of a client's listed addresses exactly.

import { type Client, isPublic } from '../../config/client.ts';
import { isLoopback } from '../../values/origin.ts';

const withoutPort = (uri: string) => uri.replace(/^(http:\/\/(?:\[::1\]|[^/?#:@]+)):\d{1,5}(?=[/?]|$)/, '$1');
const withoutLastSlash = (uri: string) => uri.replace(/\/$/, '');

/** RFC 8252 section 7.3: a program on the user's machine takes whatever port is free. */
function takesAnyPort(client: Client, listedUri: string): boolean {
  const { protocol, hostname, port } = new URL(listedUri);
  if (protocol !== 'http:' || !isLoopback(hostname)) return false;
  if (client.self_registered) return true;

  // `localhost` with a port is how a web app is developed, and stays exact.
  return hostname !== 'localhost' || !port;
}

function isLoopbackOnOtherPort(client: Client, listed: string[], uri: string): boolean {
  if (!isPublic(client) && !client.self_registered) return false;
  return listed.some((listedUri) => takesAnyPort(client, listedUri) && withoutPort(listedUri) === withoutPort(uri));
}

/** Libraries send the address of a site's root with or without its slash. */
function isSameRoot(listedUri: string, uri: string): boolean {
  const { origin } = new URL(listedUri);
  return withoutLastSlash(listedUri) === origin && withoutLastSlash(uri) === origin;
}

/** Whether `uri` is one of the client's loopback `redirect_uris`, on another port. */
export function isLooseRedirect(client: Client, uri: string): boolean {
  return isLoopbackOnOtherPort(client, client.redirect_uris, uri);
}

/** Whether `uri` is one of the client's `post_logout_redirect_uris`, but for a root's slash or a loopback port. */
export function isLooseLogoutRedirect(client: Client, uri: string): boolean {
  const listed = client.post_logout_redirect_uris ?? [];
  if (listed.some((listedUri) => isSameRoot(listedUri, uri))) return true;
  return isLoopbackOnOtherPort(client, listed, uri);
}
