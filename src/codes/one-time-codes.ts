// One-time codes by SMS and by email, which differ in nothing but the address and the sender. "Address" here means a mobile or
// an email.

import { randomInt } from 'node:crypto';
import type { Audit } from '../audit/event.ts';
import type { Caller } from '../caller.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import { invalidGrant, invalidRequest, unavailable } from '../errors.ts';
import type { Purpose } from '../hooks.ts';
import type { AnonymousLimit } from '../limits/anonymous.ts';
import type { Audience, SendLimits } from '../limits/sends.ts';
import { storeKey } from '../state/keys.ts';
import type { Holds, SingleUse } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { CHANNELS, type Channel, forEachChannel } from '../values/channel.ts';
import { maskEmail, parseMailbox } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { maskMobile, parseMobile } from '../values/mobile.ts';
import type { Captchas } from './captchas.ts';
import { type CodeSender, createDelivery } from './delivery.ts';

/** What a code is for. It works only in the scope that it was sent for, and on the device that asked for it. */
export interface CodeScope {
  channel: Channel;
  tenantId: Id;
  /** A mobile or an email, as typed. */
  address: string;
  purpose: Purpose;
}

/** What someone sends to show that they have received a code. */
export interface CodeCredentials extends Pick<CodeScope, 'channel' | 'address'> {
  code: string;
}

/** What comes with a request to send a code. */
export interface SendOptions {
  /** The answer to a captcha. */
  imageCode?: string;
  audience: Audience;
  /** Decides whether an address gets a message where the audience is `users`. The caller cannot tell from the answer. */
  hasUser(address: string): Promise<boolean>;
}

/** Sends one-time codes, and checks them. */
export type OneTimeCodes = ReturnType<typeof createOneTimeCodes>;

/** What is stored of a code that was sent. */
interface IssuedCode {
  /** Random, so it also tells this code from the next one for the same scope. */
  salt: string;
  /** The fingerprint of the salt and the code. */
  answer: string;
}

const wrongCode = (channel: Channel) =>
  invalidGrant('code_invalid', `the code is wrong, expired, or for another ${CHANNELS[channel].address} or deviceId`, {
    field: CHANNELS[channel].code,
  });

const noSender = (channel: Channel) =>
  unavailable(
    channel,
    `set ${channel}.sender. The console sender works only with an issuer on loopback, or for development with its anyIssuer`,
  );

const MASKS = { sms: maskMobile, email: maskEmail };

interface Parts {
  settings: Settings;
  store: Store;
  vault: Vault;
  captchas: Captchas;
  /** A channel that is not set up has no sender. */
  senders: Record<Channel, CodeSender | undefined>;
  /** The regions whose numbers the settings allow, and that the SMS sender can reach. */
  allowedRegions: string[];
  audit: Audit;
  limits: Record<Channel, SendLimits>;
  anonymousLimit: AnonymousLimit;
}

