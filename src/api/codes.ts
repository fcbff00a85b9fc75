import type { Context } from 'koa';
import { z } from 'zod';
import type { Organization } from '../accounts/organization.ts';
import { appDevice } from '../caller.ts';
import type { Captchas } from '../codes/captchas.ts';
import type { OneTimeCodes } from '../codes/one-time-codes.ts';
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

/** The last two are for the account API. */
const purposesOf = (channel: Channel) => ['login', 'verify', 'reset', CHANNELS[channel].address] as const;

const sendParams = (channel: Channel) =>
  z.object({
    purpose: z.enum(purposesOf(channel)).default('login'),
    imageCode: optional,
    signupTicket: optional,
    client_id: optional,
    tenant_id: optional,
  });

const verifyParams = z.object({
  deviceId: z.string(),
  imageCode: optional,
  mobile: optional,
  smsCode: optional,
  email: optional,
  emailCode: optional,
  tenant_id: optional,
});

export function codeOperations({
  captchas,
  codes,
  codeProof,
  tickets,
  organization,
  accountCodes,
  callers,
  clientAuthentication,
}: Parts): Operation[] {
  const owner = (ctx: Context, clientId?: string) =>
    (ctx.get('deviceId') ? callers.api : callers.browser)(ctx, clientId);

  async function image(ctx: Context) {
    const { deviceId, tab, ...size } = parseParams(imageParams, toParams(ctx.query));
    const caller = deviceId ? { ...callers.api(ctx), device: appDevice(deviceId) } : owner(ctx);
    const { image, contentType } = await captchas.issue({ ...caller, tab }, size);
    // A hook may draw SVG, which must not run scripts when opened by itself.
    ctx.set('Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'");
    ctx.body = image;
    ctx.type = contentType;
  }

  async function send(ctx: Context, channel: Channel) {
    // Or any page could have its visitors' browsers send messages, each from its own address.
    if (!ctx.get('deviceId') && (ctx.method !== 'POST' || ctx.get('sec-fetch-site') === 'cross-site')) {
      throw invalidRequest('parameter_missing', 'send the deviceId header');
    }
    const sent = await allParams(ctx);
    const address = required(sent, CHANNELS[channel].address);
    const params = parseParams(sendParams(channel), sent);
    const { purpose, imageCode, signupTicket } = params;
    const isForNewAddress = purpose === CHANNELS[channel].address;
    const tokenTenant = isForNewAddress ? await accountCodes.tenantOfToken(ctx) : undefined;
    const client = clientAuthentication.named(ctx, params);
    const ticket = signupTicket === undefined ? undefined : await tickets.peek(signupTicket);

    const namedTenant = await resolveTenantNames(ctx, organization, params.tenant_id);
    const tenantId = tenantOf(ctx, client, namedTenant ?? ticket?.tenantId ?? tokenTenant);
    if (signupTicket !== undefined && ticket?.tenantId !== tenantId) throw ticketInvalid();
    if (tokenTenant !== undefined && tokenTenant !== tenantId)
      throw invalidRequest('tenant_mismatch', "the token is another tenant's");
    if (isForNewAddress || purpose === 'reset') accountCodes.assertHasApp(tenantId, purpose);
    if (isForNewAddress) await accountCodes.assertTenantIsOpen(tenantId);

    ctx.body = await codeProof.sendCode({ channel, tenantId, address, purpose }, owner(ctx, client?.client_id), {
      imageCode,
      signUpWay: ticket?.identity,
    });
  }

  async function verify(ctx: Context) {
    const client = await clientAuthentication.authenticate(ctx, await bodyParams(ctx));
    if (!client.introspect) throw forbidden('introspect_required', 'only a client with "introspect" may verify codes');
    const params = parseParams(verifyParams, await allParams(ctx));
    // An API passes on what its caller typed, so a field that came empty is checked too, and fails.
    const sent = { ...ctx.query, ...(await readBody(ctx)) };
    const [byImage, channel] = ['imageCode' in sent, channelIn(sent)];
    if (!byImage && !channel)
      throw invalidRequest('parameter_missing', 'send imageCode, mobile and smsCode, or email and emailCode');
    if (channel === 'sms' && params.emailCode)
      throw invalidRequest('parameter_invalid', 'send smsCode or emailCode, and not both');
    const credentials = channel && codeCredentials(channel, params);
    const caller = { ...callers.api(ctx, client.client_id), device: appDevice(params.deviceId) };
    const tenantId = tenantOf(ctx, client, await resolveTenantNames(ctx, organization, params.tenant_id));

    if (byImage) await captchas.check(caller, params.imageCode);
    const address = credentials && (await codes.redeem({ ...credentials, tenantId, purpose: 'verify' }, caller));
    ctx.body = { valid: true, ...(channel && { [CHANNELS[channel].address]: address }) };
  }

  function sending(channel: Channel): Operation[] {
    const params = sendParams(channel).extend({ [CHANNELS[channel].address]: z.string() });
    const common = {
      path: `/code/${channel}`,
      summary: `Send a code by ${channel === 'sms' ? 'SMS' : 'email'}`,
      headers: ['deviceId', 'TENANT-ID'],
      answer: z.object({ expires_in: z.int(), retry_after: z.int() }),
      handle: (ctx: Context) => send(ctx, channel),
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
      handle: image,
    },
    ...CHANNEL_NAMES.flatMap(sending),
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
