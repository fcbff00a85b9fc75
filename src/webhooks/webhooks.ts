// Webhooks: each audit event that an endpoint has asked for becomes a job, which posts it there until it is taken.

import { randomBytes } from 'node:crypto';
import type { AuditRecord } from '../audit/event.ts';
import { eventToJson } from '../audit/trail.ts';
import { matchesEvent, type Webhook } from '../config/webhooks.ts';
import { type Job, JobFailure, type JobKind } from '../outbox/job.ts';
import type { Vault } from '../state/vault.ts';
import { signedHeaders } from './signature.ts';

const MINUTE = 60;
const HOUR = 3600;
/** The seconds between one try and the next, as Standard Webhooks suggests them. */
const GAPS = [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR];
const LONGEST_RETRY_AFTER = 24 * HOUR;
/** The status by which a receiver says that it wants no more tries. */
const GONE = 410;
const TEST_ID_BYTES = 16;

/** Posts once, and follows no redirect. If there is no answer, it throws an error whose message holds no secret. */
export type PostWebhook = (
  url: string,
  headers: Record<string, string>,
  body: string,
) => Promise<{ status: number; retryAfter: string | null }>;

/** The payload of a webhook's job: one event for one endpoint. */
export interface Delivery {
  /** The endpoint's lane. Its address and secret are looked up at each try, and so are not stored. */
  lane: string;
  /** The request's body, stored as it is sent, so that every try has the same. */
  body: string;
}

/** The kind of job that posts an event to an endpoint. It is tried for about three days. */
export const DELIVER: JobKind<Delivery> = {
  name: 'webhook',
  firstTry: 'by_server',
  isKept: true,
  retryAfter(failures) {
    const gap = GAPS[failures - 1];
    if (gap === undefined) return undefined;
    // Up to a tenth more, so that what failed together does not come back together.
    return gap * (1 + Math.random() / 10);
  },
};

/** The configured webhooks: see `createWebhooks`. */
export type Webhooks = ReturnType<typeof createWebhooks>;

/** How many seconds a Retry-After header asks for. The header is a number of seconds, or a date. */
function secondsIn(retryAfter: string | null): number {
  if (!retryAfter) return 0;

  const isSeconds = /^\d+$/.test(retryAfter);
  const seconds = isSeconds ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? 0 : Math.min(seconds, LONGEST_RETRY_AFTER);
}

/** An endpoint as listings name it: without its query, which may hold a secret. */
function shownUrl({ url }: Webhook): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

function wants({ events }: Webhook, record: AuditRecord): boolean {
  return events.some((pattern) => matchesEvent(pattern, record.type));
}

/**
 * Turns events into jobs for the endpoints in the settings, and does those jobs. Each endpoint has a lane of its own.
 */
export function createWebhooks(endpoints: Webhook[], post: PostWebhook, vault: Vault) {
  const byLane = new Map(endpoints.map((endpoint) => [`webhook:${vault.fingerprint(endpoint.url)}`, endpoint]));

  async function send(endpoint: Webhook, id: string, body: string): Promise<void> {
    const headers = signedHeaders(endpoint, id, body);
    const { status, retryAfter } = await post(endpoint.url, headers, body).catch((error) => {
      throw new JobFailure(error.message);
    });
    if (status >= 200 && status < 300) return;

    throw new JobFailure(`the endpoint answered ${status}`, {
      isFinal: status === GONE,
      notBefore: secondsIn(retryAfter),
    });
  }

  /** Sends an event of the type `webhook.test` at once, and stores nothing. */
  async function test(endpoint: Webhook) {
    const body = JSON.stringify({ type: 'webhook.test', timestamp: new Date().toISOString(), data: {} });
    try {
      await send(endpoint, randomBytes(TEST_ID_BYTES).toString('hex'), body);
      return { url: shownUrl(endpoint), ok: true };
    } catch (error) {
      return { url: shownUrl(endpoint), ok: false, error: (error as Error).message };
    }
  }

  return {
    /** One job for each endpoint that wants this event. */
    jobsFor(record: AuditRecord): Job[] {
      const wanting = [...byLane].filter(([, endpoint]) => wants(endpoint, record));
      if (wanting.length === 0) return [];

      const data = eventToJson(record);
      const body = JSON.stringify({ type: data.type, timestamp: data.time, data });
      return wanting.map(([lane]) => ({ kind: DELIVER, payload: { lane, body }, lane, label: record.type }));
    },

    /** Tries one delivery, and throws a `JobFailure` unless the endpoint takes it. */
    async deliver({ lane, body }: Delivery, id: string): Promise<void> {
      const endpoint = byLane.get(lane);
      // This failure is not final, since another node may already have new settings that this one is about to get.
      if (!endpoint) throw new JobFailure('its endpoint is not in the settings');
      await send(endpoint, id, body);
    },

    /** The URL of a lane's endpoint as listings show it, or `null` if that endpoint has left the settings. */
    urlOf(lane: string): string | null {
      const endpoint = byLane.get(lane);
      return endpoint ? shownUrl(endpoint) : null;
    },

    /** Sends a test event to every endpoint, and says how each answered. */
    testAll: () => Promise.all(endpoints.map(test)),
  };
}
