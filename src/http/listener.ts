// The HTTP server: binding its port, and closing it without losing a request.

import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { type AddressInfo, Server as NetServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SetupError } from '../errors.ts';

/** When closing: the longest that we go on accepting the connections that are queued at the port. */
const BACKLOG_MS = 1000;
/** When closing: the longest that the requests under way may take. */
const DRAIN_MS = 15_000;
/** When closing: how long an idle connection stays open for a request on its way. A proxy does not send a POST twice. */
const GRACE_MS = 250;

const LIMITS = {
  maxHeaderSize: 32 * 1024,
  headersTimeout: 10_000,
  requestTimeout: 15_000,
  connectionsCheckingInterval: 1000,
  // Longer than the 60 s for which proxies keep a connection, or they would reuse one that we are closing.
  keepAliveTimeout: 65_000,
};

/** A bound port. */
export interface Listener {
  port: number;
  /** Hands `handler` the requests that have been waiting, and all later ones. */
  serve(handler: RequestListener): void;
  /** Takes no new requests, and finishes those under way. */
  close(): Promise<void>;
}

/** Waits for a turn of the event loop that accepts nothing, since closing the port resets the connections in its queue. */
async function emptyBacklog(server: Server): Promise<void> {
  const deadline = Date.now() + BACKLOG_MS;
  let hasAccepted = true;
  server.on('connection', () => {
    hasAccepted = true;
  });

  while (hasAccepted && Date.now() < deadline) {
    hasAccepted = false;
    // Two waits, so that a whole poll for new connections lies between them, wherever in the loop this began.
    await nextTurn();
    await nextTurn();
  }
}

/** Closes the port, and waits until each connection has finished its request or the time for that is up. */
async function drain(server: Server): Promise<void> {
  await emptyBacklog(server);

  // http's own `close` would at once cut the connections that look idle.
  NetServer.prototype.close.call(server);
  const closed = once(server, 'close');
  const sweeper = setInterval(() => server.closeIdleConnections(), GRACE_MS);
  const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await closed;

  clearInterval(sweeper);
  clearTimeout(deadline);
  server.close();
}

async function listen(server: Server, host: string, port: number): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'EADDRINUSE' ? 'the port is in use. Choose another with MENSHEN_PORT' : message;
    throw new SetupError(`Cannot listen on ${host}:${port}: ${cause}.`);
  }
}

/** For the requests that are waiting when a server is closed before it ever had a handler. */
const answerUnavailable: RequestListener = (_request, response) => {
  response.writeHead(503, { 'Retry-After': '1' }).end();
};

/** Binds a port before there is a handler, since with port 0 the issuer follows from the port. Until then, requests wait. */
export async function bind(host: string, port: number): Promise<Listener> {
  const waiting: Parameters<RequestListener>[] = [];
  let handle: RequestListener | undefined;

  const server = createServer(LIMITS, (request, response) => {
    if (handle) handle(request, response);
    else waiting.push([request, response]);
  });

  function serve(handler: RequestListener): void {
    handle = handler;
    for (const [request, response] of waiting.splice(0)) handler(request, response);
  }

  async function close(): Promise<void> {
    const finish = handle ?? answerUnavailable;
    serve((request, response) => {
      response.setHeader('Connection', 'close');
      finish(request, response);
    });
    await drain(server);
  }

  await listen(server, host, port);
  return { port: (server.address() as AddressInfo).port, serve, close };
}
