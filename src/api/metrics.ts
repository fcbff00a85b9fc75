import type { Middleware } from 'koa';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { Refusal } from '../errors.ts';
import { findOldestJob } from '../outbox/backlog.ts';
import type { JobStorage } from '../outbox/storage.ts';
import { isSameSecret } from '../state/vault.ts';
import type { EventType } from '../values/event-types.ts';

const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

/** Gives the function that renders the metrics of all processes, of which this one has `registry`. */
export type GatherMetrics = (registry: Registry) => () => Promise<string>;

const gatherOwnProcess: GatherMetrics = (registry) => () => registry.metrics();

const NO_JOB_WAITS = 0;
const DATABASE_IS_DOWN = -1;

/** For how many seconds the oldest job in the outbox has waited. */
async function ageOfOldestJob(jobs: JobStorage): Promise<number> {
  try {
    const oldest = await findOldestJob(jobs);
    return oldest?.age_seconds ?? NO_JOB_WAITS;
  } catch {
    return DATABASE_IS_DOWN;
  }
}

/**
 * Makes the Prometheus metrics: `measure` times requests, `count` counts audit events, and `serve` answers a scraper that
 * sends `token`. Every label comes from a fixed set, so no caller can make the series grow.
 */
export function createMetrics(token: string, jobs: JobStorage, gather: GatherMetrics = gatherOwnProcess) {
  const registry = new Registry();
  const render = gather(registry);
  collectDefaultMetrics({ register: registry });

  const requests = new Histogram({
    name: 'menshen_request_duration_seconds',
    help: 'Requests, by the pattern of their route',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.002, 0.01, 0.05, 0.25, 1, 3],
    registers: [registry],
  });
  const events = new Counter({
    name: 'menshen_events_total',
    help: 'Audit events',
    labelNames: ['type'],
    registers: [registry],
  });
  new Gauge({
    name: 'menshen_oldest_job_age_seconds',
    help: 'How long the oldest job in the outbox has waited. 0 if none waits, and -1 if the database does not answer',
    // Every worker reads the same table.
    aggregator: 'max',
    registers: [registry],
    async collect() {
      this.set(await ageOfOldestJob(jobs));
    },
  });

  const measure: Middleware = async (ctx, next) => {
    const stop = requests.startTimer();
    await next();
    stop({
      method: METHODS.has(ctx.method) ? ctx.method : 'other',
      route: ctx._matchedRoute ?? 'other',
      status: ctx.status,
    });
  };

  const serve: Middleware = async (ctx) => {
    if (!isSameSecret(ctx.get('authorization'), `Bearer ${token}`)) {
      ctx.set('WWW-Authenticate', 'Bearer');
      throw new Refusal({
        status: 401,
        error: 'invalid_token',
        reason: 'token_invalid',
        description: 'send metrics.token as a bearer token',
      });
    }
    ctx.body = await render();
    ctx.set('Content-Type', registry.contentType);
  };

  return { measure, serve, count: (type: EventType) => events.inc({ type }) };
}
