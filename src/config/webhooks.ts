import { z } from 'zod';
import { EVENT_TYPES } from '../values/event-types.ts';
import { webUrl } from './values.ts';

const SECRET_PREFIX = 'whsec_';
const KEY_BYTES = { least: 24, most: 64 };

/** The signing key in a webhook's secret, which Standard Webhooks writes as whsec_ and base64. */
export const signingKeyOf = (secret: string) => Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64');

function isSecret(secret: string): boolean {
  if (!/^whsec_[A-Za-z\d+/]+={0,2}$/.test(secret)) return false;
  const { length } = signingKeyOf(secret);
  return length >= KEY_BYTES.least && length <= KEY_BYTES.most;
}

/** Whether a pattern covers a type of event. A pattern is a type, a prefix such as `user.*`, or `*`. */
export function matchesEvent(pattern: string, type: string): boolean {
  if (pattern === '*') return true;
  return pattern.endsWith('.*') ? type.startsWith(pattern.slice(0, -1)) : type === pattern;
}

const secret = z
  .string()
  .refine(
    isSecret,
    'must be whsec_ and the base64 of 24 to 64 bytes, as `echo whsec_$(openssl rand -base64 32)` gives',
  );

const pattern = z.string().refine((typed) => EVENT_TYPES.some((type) => matchesEvent(typed, type)), {
  error: ({ input }) => `"${input}" matches no event: use a type such as user.created, a family such as user.*, or *`,
});

function hasNoCredentials(url: string): boolean {
  const parsed = URL.parse(url);
  return !parsed?.username && !parsed?.password;
}

const webhookSchema = z.strictObject({
  url: webUrl.refine(hasNoCredentials, 'must have no username or password: the signature shows who calls'),
  secret: secret.describe('Signs each request'),
  previousSecret: secret.optional().describe('Signs each request too, while the receiver changes over'),
  events: z.array(pattern).min(1).default(['*']).describe('Types, families such as user.*, or *'),
});

/** The setting `webhooks`: the endpoints that are sent audit events. */
export const webhooksSchema = z
  .array(webhookSchema)
  .refine((all) => new Set(all.map(({ url }) => url)).size === all.length, 'must not list one url twice')
  .default([]);

/** One checked entry of `webhooks`. */
export type Webhook = z.output<typeof webhookSchema>;
