import { z } from 'zod';
import { sendJson } from '../http/json.ts';
import type { Operation } from '../http/operation.ts';

function probe(path: string, summary: string, check?: () => Promise<unknown>): Operation {
  return {
    method: 'get',
    path,
    summary,
    answer: z.object({ status: z.literal('ok') }),
    async handle(ctx) {
      await check?.();
      sendJson(ctx, { status: 'ok' });
    },
  };
}

/** The routes by which a load balancer or an orchestrator watches the server. `ping` rejects unless every store answers. */
export function healthOperations(ping: () => Promise<unknown>): Operation[] {
  return [probe('/healthz', 'The process is alive'), probe('/readyz', 'The stores answer', ping)];
}
