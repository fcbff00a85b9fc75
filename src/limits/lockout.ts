import type { Caller } from '../caller.ts';
import type { Settings } from '../config/settings.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { networkOf } from '../values/address.ts';
import type { Id } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';
import type { AddressLimits } from './addresses.ts';
import type { FailureLimits } from './failures.ts';
import { DAY, type Limit } from './limit.ts';

const FAMILIAR_TTL = 30 * DAY;

export interface Account {
  tenantId: Id;
  username: string;
}

/** One guess at a password that has been checked, and counted if it was wrong. */
export interface Guess {
  right: boolean;
  /** The limit that this guess has used up, if any. */
  lockedOut?: Limit;
}

/** `allowance` is how many failures may have gone before without a captcha. */
export type MakeGuess = (allowance: number, check: () => Promise<boolean>) => Promise<Guess>;

export type Lockout = ReturnType<typeof createLockout>;

interface Parts {
  settings: Settings['lockout'];
  store: Store;
  vault: Vault;
  addressLimits: AddressLimits;
  failureLimits: FailureLimits;
}

/**
 * Counts wrong passwords by username, whether or not it exists, and by address. An address from which the owner has
 * signed in is familiar. There the account has a count of its own, which neither a stranger elsewhere nor a neighbour
 * who mistypes another account's password can use up.
 */
export function createLockout({ settings, store, vault, addressLimits, failureLimits }: Parts) {
  const nameOf = ({ tenantId, username }: Account) => vault.fingerprint(tenantId, usernameKey(username));
  const exemptionKey = (account: Account) => `exempt:${nameOf(account)}`;
  const familiarKey = (account: Account, { address }: Caller) =>
    `familiar:${vault.fingerprint(nameOf(account), networkOf(address))}`;
  const accountLimit = (account: Account, familiar: boolean): Limit => ({
    key: `failures:${familiar ? 'familiar' : 'account'}:${nameOf(account)}`,
    most: settings.failures,
    window: settings.window,
    reason: 'lockout_account',
    description: 'too many failed sign-ins for this account',
  });

  async function isFamiliar(account: Account, caller: Caller): Promise<boolean> {
    return (await store.get(familiarKey(account, caller))) !== undefined;
  }

  return {
    isFamiliar,
    holds: (account: Account) =>
      failureLimits.isAnySpent([true, false].map((familiar) => accountLimit(account, familiar))),

    /** Forgets the account's failures, and lets its next sign-in pass the limit of whatever address it comes from. */
    async lift(account: Account) {
      await Promise.all([
        ...[true, false].map((familiar) => store.resetCount(accountLimit(account, familiar).key)),
        store.set(exemptionKey(account), {}, DAY),
      ]);
    },

    /** Refuses a caller who is locked out. Else gives the function that makes one guess. */
    async startGuess(account: Account, caller: Caller): Promise<MakeGuess> {
      const addressLimit = addressLimits.limitFor('wrongPasswords', caller);
      const [familiar, exempt, ofOwner, ofStrangers, ofAddress] = await Promise.all([
        isFamiliar(account, caller),
        store.get(exemptionKey(account)),
        failureLimits.read(accountLimit(account, true)),
        failureLimits.read(accountLimit(account, false)),
        addressLimit && failureLimits.read(addressLimit),
      ]);
      const ofAccount = familiar ? ofOwner : ofStrangers;
      const tallies = ofAddress && !familiar && !exempt ? [ofAccount, ofAddress] : [ofAccount];
      for (const tally of tallies) await failureLimits.refuseIfSpent(tally);

      const noteSuccess = () =>
        Promise.all([
          store.set(familiarKey(account, caller), {}, FAMILIAR_TTL),
          ofAccount.failures > 0 && store.resetCount(ofAccount.key),
          exempt && store.delete(exemptionKey(account)),
        ]);

      return async (allowance, check) => {
        const right = await failureLimits.attempt(tallies, check, allowance);
        if (right) {
          await noteSuccess();
          return { right };
        }
        const lockedOut = tallies.find(({ failures, most }) => failures + 1 === most);
        return { right, lockedOut };
      };
    },
  };
}
