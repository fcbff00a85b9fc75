import { createHmac } from 'node:crypto';
import { keyOf, type Webhook } from '../config/webhooks.ts';
import { epoch } from '../values/time.ts';

/** The headers of Standard Webhooks. `id` is the same at each try, and the timestamp and signature are new. */
export function signedHeaders({ secret, previousSecret }: Webhook, id: string, body: string): Record<string, string> {
  const timestamp = String(epoch());
  const sign = (key: Buffer) => createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
  const secrets = previousSecret ? [secret, previousSecret] : [secret];
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': secrets.map((one) => `v1,${sign(keyOf(one))}`).join(' '),
  };
}
