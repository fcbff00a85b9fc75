import type { Caller } from '../caller.ts';
import type { codeSettingsOf } from '../config/settings.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Channel } from '../values/channel.ts';
import { DEFAULT_TENANT, type Id } from '../values/id.ts';
import type { AddressLimits } from './addresses.ts';
import { captchaRequired, DAY, type Limit, limitReached } from './limit.ts';

export type SendLimits = ReturnType<typeof createSendLimits>;

/** Whether a request sends to any number, or to users' numbers alone. */
export type Audience = 'anyone' | 'users';

export interface Recipient {
  tenantId: Id;
  /** A mobile as E.164, or an email's key. */
  address: string;
}

export interface Send extends Recipient {
  audience: Audience;
  /** No refusal may depend on this, or it would tell which numbers have a user. */
  hasUser: boolean;
  /** How many sends the address may have made without a captcha. */
  allowance: number;
}

interface Parts {
  channel: Channel;
  settings: ReturnType<typeof codeSettingsOf>;
  store: Store;
  vault: Vault;
  addressLimits: AddressLimits;
}

/** The limits on one channel's codes. Below, "number" and "phone" stand for an email address and its mailbox too. */
export function createSendLimits({ channel, settings, store, vault, addressLimits }: Parts) {
  const limit = (reason: RefusalReason, whose: string[], most: number, window: number, description: string): Limit => ({
    key: `${reason}:${vault.fingerprint(...whose)}`,
    most,
    window,
    reason,
    description,
  });
  const cooldown = ({ tenantId, address }: Recipient) =>
    limit(`${channel}_cooldown`, [tenantId, address], 1, settings.cooldown, 'a code was sent there a moment ago');
  const daily = (...whose: string[]) =>
    limit(
      channel === 'sms' ? 'sms_per_mobile' : 'email_per_email',
      whose,
      settings.perAddressPerDay,
      DAY,
      'too many codes were sent there today',
    );
  // By tenant and audience, so that requests which could never reach her do not use up those that can.
  const requests = ({ tenantId, address }: Recipient, audience: Audience) => daily(tenantId, address, audience);
  // Those to a number with no user in the tenant count apart, or a tenant with open sign-up could block the others'.
  const messages = ({ address }: Recipient, hasUser: boolean) => (hasUser ? daily(address) : daily(address, 'no user'));
  const total = limit(`${channel}_total`, [''], settings.totalPerDay, DAY, "today's allowance of messages is used up");

  /** The part of the total that one tenant may use, so that it cannot leave the others without codes. */
  function shareOf(tenantId: Id): Limit | undefined {
    if (settings.perTenantPerDay === undefined || tenantId === DEFAULT_TENANT) return undefined;
    const description = "this tenant's allowance of messages is used up for today";
    return limit(total.reason, [tenantId], settings.perTenantPerDay, DAY, description);
  }

  const exemptionKey = ({ tenantId, address }: Recipient) => `exempt:${vault.fingerprint(channel, tenantId, address)}`;
  const take = ({ key, most, window }: Limit) => store.reserve(key, most, window);
  const releaseAll = (limits: Limit[]) => Promise.all(limits.map(({ key }) => store.release(key)));

  async function takeOrRefuse(next: Limit, allowance = next.most) {
    if (await take({ ...next, most: Math.min(next.most, allowance) })) return;
    const captchaHelps = allowance < next.most && (await store.count(next.key)) < next.most;
    throw captchaHelps ? captchaRequired() : await limitReached(store, next);
  }

  async function refuseIfUsedUp(ceiling: Limit) {
    if ((await store.count(ceiling.key)) >= ceiling.most) throw await limitReached(store, ceiling);
  }

  const resetAll = (limits: Limit[]) => Promise.all(limits.map(({ key }) => store.resetCount(key)));

  return {
    sendsFrom: (caller: Caller) => addressLimits.used(`${channel}Sends`, caller),

    /** Counts one send against every limit, or against none. `takeBack` is for a send that then fails. */
    async reserve(send: Send, caller: Caller) {
      const ofCaller = (await store.take(exemptionKey(send)))
        ? undefined
        : addressLimits.limitFor(`${channel}Sends`, caller);
      const held: Limit[] = [];
      try {
        // The narrowest first, so that a burst for one number takes nothing from the others, even for a moment.
        for (const next of [cooldown(send), requests(send, send.audience), ofCaller]) {
          if (!next || next.window === 0) continue;
          await takeOrRefuse(next, next === ofCaller ? send.allowance : undefined);
          held.push(next);
        }
        // A phone gets no more in a day however many tenants ask. Past that, a send goes as one to an unknown number.
        const isWanted = send.hasUser || send.audience === 'anyone';
        const delivers = isWanted && (await take(messages(send, send.hasUser)));
        if (delivers) held.push(messages(send, send.hasUser));

        for (const ceiling of [shareOf(send.tenantId), total]) {
          if (!ceiling) continue;
          if (delivers) {
            await takeOrRefuse(ceiling);
            held.push(ceiling);
          } else {
            // It costs nothing, but is refused as a real send would be.
            await refuseIfUsedUp(ceiling);
          }
        }

        // The address keeps its count: a send that timed out may still have been delivered, and paid for.
        return {
          delivers,
          isWithheld: isWanted && !delivers,
          takeBack: () => releaseAll(held.filter((one) => one !== ofCaller)),
        };
      } catch (refusal) {
        await releaseAll(held);
        throw refusal;
      }
    },

    /** Forgets the number's counts in its own tenant. */
    liftInTenant: (recipient: Recipient) =>
      resetAll([cooldown(recipient), requests(recipient, 'anyone'), requests(recipient, 'users')]),

    /**
     * Lifts the limits that all tenants share: it forgets what the phone has been sent, and lets its next code pass the limit
     * of whatever address asks for it.
     */
    async liftShared(recipient: Recipient) {
      await Promise.all([resetAll([messages(recipient, true)]), store.set(exemptionKey(recipient), {}, DAY)]);
    },

    usage: async () => ({ sent: await store.count(total.key), ceiling: total.most }),

    /** Forgets today's total, and what these tenants have used of it. */
    liftTotal: (tenantIds: Id[]) => resetAll([total, ...tenantIds.flatMap((id) => shareOf(id) ?? [])]),
  };
}
