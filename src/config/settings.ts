// The schema of config/menshen.json. `npm run schemas` makes menshen.schema.json from it, with each `describe` text.

import type { CountryCode } from 'libphonenumber-js/mobile';
import { z } from 'zod';
import { isAddressRange } from '../values/address.ts';
import type { Channel } from '../values/channel.ts';
import { isRegion } from '../values/mobile.ts';
import { databaseSchema } from './database.ts';
import { emailSenderSchema } from './email-sender.ts';
import { envelopeSchema } from './envelope.ts';
import { ldapSchema } from './ldap.ts';
import { MIN_SECRET_LENGTH } from './master-secret.ts';
import { passkeysSchema } from './passkeys.ts';
import { PROVIDER_ID, providerSchema } from './provider.ts';
import { redisSchema } from './redis.ts';
import { smsSenderSchema } from './sms-sender.ts';
import { oldRefreshTokensSchema } from './spring.ts';
import {
  captchaMode,
  count,
  id,
  MAX_PORT,
  STANDARD_SCOPES,
  scope,
  seconds,
  text,
  tokenFormat,
  webUrl,
} from './values.ts';
import { webhooksSchema } from './webhooks.ts';

// In seconds.
const HOUR = 3600;
const DAY = 24 * HOUR;

/** The bounds of a captcha's size in pixels, for the settings and for a request that asks for a size. */
export const CAPTCHA_SIZE = { width: { min: 60, max: 600 }, height: { min: 24, max: 200 } };

/** A group of settings, all of which may be left out. */
function section<Shape extends z.ZodRawShape>(shape: Shape) {
  const schema = z.strictObject(shape);
  return schema.prefault({} as z.input<typeof schema>);
}

const within = ({ min, max }: { min: number; max: number }) => z.int().min(min).max(max);
const region = z
  .string()
  .refine(isRegion, 'must be a two-letter region in capitals, such as CN')
  .transform((code) => code as CountryCode);

