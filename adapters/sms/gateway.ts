// What the senders for SMS gateways share.

import { createHmac, hash } from 'node:crypto';
import { callVendor } from '../vendor-http.ts';

/** A SHA-256 hash in hex. */
export const sha256 = (text: string) => hash('sha256', text, 'hex');

/** An HMAC-SHA256, as bytes. */
export const hmac = (key: string | Buffer, text: string) => createHmac('sha256', key).update(text).digest();

/** Whether a number is in mainland China. Chinese gateways want another signature and template for other numbers. */
export const isMainland = (mobile: string) => mobile.startsWith('+86');

/** Posts a message to a gateway. It never retries, because a send that timed out may have been delivered. */
export const post = (url: URL, headers: Record<string, string>, body: string, timeoutSeconds: number) =>
  callVendor(url, {
    method: 'POST',
    headers,
    body: body || undefined,
    signal: AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000)),
  });

const MEANINGS = {
  limit: "the gateway's rate limit was reached",
  number: 'the gateway refuses that number',
  settings: 'configuration error: check the keys, signature, template and balance',
};

/** For each kind of fault, the pattern of a gateway's error codes that mean it. */
export type Faults = Record<keyof typeof MEANINGS, RegExp>;

/** The error for a message that a gateway refused. It gives only the code, since the gateway's text may quote the request. */
export function gatewayError(gateway: string, code: string, faults: Faults): Error {
  const answered = `${gateway} answered ${code.slice(0, 100)}`;
  const kinds = Object.keys(faults) as (keyof Faults)[];
  const kind = kinds.find((name) => faults[name].test(code));
  return new Error(kind ? `${answered}: ${MEANINGS[kind]}` : answered);
}
