import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS, FAULT, STRUCK } from './headers.js';

/** The address that the nodes share, as behind a load balancer. Nothing listens there: `send` puts a node's in its place. */
export const ISSUER = 'http://localhost:9';

/** Where the requests come from that set the scene or look at it. */
export const STAGEHAND = '192.0.2.1';

const PATIENCE_MS = 30_000;

/** Thrown where a node gave no answer. */
export class NoAnswer extends Error {}

/**
 * Carries requests to the nodes. A `route` says which node gets them, from which address, and with which fault. It is kept in
 * the async context, so that a step can use the same helpers as any other test.
 */
export function createNetwork(nodes, counts) {
  const currentRoute = new AsyncLocalStorage();
  let addresses = 0;

  /** A step may follow redirects. The fault's `nth` counts through all of its requests. */
  function noteProgress(route, response) {
    route.struck = response.headers.get(STRUCK) ?? undefined;
    const nth = route.fault.nth - Number(response.headers.get(CALLS));
    route.fault = route.struck ? undefined : { ...route.fault, nth };
  }

  async function send(url, init) {
    const route = currentRoute.getStore() ?? { node: 0, address: STAGEHAND };
    const headers = { ...init.headers, 'x-forwarded-for': route.address };
    if (route.fault) headers[FAULT] = JSON.stringify(route.fault);

    counts.requests += 1;
    const target = url.replace(ISSUER, nodes[route.node].url);
    const response = await fetch(target, { ...init, headers }).catch((cause) => {
      throw new NoAnswer(`node ${route.node} gave no answer\n${nodes[route.node].errors()}`, { cause });
    });
    if (route.fault) noteProgress(route, response);
    return response;
  }

  /** An address that nothing has used. The audit trail records it, and so tells which request caused an event. */
  function newAddress() {
    addresses += 1;
    return `10.${(addresses >> 16) & 255}.${(addresses >> 8) & 255}.${addresses & 255}`;
  }

  const along = (route, work) => currentRoute.run(route, work);
  const atNode = (node, work) => along({ node, address: STAGEHAND }, work);
  return { send, newAddress, along, atNode };
}

/** Repeats a request while it gets 503, as it may for a moment after a stall, or on a busy machine. */
export async function patiently(request) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const answer = await request();
    if (answer.status !== 503) return answer;
    if (Date.now() > deadline) throw new Error(`Service did not return: ${JSON.stringify(answer.body ?? answer.text)}`);
    await sleep(100);
  }
}
