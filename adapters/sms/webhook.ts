import { randomUUID } from 'node:crypto';
import type { SmsSender } from '../../src/codes/delivery.ts';
import type { SmsSenderSettings } from '../../src/config/sms-sender.ts';
import { vendorUrl } from '../vendor-http.ts';
import { hmac, post } from './gateway.ts';

/** Hands each code to the operator's own endpoint, as signed JSON. It is the way to use any other gateway. */
export function webhookSender({ url, secret, baseUrl, timeout }: SmsSenderSettings<'webhook'>): SmsSender {
  return async (message) => {
    // The id and the time are under the signature, so that the receiver can refuse a replay.
    const body = JSON.stringify({ ...message, id: randomUUID(), timestamp: Math.floor(Date.now() / 1000) });
    const headers = {
      'content-type': 'application/json',
      'x-menshen-signature': `sha256=${hmac(secret, body).toString('hex')}`,
    };
    const { status } = await post(vendorUrl(url, baseUrl), headers, body, timeout);
    if (status < 200 || status > 299) throw new Error(`the webhook answered with status ${status}`);
  };
}
