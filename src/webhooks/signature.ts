import { createHmac } from 'node:crypto';
import { signingKeyOf, type Webhook } from '../config/webhooks.ts';
import { epoch } from '../values/time.ts';

function sign(content: string, secret: string): string {
  const mac = createHmac('sha256', signingKeyOf(secret)).update(content).digest('base64');
  return `v1,${mac}`;
}

/**
 * The headers that sign a request as Standard Webhooks says. `id` is the same at each try, and the timestamp and signature are
 * new. While a secret is being rotated, there is a signature under each of the two.
 */
export function signedHeaders({ secret, previousSecret }: Webhook, id: string, body: string): Record<string, string> {
  const timestamp = String(epoch());
  const content = `${id}.${timestamp}.${body}`;
  const secrets = previousSecret ? [secret, previousSecret] : [secret];
  const signatures = secrets.map((each) => sign(content, each));
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': signatures.join(' ') };
}
