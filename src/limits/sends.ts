// The limits on sending one-time codes. SMS and email each have a set of their own. In the comments here, "number" and "phone"
// stand for an email address and its mailbox too.
//
// Not every request sends a message: one for a number that has no user may only pretend to. The caller must not be able to
// tell which, so every limit that can refuse treats the two alike.

import type { Caller } from '../caller.ts';
import type { codeSettingsOf } from '../config/settings.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Channel } from '../values/channel.ts';
import { DEFAULT_TENANT, type Id } from '../values/id.ts';
import type { AddressLimits } from './addresses.ts';
import { captchaRequired, DAY, isUsedUp, type Limit, limitReached, spend, trySpend } from './limit.ts';

/** The limits on one channel's codes: by number, by the caller's IP address, by tenant and in all. */
export type SendLimits = ReturnType<typeof createSendLimits>;

/** Whether a request sends to any number, or to users' numbers alone. */
export type Audience = 'anyone' | 'users';

/** A number within a tenant. */
export interface Recipient {
  tenantId: Id;
  /** A mobile as E.164, or an email's key. */
  address: string;
}

/** One request to send a code. */
export interface Send extends Recipient {
  audience: Audience;
  /** Whether a user of the tenant has the number. No refusal may depend on this, or it would tell which numbers have a user. */
  hasUser: boolean;
  /** How many sends the caller's IP address may have made before it needs a captcha. */
  captchaDueAfter: number;
}

/** A request that the limits have let through, and counted. */
export interface Reservation {
  /** Whether a message is really to go out. If not, the send is only pretended. */
  delivers: boolean;
  /** A message would have gone out, but the phone has had its most for today. */
  isWithheld: boolean;
  /** Undoes the counting, for a send that then fails. */
  takeBack(): Promise<void>;
}

interface Parts {
  channel: Channel;
  settings: ReturnType<typeof codeSettingsOf>;
  store: Store;
  vault: Vault;
  addressLimits: AddressLimits;
}

const PER_NUMBER = { sms: 'sms_per_mobile', email: 'email_per_email' } as const;

/** Says what each of a channel's limits counts. */
function defineLimits({ channel, settings, vault }: Parts) {
  const perNumber = (...whose: string[]): Limit => ({
    key: storeKey(PER_NUMBER[channel], vault.fingerprint(...whose)),
    most: settings.perAddressPerDay,
    window: DAY,
    reason: PER_NUMBER[channel],
    description: 'too many codes were sent there today',
  });

  const ceiling = (whose: string, most: number, description: string): Limit => ({
    key: storeKey(`${channel}_total`, vault.fingerprint(whose)),
    most,
    window: DAY,
    reason: `${channel}_total`,
    description,
  });

  return {
    /** The pause between two requests for one number. */
    cooldown: ({ tenantId, address }: Recipient): Limit => ({
      key: storeKey(`${channel}_cooldown`, vault.fingerprint(tenantId, address)),
      most: 1,
      window: settings.cooldown,
      reason: `${channel}_cooldown`,
      description: 'a code was sent there a moment ago',
    }),

    /** A day's requests for one number. By tenant and audience, so that those which could never reach it do not use up the rest. */
    requests: ({ tenantId, address }: Recipient, audience: Audience) => perNumber(tenantId, address, audience),

    /**
     * A day's messages to one phone, from all tenants. Messages from tenants in which the number has no user count apart, or a
     * tenant with open sign-up could block the others' codes.
     */
    messages: ({ address, hasUser }: Pick<Send, 'address' | 'hasUser'>) =>
      hasUser ? perNumber(address) : perNumber(address, 'no user'),

    /** The part of the total that one tenant may use, so that it cannot leave the others without codes. Tenant 1 has none. */
    tenantShare(tenantId: Id): Limit | undefined {
      if (settings.perTenantPerDay === undefined || tenantId === DEFAULT_TENANT) return undefined;
      return ceiling(tenantId, settings.perTenantPerDay, "this tenant's allowance of messages is used up for today");
    },

    /** A day's messages in all, which bounds the bill. */
    total: ceiling('', settings.totalPerDay, "today's allowance of messages is used up"),
  };
}

