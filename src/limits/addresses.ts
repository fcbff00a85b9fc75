// The limits that count by the caller's IP address.

import type { Caller } from '../caller.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import { type KeyKind, storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { addressMatcher, networkOf } from '../values/address.ts';
import type { Channel } from '../values/channel.ts';
import { HOUR, type Limit, MINUTE, spend } from './limit.ts';

/** Counts what each IP address does, by the name of a rule such as `signUps`. */
export type AddressLimits = ReturnType<typeof createAddressLimits>;

type From = Pick<Caller, 'address'>;

/** A limit that every address has for itself. Its key is `keyStart`, followed by the address's fingerprint. */
interface Rule extends Omit<Limit, 'key'> {
  keyStart: [KeyKind, ...string[]];
}

type RuleName = keyof ReturnType<typeof addressRules>;

function addressRules(settings: Settings) {
  const { anonymous, lockout, signUp, registration } = settings;

  const sendsRule = (channel: Channel): Rule => ({
    keyStart: [`${channel}_per_ip`],
    most: codeSettingsOf(settings, channel).perIpPerHour,
    window: HOUR,
    reason: `${channel}_per_ip`,
    description: 'too many codes were asked for from this address',
  });

  const failuresRule = (counter: string, window: number): Rule => ({
    keyStart: ['failures', counter],
    most: lockout.failuresPerAddress,
    window,
    reason: 'lockout_address',
    description: 'too many failed sign-ins from this address',
  });

  return {
    anonymous: {
      keyStart: ['anonymous'],
      most: anonymous.perIpPerMinute,
      window: MINUTE,
      reason: 'anonymous_per_ip',
      description: 'too many requests from this address',
    },
    smsSends: sendsRule('sms'),
    emailSends: sendsRule('email'),
    signUps: {
      keyStart: ['signups'],
      most: signUp.perIpPerHour,
      window: HOUR,
      reason: 'signup_per_ip',
      description: 'too many sign-ups from this address',
    },
    registrations: {
      keyStart: ['registrations'],
      most: registration.perIpPerHour,
      window: HOUR,
      reason: 'registration_per_ip',
      description: 'too many clients were registered from this address',
    },
    wrongPasswords: failuresRule('address', lockout.window),
    // These two limits only curb floods, since codes and providers' proofs cannot be guessed. So a short window serves,
    // which holds up the others at the sender's address the least.
    wrongCodes: failuresRule('codes', MINUTE),
    failedProviderCalls: failuresRule('providers', MINUTE),
  } satisfies Record<string, Rule>;
}

/** Makes the limits by IP address. The addresses of one network (`networkOf`) share their counters. */
export function createAddressLimits(settings: Settings, store: Store, vault: Vault) {
  const rules = addressRules(settings);
  const isTrusted = addressMatcher(settings.trustedAddresses);

  function limitAt(address: string, { keyStart, ...rule }: Rule): Limit {
    return { ...rule, key: storeKey(...keyStart, vault.fingerprint(networkOf(address))) };
  }

  /** The limit that a request counts against: its network's, or none if its address is in `trustedAddresses`. */
  function limitFor(name: RuleName, { address }: From): Limit | undefined {
    if (isTrusted(address)) return undefined;
    return limitAt(address, rules[name]);
  }

  return {
    limitFor,

    /** Counts one use against the caller's limit, or refuses with a 429 if that is used up. */
    async spend(name: RuleName, from: From): Promise<void> {
      const limit = limitFor(name, from);
      if (limit) await spend(store, limit);
    },

    /** How much of its limit the caller's address has used in the present window. */
    async used(name: RuleName, from: From): Promise<number> {
      const limit = limitFor(name, from);
      return limit ? store.count(limit.key) : 0;
    },

    /** Forgets all the counts of an address. */
    async lift(address: string): Promise<void> {
      const limits = Object.values(rules).map((rule) => limitAt(address, rule));
      await Promise.all(limits.map(({ key }) => store.resetCount(key)));
    },
  };
}