/** Makes the one-time codes of both channels. */
export function createOneTimeCodes(parts: Parts) {
  const { settings, store, vault, captchas, senders, allowedRegions, audit, limits, anonymousLimit } = parts;
  // The setting for SMS rules emailed codes too.
  const captchaMode = settings.captcha.sms;
  const deliveries = forEachChannel((channel) => {
    const sender = senders[channel];
    return sender ? createDelivery(channel, sender) : undefined;
  });

  /** `address` is as it is stored. */
  const keyOf = ({ channel, tenantId, purpose }: CodeScope, address: string, { device = '' }: Caller) =>
    storeKey(channel, vault.fingerprint(tenantId, address, purpose, device));

  /** Gives a typed address as it is stored: a mobile as E.164, or an email's key. A malformed one is refused. */
  function parse({ channel, address }: Pick<CodeScope, 'channel' | 'address'>): string {
    return channel === 'sms' ? parseMobile(address, settings.sms.defaultRegion).number : parseMailbox(address);
  }

  /** Sends a code, which replaces the scope's last, or only pretends to. The answer is the same either way. */
  async function send(scope: CodeScope, caller: Caller, options: SendOptions) {
    const { channel, tenantId, purpose } = scope;
    const { length, ttl, cooldown } = codeSettingsOf(settings, channel);
    const delivery = deliveries[channel];
    if (!delivery) throw noSender(channel);
    const address = parse(scope);
    if (channel === 'sms') assertReachable(address);

    await anonymousLimit.spend(caller);
    const captchaDueAfter = await captchas.checkOrDefer(captchaMode, caller, options.imageCode);
    const hasUser = await options.hasUser(address);
    const request = { tenantId, address, audience: options.audience, captchaDueAfter, hasUser };
    const reservation = await limits[channel].reserve(request, caller);

    const subject = auditSubjectOf(scope, address);
    if (reservation.isWithheld) audit(`${channel}.withheld`, caller, subject);

    const code = String(randomInt(10 ** length)).padStart(length, '0');
    try {
      if (reservation.delivers) await delivery.deliver({ address, code, purpose, caller }, { isToUser: hasUser });
      else await delivery.pretend();
    } catch (error) {
      await reservation.takeBack();
      throw error;
    }

    if (reservation.delivers) {
      const salt = randomToken();
      const issued: IssuedCode = { salt, answer: vault.fingerprint(salt, code) };
      await store.set(keyOf(scope, address, caller), issued, ttl);
      audit(`${channel}.sent`, caller, subject);
    }
    return { expires_in: ttl, retry_after: cooldown };
  }

  function assertReachable(mobile: string): void {
    const { region } = parseMobile(mobile, settings.sms.defaultRegion);
    if (allowedRegions.includes(region ?? '')) return;
    throw invalidRequest('region_not_allowed', 'codes are not sent to numbers of that region', { field: 'mobile' });
  }

  /** Checks the code, and holds it for the step that it pays for. */
  async function hold(sent: CodeScope & CodeCredentials, caller: Caller, holds: Holds): Promise<void> {
    const code = await check(sent, caller);
    await holds.take(code);
  }

  /** Checks the code and uses it up at once, for a code that pays for nothing here. It gives the address as it is stored. */
  async function redeem(sent: CodeScope & CodeCredentials, caller: Caller): Promise<string> {
    const code = await check(sent, caller);
    if (!(await code.spend())) throw code.refusal();
    return parse(sent);
  }

  /** Refuses a wrong code, which uses up one of the tries. A right one uses up nothing yet. */
  async function check(sent: CodeScope & CodeCredentials, caller: Caller): Promise<SingleUse> {
    const { channel } = sent;
    const { attempts, ttl } = codeSettingsOf(settings, channel);
    const key = keyOf(sent, parse(sent), caller);
    const issued = await store.get<IssuedCode>(key);
    if (!issued) throw wrongCode(channel);

    // The try is counted before the comparison and given back if it was right, so guesses sent at once get no more tries.
    const triesKey = storeKey(`${channel}_tries`, issued.salt);
    const hasTryLeft = await store.reserve(triesKey, attempts, ttl);
    if (!hasTryLeft) throw wrongCode(channel);
    const typedCode = sent.code.normalize('NFKC').trim();
    if (issued.answer !== vault.fingerprint(issued.salt, typedCode)) throw wrongCode(channel);
    await store.release(triesKey);

    return {
      id: `code ${issued.salt}`,
      isUnspent: async () => (await store.get<IssuedCode>(key))?.salt === issued.salt,
      spend: async () => (await store.take(key)) !== undefined,
      refusal: () => wrongCode(channel),
    };
  }

  /** Whether a page should show a captcha beside its button that sends a code. */
  async function captchaIsDue(channel: Channel, caller: Caller): Promise<boolean> {
    if (!deliveries[channel]) return false;
    const sends = await limits[channel].sendsFrom(caller);
    return captchas.isDue(captchaMode, sends);
  }

  /** Which channels have a sender. */
  const canSend = forEachChannel((channel) => deliveries[channel] !== undefined);

  return { parse, send, hold, redeem, captchaIsDue, canSend };
}

/** What the audit trail says of a send. The address is masked. */
function auditSubjectOf({ channel, tenantId, purpose }: CodeScope, address: string) {
  const field = CHANNELS[channel].address;
  return { tenantId, details: { [field]: MASKS[channel](address), purpose } };
}
