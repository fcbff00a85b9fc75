import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { Client } from 'ldapts';
import pLimit from 'p-limit';
import { type LdapSettings, ldapHost, ldapTransport } from '../../src/config/ldap.ts';
import { unavailable } from '../../src/errors.ts';
import { withDeadline } from '../../src/signin/connector.ts';
import { readPem } from '../pem.ts';

/** For one piece of work, with its wait for a free connection. */
const DEADLINE_MS = 5000;
const MOST_CONNECTIONS = 32;
const LDAP_PORT = 389;
const LDAPS_PORT = 636;

/** Opens a connection to the directory, runs `work` on it, and closes it. Any failure is a 503. */
export type Connect = <T>(work: (client: Client) => Promise<T>) => Promise<T>;

/** Makes the connections. Each piece of work has one of its own, so that no bind can leak into another's. */
export function createConnect(settings: LdapSettings, home: string): Connect {
  const transport = ldapTransport(settings);
  // A URL has an IPv6 address in brackets, and a socket takes it without.
  const host = ldapHost(settings).replace(/^\[|\]$/g, '');
  const defaultPort = transport === 'tls' ? LDAPS_PORT : LDAP_PORT;
  const port = Number(new URL(settings.url).port) || defaultPort;
  const tls = {
    host,
    servername: isIP(host) ? undefined : host,
    ca: settings.ca && readPem(settings.ca, home, 'ldap.ca'),
  };
  const inTurn = pLimit(MOST_CONNECTIONS);

  async function withConnection<T>(work: (client: Client) => Promise<T>, signal: AbortSignal): Promise<T> {
    signal.throwIfAborted();

    // If the connection closed, ldapts would open another in silence, with no bind and no StartTLS. So it gets only one.
    let socket: Socket | undefined;
    function openOnce(): Socket {
      if (socket) throw new Error('the directory closed the connection');
      socket = transport === 'tls' ? connectTls({ ...tls, port }) : connect({ host, port });
      return socket.setNoDelay();
    }
    const client = new Client({
      url: settings.url,
      createConnection: openOnce,
      // With StartTLS, ldapts calls this to wrap the socket that it already has.
      createSecureConnection: transport === 'tls' ? () => openOnce() as TLSSocket : connectTls,
    });

    try {
      return await withDeadline(signal, () => runAndUnbind(client, work));
    } finally {
      socket?.destroy();
    }
  }

  async function runAndUnbind<T>(client: Client, work: (client: Client) => Promise<T>): Promise<T> {
    if (transport === 'start-tls') await client.startTLS({ ...tls });
    const result = await work(client);
    // The work is done, so a failure to say goodbye does not matter.
    await client.unbind().catch(() => {});
    return result;
  }

  return async (work) => {
    const signal = AbortSignal.timeout(DEADLINE_MS);
    try {
      return await inTurn(() => withConnection(work, signal));
    } catch (error) {
      throw unavailable('ldap', 'the directory is not available', error);
    }
  };
}
