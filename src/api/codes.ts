// The routes under /code, which draw captchas, send one-time codes, and check either for another service.

import type { Context } from 'koa';
import { z } from 'zod';
import type { Organization } from '../accounts/organization.ts';
import { appDevice } from '../caller.ts';
import type { Captchas } from '../codes/captchas.ts';
import type { OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Client } from '../config/client.ts';
import { forbidden, invalidRequest } from '../errors.ts';
import { readBody } from '../http/body.ts';
import type { Callers } from '../http/callers.ts';
import { channelIn, codeCredentials } from '../http/credentials.ts';
import type { Operation } from '../http/operation.ts';
import { allParams, bodyParams, parseParams, required, toParams } from '../http/params.ts';
import type { ClientAuthentication } from '../oauth/clients/authentication.ts';
import { resolveTenantNames, tenantOf } from '../oauth/clients/tenant.ts';
import type { CodeProof } from '../signin/code.ts';
import { type Tickets, ticketInvalid } from '../signin/tickets.ts';
import { CHANNEL_NAMES, CHANNELS, type Channel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import type { AccountCodeRules } from './account-codes.ts';

interface Parts {
  captchas: Captchas;
  codes: OneTimeCodes;
  codeProof: CodeProof;
  tickets: Tickets;
  organization: Organization;
  accountCodes: AccountCodeRules;
  callers: Callers;
  clientAuthentication: ClientAuthentication;
}

const optional = z.string().optional();
const pixels = z
  .string()
  .regex(/^-?\d+$/, 'must be a whole number')
  .transform(Number)
  .optional();

const imageParams = z.object({
  width: pixels,
  height: pixels,
  deviceId: optional.describe('For an <image> in a mini program, which cannot send the header'),
  tab: optional.describe('For the hosted pages'),
});

/** What a code may be sent for. The last two, a forgotten password and a new mobile or email, are for the account API. */
const purposesOf = (channel: Channel) => ['login', 'verify', 'reset', CHANNELS[channel].address] as const;

const sendParams = (channel: Channel) =>
  z.object({
    purpose: z.enum(purposesOf(channel)).default('login'),
    imageCode: optional,
    signupTicket: optional,
    client_id: optional,
    tenant_id: optional,
  });

type SendParams = z.output<ReturnType<typeof sendParams>>;

const verifyParams = z.object({
  deviceId: z.string(),
  imageCode: optional,
  mobile: optional,
  smsCode: optional,
  email: optional,
  emailCode: optional,
  tenant_id: optional,
});

const CHANNEL_TITLES: Record<Channel, string> = { sms: 'SMS', email: 'email' };

/**
 * Refuses a request that another site's page could have made. Otherwise any page could have its visitors' browsers send
 * messages, each from its own address. Such a page cannot set the deviceId header.
 */
function assertNotFromOtherSite(ctx: Context): void {
  if (ctx.get('deviceId')) return;
  const isOwnPost = ctx.method === 'POST' && ctx.get('sec-fetch-site') !== 'cross-site';
  if (!isOwnPost) throw invalidRequest('parameter_missing', 'send the deviceId header');
}

/**
 * Says whether a request to /code/verify has a captcha to check, and by which channel it has a code. An API passes on
 * what its caller typed, so a field that came empty is checked too, and fails.
 */
async function whatToVerify(ctx: Context, params: z.output<typeof verifyParams>) {
  const sent = { ...ctx.query, ...(await readBody(ctx)) };
  const hasCaptcha = 'imageCode' in sent;
  const channel = channelIn(sent);

  if (!hasCaptcha && !channel) {
    throw invalidRequest('parameter_missing', 'send imageCode, mobile and smsCode, or email and emailCode');
  }
  if (channel === 'sms' && params.emailCode) {
    throw invalidRequest('parameter_invalid', 'send smsCode or emailCode, and not both');
  }
  return { hasCaptcha, channel };
}

/** Lists the operations under /code. */
export function codeOperations(parts: Parts): Operation[] {
  const { captchas, codes, codeProof, tickets, organization, accountCodes, callers, clientAuthentication } = parts;

  /** The caller to whom a captcha or a code belongs: an app if it sends the deviceId header, and otherwise a browser. */
  function callerOf(ctx: Context, clientId?: string) {
    return ctx.get('deviceId') ? callers.api(ctx, clientId) : callers.browser(ctx, clientId);
  }

  async function issueCaptcha(ctx: Context) {
    const { deviceId, tab, ...size } = parseParams(imageParams, toParams(ctx.query));
    const caller = deviceId ? { ...callers.api(ctx), device: appDevice(deviceId) } : callerOf(ctx);
    const { image, contentType } = await captchas.issue({ ...caller, tab }, size);

    // A hook may draw SVG, which must not run scripts when opened by itself.
    ctx.set('Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'");
    ctx.body = image;
    ctx.type = contentType;
  }

  /** Settles the tenant that a code is for, and reads the signupTicket. The ticket and the token must be that tenant's. */
  async function settleTenant(ctx: Context, client: Client | undefined, params: SendParams, tokenTenant?: Id) {
    const { signupTicket } = params;
    const ticket = signupTicket === undefined ? undefined : await tickets.peek(signupTicket);
    const namedTenant = await resolveTenantNames(ctx, organization, params.tenant_id);
    const tenantId = tenantOf(ctx, client, namedTenant ?? ticket?.tenantId ?? tokenTenant);

    if (signupTicket !== undefined && ticket?.tenantId !== tenantId) throw ticketInvalid();
    if (tokenTenant !== undefined && tokenTenant !== tenantId) {
      throw invalidRequest('tenant_mismatch', "the token is another tenant's");
    }
    return { tenantId, ticket };
  }

  async function sendCode(ctx: Context, channel: Channel) {
    assertNotFromOtherSite(ctx);
    const sent = await allParams(ctx);
    const address = required(sent, CHANNELS[channel].address);
    const params = parseParams(sendParams(channel), sent);
    const { purpose, imageCode } = params;
    const isForNewAddress = purpose === CHANNELS[channel].address;

    const tokenTenant = isForNewAddress ? await accountCodes.tenantOfToken(ctx) : undefined;
    const client = clientAuthentication.named(ctx, params);
    const { tenantId, ticket } = await settleTenant(ctx, client, params, tokenTenant);
    if (isForNewAddress || purpose === 'reset') accountCodes.assertHasApp(tenantId, purpose);
    if (isForNewAddress) await accountCodes.assertTenantIsOpen(tenantId);

    const scope = { channel, tenantId, address, purpose };
    const caller = callerOf(ctx, client?.client_id);
    ctx.body = await codeProof.sendCode(scope, caller, { imageCode, signUpWay: ticket?.identity });
  }

  async function verify(ctx: Context) {
    const client = await clientAuthentication.authenticate(ctx, await bodyParams(ctx));
    if (!client.introspect) throw forbidden('introspect_required', 'only a client with "introspect" may verify codes');

    const params = parseParams(verifyParams, await allParams(ctx));
    const { hasCaptcha, channel } = await whatToVerify(ctx, params);
    const credentials = channel && codeCredentials(channel, params);
    const caller = { ...callers.api(ctx, client.client_id), device: appDevice(params.deviceId) };
    const namedTenant = await resolveTenantNames(ctx, organization, params.tenant_id);
    const tenantId = tenantOf(ctx, client, namedTenant);

    if (hasCaptcha) await captchas.check(caller, params.imageCode);
    if (!credentials) {
      ctx.body = { valid: true };
      return;
    }
    const address = await codes.redeem({ ...credentials, tenantId, purpose: 'verify' }, caller);
    ctx.body = { valid: true, [CHANNELS[credentials.channel].address]: address };
  }

  function sendOperations(channel: Channel): Operation[] {
    const params = sendParams(channel).extend({ [CHANNELS[channel].address]: z.string() });
    const common = {
      path: `/code/${channel}`,
      summary: `Send a code by ${CHANNEL_TITLES[channel]}`,
      headers: ['deviceId', 'TENANT-ID'],
      answer: z.object({ expires_in: z.int(), retry_after: z.int() }),
      handle: (ctx: Context) => sendCode(ctx, channel),
    };
    return [
      { method: 'post', form: params, ...common },
      { method: 'get', query: params, ...common },
    ];
  }

  return [
    {
      method: 'get',
      path: '/code/image',
      summary: 'Get a captcha: a picture, or with the type "work" an ALTCHA challenge as JSON',
      headers: ['deviceId'],
      query: imageParams,
      answer: 'image',
      handle: issueCaptcha,
    },
    ...CHANNEL_NAMES.flatMap(sendOperations),
    {
      method: 'post',
      path: '/code/verify',
      summary: "Check and use up a caller's captcha or code",
      needs: 'client',
      form: verifyParams,
      answer: z.object({ valid: z.literal(true), mobile: optional, email: optional }),
      handle: verify,
    },
  ];
}
