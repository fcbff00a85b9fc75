import type { Caller } from '../caller.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { addressMatcher, networkOf } from '../values/address.ts';
import type { Channel } from '../values/channel.ts';
import { HOUR, type Limit, MINUTE, spend } from './limit.ts';

export type AddressLimits = ReturnType<typeof createAddressLimits>;

type From = Pick<Caller, 'address'>;

/** Every limit that counts by address. Each `key` is the start of a stored counter's name. */
function addressRules(settings: Settings) {
  const { anonymous, lockout, signUp, registration } = settings;
  const sends = (channel: Channel): Limit => ({
    key: `${channel}_per_ip`,
    most: codeSettingsOf(settings, channel).perIpPerHour,
    window: HOUR,
    reason: `${channel}_per_ip`,
    description: 'too many codes were asked for from this address',
  });
  const failures = {
    most: lockout.failuresPerAddress,
    reason: 'lockout_address',
    description: 'too many failed sign-ins from this address',
  } as const;
  return {
    anonymous: {
      key: 'anonymous',
      most: anonymous.perIpPerMinute,
      window: MINUTE,
      reason: 'anonymous_per_ip',
      description: 'too many requests from this address',
    },
    smsSends: sends('sms'),
    emailSends: sends('email'),
    signUps: {
      key: 'signups',
      most: signUp.perIpPerHour,
      window: HOUR,
      reason: 'signup_per_ip',
      description: 'too many sign-ups from this address',
    },
    registrations: {
      key: 'registrations',
      most: registration.perIpPerHour,
      window: HOUR,
      reason: 'registration_per_ip',
      description: 'too many clients were registered from this address',
    },
    wrongPasswords: { key: 'failures:address', window: lockout.window, ...failures },
    // These two cannot be guessed, so a short window serves, and holds a neighbour of the sender up the least.
    wrongCodes: { key: 'failures:codes', window: MINUTE, ...failures },
    failedProviderCalls: { key: 'failures:providers', window: MINUTE, ...failures },
  } satisfies Record<string, Limit>;
}

type Kind = keyof ReturnType<typeof addressRules>;

export function createAddressLimits(settings: Settings, store: Store, vault: Vault) {
  const rules = addressRules(settings);
  const isTrusted = addressMatcher(settings.trustedAddresses);
  const keyOf = (rule: Limit, address: string) => `${rule.key}:${vault.fingerprint(networkOf(address))}`;

  /** Whose limit a request counts against: its network's, or from a trusted address nobody's. */
  function limitFor(kind: Kind, { address }: From): Limit | undefined {
    return isTrusted(address) ? undefined : { ...rules[kind], key: keyOf(rules[kind], address) };
  }

  return {
    limitFor,

    async spend(kind: Kind, from: From): Promise<void> {
      const limit = limitFor(kind, from);
      if (limit) await spend(store, limit);
    },

    async used(kind: Kind, from: From): Promise<number> {
      const limit = limitFor(kind, from);
      return limit ? store.count(limit.key) : 0;
    },

    async lift(address: string): Promise<void> {
      await Promise.all(Object.values(rules).map((rule) => store.resetCount(keyOf(rule, address))));
    },
  };
}