/** Makes the limits on one channel's codes. */
export function createSendLimits(parts: Parts) {
  const { channel, settings, store, vault, addressLimits } = parts;
  const limits = defineLimits(parts);

  const exemptionKey = ({ tenantId, address }: Recipient) =>
    storeKey('exempt', vault.fingerprint(channel, tenantId, address));

  /** Counts one request against every limit, or refuses it and counts it against none. */
  async function reserve(send: Send, caller: Caller): Promise<Reservation> {
    const callerLimit = await limitOfCaller(send, caller);
    const isWanted = send.hasUser || send.audience === 'anyone';

    // The steps below add each limit that they count against, so that a refusal can give all of them back.
    const spent: Limit[] = [];
    try {
      await countRequest(send, callerLimit, spent);
      const delivers = isWanted && (await tryCountMessage(send, spent));
      if (!delivers) await refuseAsIfSent(send);

      // The caller's address keeps its count: a send that timed out may still have been delivered, and paid for.
      const refundable = spent.filter((limit) => limit !== callerLimit);
      return { delivers, isWithheld: isWanted && !delivers, takeBack: () => giveBack(refundable) };
    } catch (error) {
      await giveBack(spent);
      throw error;
    }
  }

  /** Counts a request against the limits that apply whether or not a message goes out. */
  async function countRequest(send: Send, callerLimit: Limit | undefined, spent: Limit[]): Promise<void> {
    // The narrowest limits come first, so that a burst for one number takes nothing from the others, even for a moment.
    for (const limit of limitsOnRequests(send)) {
      await spend(store, limit);
      spent.push(limit);
    }
    if (callerLimit) {
      await spendOrAskForCaptcha(callerLimit, send.captchaDueAfter);
      spent.push(callerLimit);
    }
  }

  /**
   * Counts a real message against its phone, its tenant's share and the total. A phone gets no more in a day however many tenants
   * ask. Past that, this gives `false` and does not refuse, and the request goes as one for an unknown number does.
   */
  async function tryCountMessage(send: Send, spent: Limit[]): Promise<boolean> {
    const phoneLimit = limits.messages(send);
    if (!(await trySpend(store, phoneLimit))) return false;
    spent.push(phoneLimit);

    for (const ceiling of ceilingsOf(send.tenantId)) {
      await spend(store, ceiling);
      spent.push(ceiling);
    }
    return true;
  }

  /** A pretended send costs nothing, but is refused wherever the tenant's share or the total would refuse a real one. */
  async function refuseAsIfSent({ tenantId }: Send): Promise<void> {
    for (const ceiling of ceilingsOf(tenantId)) {
      if (await isUsedUp(store, ceiling)) throw await limitReached(store, ceiling);
    }
  }

  /** The limit of the caller's IP address. After `liftShared`, the number's next request has none. */
  async function limitOfCaller(recipient: Recipient, caller: Caller): Promise<Limit | undefined> {
    const exemption = await store.take(exemptionKey(recipient));
    if (exemption) return undefined;
    return addressLimits.limitFor(`${channel}Sends`, caller);
  }

  function limitsOnRequests(send: Send): Limit[] {
    const perDay = limits.requests(send, send.audience);
    return settings.cooldown === 0 ? [perDay] : [limits.cooldown(send), perDay];
  }

  function ceilingsOf(tenantId: Id): Limit[] {
    const share = limits.tenantShare(tenantId);
    return share ? [share, limits.total] : [limits.total];
  }

  /** As `spend`, but from `captchaDueAfter` on it asks for a captcha, as long as the limit has room for one who solves it. */
  async function spendOrAskForCaptcha(limit: Limit, captchaDueAfter: number): Promise<void> {
    const most = Math.min(limit.most, captchaDueAfter);
    if (await trySpend(store, { ...limit, most })) return;

    const wouldCaptchaHelp = captchaDueAfter < limit.most && !(await isUsedUp(store, limit));
    if (wouldCaptchaHelp) throw captchaRequired();
    throw await limitReached(store, limit);
  }

  async function giveBack(spent: Limit[]): Promise<void> {
    await Promise.all(spent.map(({ key }) => store.release(key)));
  }

  async function resetCounts(lifted: Limit[]): Promise<void> {
    await Promise.all(lifted.map(({ key }) => store.resetCount(key)));
  }

  return {
    reserve,

    /** How many codes the caller's IP address has asked for in the present hour. */
    sendsFrom: (caller: Caller) => addressLimits.used(`${channel}Sends`, caller),

    /** How many messages have gone out today, and how many may. */
    usage: async () => ({ sent: await store.count(limits.total.key), ceiling: limits.total.most }),

    /** Forgets the number's counts in its own tenant. */
    liftInTenant: (recipient: Recipient) =>
      resetCounts([
        limits.cooldown(recipient),
        limits.requests(recipient, 'anyone'),
        limits.requests(recipient, 'users'),
      ]),

    /**
     * Lifts the limits that all tenants share: it forgets what the phone has been sent, and lets its next code pass the limit
     * of whatever IP address asks for it.
     */
    async liftShared(recipient: Recipient): Promise<void> {
      const phoneLimit = limits.messages({ address: recipient.address, hasUser: true });
      await Promise.all([store.resetCount(phoneLimit.key), store.set(exemptionKey(recipient), {}, DAY)]);
    },

    /** Forgets today's total, and what these tenants have used of it. */
    liftTotal(tenantIds: Id[]): Promise<void> {
      const shares = tenantIds.map(limits.tenantShare).filter((share) => share !== undefined);
      return resetCounts([limits.total, ...shares]);
    },
  };
}
