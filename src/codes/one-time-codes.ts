import { randomInt } from 'node:crypto';
import type { Audit } from '../audit/event.ts';
import type { Caller } from '../caller.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import { invalidGrant, invalidRequest, unavailable } from '../errors.ts';
import type { Purpose } from '../hooks.ts';
import type { AnonymousLimit } from '../limits/anonymous.ts';
import type { Audience, SendLimits } from '../limits/sends.ts';
import type { Holds, SingleUse } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { CHANNELS, type Channel, forEachChannel } from '../values/channel.ts';
import { maskEmail, parseMailbox } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { maskMobile, parseMobile } from '../values/mobile.ts';
import type { Captchas } from './captchas.ts';
import { type CodeMessage, createDelivery } from './delivery.ts';

/** With the caller's device, all that a code belongs to. */
export interface CodeScope {
  channel: Channel;
  tenantId: Id;
  /** A mobile or an email, as typed. */
  address: string;
  purpose: Purpose;
}

export interface CodeCredentials extends Pick<CodeScope, 'channel' | 'address'> {
  code: string;
}

export interface SendOptions {
  imageCode?: string;
  audience: Audience;
  /** Decides whether an address gets a message where the audience is `users`. The caller cannot tell from the answer. */
  hasUser(address: string): Promise<boolean>;
}

export type OneTimeCodes = ReturnType<typeof createOneTimeCodes>;

/** What is stored of a code that was sent. */
interface IssuedCode {
  salt: string;
  answer: string;
}

const wrongCode = (channel: Channel) =>
  invalidGrant('code_invalid', `the code is wrong, expired, or for another ${CHANNELS[channel].address} or deviceId`, {
    field: CHANNELS[channel].code,
  });

const MASKS = { sms: maskMobile, email: maskEmail };

interface Parts {
  settings: Settings;
  store: Store;
  vault: Vault;
  captchas: Captchas;
  senders: Record<Channel, ((message: CodeMessage) => unknown) | undefined>;
  /** Those that are allowed, and that the SMS sender can reach. */
  allowedRegions: string[];
  audit: Audit;
  limits: Record<Channel, SendLimits>;
  anonymousLimit: AnonymousLimit;
}

/** Codes by SMS and by email, which differ in nothing but the address and the sender. */
export function createOneTimeCodes({
  settings,
  store,
  vault,
  captchas,
  senders,
  allowedRegions,
  audit,
  limits,
  anonymousLimit,
}: Parts) {
  const captchaMode = settings.captcha.sms;
  const keyOf = ({ channel, tenantId, purpose }: CodeScope, address: string, { device = '' }: Caller) =>
    `${channel}:${vault.fingerprint(tenantId, address, purpose, device)}`;
  const deliveries = forEachChannel((channel) => senders[channel] && createDelivery(channel, senders[channel]));

  /** As it is stored: E.164, or an email's key. */
  const parse = ({ channel, address }: Pick<CodeScope, 'channel' | 'address'>) =>
    channel === 'sms' ? parseMobile(address, settings.sms.defaultRegion).number : parseMailbox(address);

  function assertReachable(mobile: string): void {
    if (allowedRegions.includes(parseMobile(mobile, settings.sms.defaultRegion).region ?? '')) return;
    throw invalidRequest('region_not_allowed', 'codes are not sent to numbers of that region', { field: 'mobile' });
  }

  /** Refuses a wrong code, which uses up one of the tries. A right one uses up nothing yet. */
  async function check(scope: CodeScope & CodeCredentials, caller: Caller): Promise<SingleUse> {
    const { channel, code } = scope;
    const { attempts, ttl } = codeSettingsOf(settings, channel);
    const key = keyOf(scope, parse(scope), caller);
    const issued = await store.get<IssuedCode>(key);
    if (!issued) throw wrongCode(channel);

    const triesKey = `${channel}_tries:${issued.salt}`;
    if (!(await store.reserve(triesKey, attempts, ttl))) throw wrongCode(channel);
    if (issued.answer !== vault.fingerprint(issued.salt, code.normalize('NFKC').trim())) throw wrongCode(channel);
    await store.release(triesKey);

    return {
      id: `code ${issued.salt}`,
      isUnspent: async () => (await store.get<IssuedCode>(key))?.salt === issued.salt,
      spend: async () => (await store.take(key)) !== undefined,
      refusal: () => wrongCode(channel),
    };
  }

  return {
    parse,
    canSend: forEachChannel((channel) => deliveries[channel] !== undefined),
    captchaIsDue: async (channel: Channel, caller: Caller) =>
      deliveries[channel] !== undefined && captchas.isDue(captchaMode, await limits[channel].sendsFrom(caller)),

    async send(scope: CodeScope, caller: Caller, { imageCode, audience, hasUser }: SendOptions) {
      const { channel, tenantId, purpose } = scope;
      const { length, ttl, cooldown } = codeSettingsOf(settings, channel);
      const delivery = deliveries[channel];
      if (!delivery)
        throw unavailable(
          channel,
          `set ${channel}.sender. The console sender works only with an issuer on loopback, or for development with its anyIssuer`,
        );
      const address = parse(scope);
      if (channel === 'sms') assertReachable(address);
      await anonymousLimit.spend(caller);
      const captchaDueAfter = await captchas.checkOrDefer(captchaMode, caller, imageCode);
      const send = { tenantId, address, audience, captchaDueAfter, hasUser: await hasUser(address) };
      const { delivers, isWithheld, takeBack } = await limits[channel].reserve(send, caller);
      const subject = { tenantId, details: { [CHANNELS[channel].address]: MASKS[channel](address), purpose } };
      if (isWithheld) audit(`${channel}.withheld`, caller, subject);

      const code = String(randomInt(10 ** length)).padStart(length, '0');
      try {
        await (delivers ? delivery.deliver({ address, code, purpose, caller }, send.hasUser) : delivery.pretend());
      } catch (failure) {
        await takeBack();
        throw failure;
      }

      if (delivers) {
        const salt = randomToken();
        await store.set(keyOf(scope, address, caller), { salt, answer: vault.fingerprint(salt, code) }, ttl);
        audit(`${channel}.sent`, caller, subject);
      }
      return { expires_in: ttl, retry_after: cooldown };
    },

    /** Checks the code, and holds it for the step that it pays for. */
    async hold(scope: CodeScope & CodeCredentials, caller: Caller, holds: Holds): Promise<void> {
      await holds.take(await check(scope, caller));
    },

    /** For a code that pays for nothing here. It uses the code up, and gives the address as it is stored. */
    async redeem(scope: CodeScope & CodeCredentials, caller: Caller): Promise<string> {
      const code = await check(scope, caller);
      if (!(await code.spend())) throw code.refusal();
      return parse(scope);
    },
  };
}