const issuer = webUrl
  .refine((url) => !/[?#@]/.test(url), 'must have no query, fragment or credentials')
  .transform((url) => url.replace(/\/+$/, ''));

// RFC 8707 section 2.
const isResourceName = (name: string) => URL.canParse(name) && !/[#\s]/.test(name);

const isReservedScope = (name: string) => STANDARD_SCOPES.includes(name) || name.startsWith('menshen:');

const resourceSchema = z.strictObject({
  scope: scope
    .refine((names) => names.trim() !== '', 'must name at least one scope')
    .refine(
      (names) => !names.split(' ').some(isReservedScope),
      "must have no scope of OpenID's or Menshen's, which any client that registers itself would get",
    )
    .describe("The API's scopes"),
  access_token_format: tokenFormat.optional().describe("In place of the client's"),
});

/** Every setting, with its bounds and its default. */
export const settingsSchema = z
  .strictObject({
    $schema: z.string().optional(),
    issuer: issuer.optional().describe('The public address, perhaps with a path. By default http://localhost:<port>'),
    host: text.default('127.0.0.1'),
    port: z.int().min(0).max(MAX_PORT).default(3000),
    workers: count.max(64).default(1),
    trustProxy: z.int().min(0).default(0).describe('How many reverse proxies stand in front'),
    trustedAddresses: z
      .array(z.string().refine(isAddressRange, 'must be an IP address, or a range such as 10.0.0.0/8'))
      .default([])
      .describe('Gateways and offices, which the per-address limits leave alone'),
    database: databaseSchema.prefault('sqlite:data/menshen.sqlite'),
    redis: redisSchema.nullable().prefault(null),
    redisPrefix: z
      .string()
      .regex(/^[\x21-\x7e]{1,64}$/, 'must be 1 to 64 ASCII characters with no space')
      .default('menshen:')
      .describe('What every key starts with. Each installation on one Redis needs its own'),
    secret: z
      .string()
      .min(MIN_SECRET_LENGTH)
      .optional()
      .describe('The master secret. By default one is made and kept in data/'),
    hooks: text.nullable().default(null).describe('The path of an ES module'),
    views: text.nullable().default(null).describe('A folder whose templates and assets replace the built-in ones'),
    brand: section({
      name: text.default('Menshen'),
      logo: text.nullable().default(null).describe('The path or URL of an image'),
      color: z
        .string()
        .regex(/^#([0-9a-fA-F]{3}){1,2}$/, 'must be a colour such as #b3261e')
        .nullable()
        .default(null),
    }),
    log: section({ level: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info') }),
    tokens: section({
      accessTtl: seconds.default(12 * HOUR),
      refreshTtl: seconds.default(30 * DAY),
      refreshReuseGrace: z.int().min(0).max(HOUR).default(10),
      staticClaims: z.record(z.string(), z.json()).default({}),
    }),
    session: section({
      ttl: seconds.default(12 * HOUR),
      rememberMeTtl: seconds.default(14 * DAY),
      recentSignIn: seconds
        .default(600)
        .describe('How long after signing in a user may change their ways of signing in'),
    }),
    passwords: section({
      bcryptCost: z.int().min(4).max(16).default(10),
      refuseCommon: z.boolean().default(false).describe('Refuse new passwords that are among the most used'),
      minLength: count.max(72).default(8),
      concurrency: count.optional().describe('Password checks that one process runs at once'),
      queue: count.default(100).describe('Password checks that may wait in one process'),
    }),
    signUp: section({
      password: z.boolean().default(false),
      sms: z.boolean().default(false),
      email: z.boolean().default(false),
      tenants: z.array(id).optional().describe('Where people may make their own user, by any way. By default, in all'),
      perIpPerHour: count.default(100).describe('Tries to sign up with a password'),
    }),
    captcha: section({
      type: z.enum(['image', 'work']).default('image').describe('A picture to read, or a proof of work'),
      login: captchaMode.default('always'),
      grant: captchaMode.default('adaptive'),
      sms: captchaMode.default('adaptive'),
      afterFailures: z.int().min(0).default(3),
      width: within(CAPTCHA_SIZE.width).default(150),
      height: within(CAPTCHA_SIZE.height).default(50),
      length: z.int().min(3).max(10).default(4),
      ttl: seconds.default(180),
      paths: z
        .array(z.string().startsWith('/'))
        .default([])
        .describe('Ant patterns of more routes that need a captcha'),
    }),
    sms: section({
      sender: smsSenderSchema.prefault({ type: 'console' }),
      length: z.int().min(4).max(10).default(6),
      ttl: seconds.default(300),
      attempts: count.default(5),
      cooldown: z.int().min(0).max(DAY).default(60),
      perMobilePerDay: count.default(10),
      perIpPerHour: count.default(30),
      totalPerDay: count.default(10_000),
      perTenantPerDay: count.optional().describe('The part of totalPerDay that each tenant but tenant 1 may use'),
      verifyUnknownNumbers: z.boolean().default(false).describe('Send codes for /code/verify to numbers with no user'),
      defaultRegion: region.default('CN'),
      allowedRegions: z.array(region).min(1).optional().describe('By default, defaultRegion alone'),
    }),
    email: section({
      sender: emailSenderSchema.nullable().default(null),
      length: z.int().min(4).max(10).optional(),
      ttl: seconds.optional(),
      attempts: count.optional(),
      cooldown: z.int().min(0).max(DAY).optional(),
      perAddressPerDay: count.optional(),
      perIpPerHour: count.optional(),
      totalPerDay: count.optional(),
      perTenantPerDay: count.optional(),
    }),
    admin: section({
      console: z.boolean().default(false).describe('Serve the console at /admin'),
      editClients: z.boolean().default(false).describe('The console and the admin API may write clients.json'),
      newClientTenant: id.optional().describe('The tenant_id of a new client that signs users in, if none is named'),
    }),
    mfa: section({
      required: z.enum(['enrolled', 'admins', 'all']).default('enrolled').describe('Who needs a second factor'),
    }),
    passkeys: passkeysSchema.nullable().prefault(null),
    account: section({
      selfDelete: z.boolean().default(false).describe('Users may delete their own account'),
      codesNeedToken: z.boolean().default(false).describe("A code for a new mobile or email needs the account's token"),
    }),
    lockout: section({
      failures: count.default(10),
      failuresPerAddress: count.default(100),
      window: seconds.default(900),
    }),
    anonymous: section({ perIpPerMinute: count.default(600), totalPerMinute: count.default(10_000) }),
    metrics: section({
      token: z.string().min(16).nullable().default(null).describe('Turns /metrics on, for this bearer token'),
    }),
    audit: section({ retentionDays: count.max(3650).default(90) }),
    webhooks: webhooksSchema.describe('Endpoints that are sent audit events'),
    providers: z.record(z.string().regex(PROVIDER_ID), providerSchema).default({}),
    ldap: ldapSchema.nullable().default(null),
    scanSignIn: z.boolean().default(false).describe('The sign-in page offers a QR code for your own app to scan'),
    envelopes: z.record(z.string(), envelopeSchema).default({}),
    spring: section({ oldRefreshTokens: oldRefreshTokensSchema.optional() }),
    resources: z
      .record(z.string().refine(isResourceName, 'must be an absolute URI with no fragment'), resourceSchema)
      .default({}),
    registration: section({
      metadataDocuments: z.boolean().default(false).describe('Take a client whose id is the URL of its metadata'),
      dynamic: z.boolean().default(false).describe('Let clients register at POST /oauth/register'),
      perIpPerHour: count.default(20),
      maxClients: count.default(10_000),
      unusedTtl: seconds
        .default(30 * DAY)
        .describe('How long a registered client is kept after its last token has expired'),
    }),
  })
  .superRefine(({ registration, resources }, context) => {
    const clientsMayRegister = registration.dynamic || registration.metadataDocuments;
    if (clientsMayRegister && Object.keys(resources).length === 0) {
      context.addIssue({ code: 'custom', path: ['registration'], message: 'needs at least one API under resources' });
    }
  });

/** The settings once they are checked, with their defaults filled in. */
export type Settings = z.output<typeof settingsSchema>;

/** Menshen's public address. `port` is the port that was really bound, where the settings ask for any free one. */
export const issuerOf = (settings: Settings, port = settings.port) => settings.issuer ?? `http://localhost:${port}`;

/** The settings of the one-time codes that go by a channel. Whatever is not set for email is as for SMS. */
export function codeSettingsOf({ sms, email }: Settings, channel: Channel) {
  const { length, ttl, attempts, cooldown, perMobilePerDay, perIpPerHour, totalPerDay, perTenantPerDay } = sms;
  const ofSms = {
    length,
    ttl,
    attempts,
    cooldown,
    perAddressPerDay: perMobilePerDay,
    perIpPerHour,
    totalPerDay,
    perTenantPerDay,
  };
  return channel === 'sms' ? ofSms : ({ ...ofSms, ...email } as typeof ofSms);
}

/** The regions to whose numbers the settings allow an SMS. */
export const smsRegionsOf = ({ sms }: Settings) => sms.allowedRegions ?? [sms.defaultRegion];
