// The lockout, which limits how many wrong passwords can be tried.
//
// There are three counters. An IP address is "familiar" to an account for 30 days after its password was right there.
//
//   A wrong password from     counts against                       A right password clears
//   a familiar address        the account's familiar counter       that counter
//   any other address         the account's counter of strangers,  the account's counter of strangers,
//                             and the address's counter            but never the address's
//
// So the owner, at an address that they have used before, can be locked out neither by a stranger elsewhere nor by a
// neighbour who mistypes the password of another account.
//
// One guess takes two calls: `admit`, which only reads the counters, and then `guess`.

import type { Caller } from '../caller.ts';
import type { Settings } from '../config/settings.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { networkOf } from '../values/address.ts';
import type { Id } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';
import type { AddressLimits } from './addresses.ts';
import type { FailureLimits, Tally } from './failures.ts';
import { DAY, type Limit } from './limit.ts';

const FAMILIAR_TTL = 30 * DAY;
const EXEMPTION_TTL = DAY;

/** A name whose wrong passwords are counted. No user need have it: an unknown name is locked out like any other. */
export interface Account {
  tenantId: Id;
  username: string;
}

/** What `admit` has found out about a caller who is not locked out of an account. `guess` needs it. */
export interface Admission {
  account: Account;
  caller: Caller;
  /** Whichever of the account's two counters applies at the caller's address. */
  accountTally: Tally;
  /** All that a wrong password would count against: `accountTally`, and perhaps the address's. */
  tallies: Tally[];
  /** The account's lockout has been lifted, so the address's limit does not apply until its password is next right, or a day has passed. */
  isExempt: boolean;
}

/** How one guess at a password went. */
export interface GuessResult {
  isRight: boolean;
  /** The limit whose last failure this guess has used, if there is one. */
  usedUpLimit?: Limit;
}

/** Counts wrong passwords by account and by IP address, and refuses further guesses once there are too many. */
export type Lockout = ReturnType<typeof createLockout>;

interface Parts {
  settings: Settings['lockout'];
  store: Store;
  vault: Vault;
  addressLimits: AddressLimits;
  failureLimits: FailureLimits;
}

/** Makes the lockout. Its counters are in the store, so all nodes share them. */
export function createLockout({ settings, store, vault, addressLimits, failureLimits }: Parts) {
  const fingerprintOf = ({ tenantId, username }: Account) => vault.fingerprint(tenantId, usernameKey(username));
  const exemptionKey = (account: Account) => storeKey('exempt', fingerprintOf(account));
  const familiarKey = (account: Account, { address }: Caller) =>
    storeKey('familiar', vault.fingerprint(fingerprintOf(account), networkOf(address)));

  /** An account's two limits: on failures at its familiar addresses, and on failures everywhere else. */
  function limitsOf(account: Account): { familiar: Limit; strangers: Limit } {
    const fingerprint = fingerprintOf(account);
    const rule = {
      most: settings.failures,
      window: settings.window,
      reason: 'lockout_account',
      description: 'too many failed sign-ins for this account',
    } as const;
    return {
      familiar: { ...rule, key: storeKey('failures', 'familiar', fingerprint) },
      strangers: { ...rule, key: storeKey('failures', 'account', fingerprint) },
    };
  }

  /** Works out which counters apply to this caller and account, and refuses with a 429 if one of them is used up. */
  async function admit(account: Account, caller: Caller): Promise<Admission> {
    const accountLimits = limitsOf(account);
    // An address in `trustedAddresses` has no limit.
    const addressLimit = addressLimits.limitFor('wrongPasswords', caller);
    // All five are read at once, before we know which of the counters apply.
    const [isAtFamiliarAddress, exemption, familiarTally, strangersTally, addressTally] = await Promise.all([
      isFamiliar(account, caller),
      store.get(exemptionKey(account)),
      failureLimits.read(accountLimits.familiar),
      failureLimits.read(accountLimits.strangers),
      addressLimit ? failureLimits.read(addressLimit) : undefined,
    ]);
    const isExempt = exemption !== undefined;

    const accountTally = isAtFamiliarAddress ? familiarTally : strangersTally;
    const tallies = [accountTally];
    if (addressTally && !isAtFamiliarAddress && !isExempt) tallies.push(addressTally);

    for (const tally of tallies) await failureLimits.refuseIfUsedUp(tally);
    return { account, caller, accountTally, tallies, isExempt };
  }

  /**
   * Makes one guess: runs `isPasswordRight`, and records the outcome. It refuses without running it if other guesses have
   * used a limit up since `admit`, or if a counter has reached `captchaDueAfter`.
   */
  async function guess(
    admission: Admission,
    captchaDueAfter: number,
    isPasswordRight: () => Promise<boolean>,
  ): Promise<GuessResult> {
    const { passed, usedUpLimit } = await failureLimits.runCheck(admission.tallies, isPasswordRight, {
      captchaDueAfter,
    });
    if (passed) await recordSuccess(admission);
    return { isRight: passed, usedUpLimit };
  }

  /** Makes the caller's address familiar, clears the account's counter, and ends an exemption. */
  async function recordSuccess({ account, caller, accountTally, isExempt }: Admission): Promise<void> {
    const writes = [store.set(familiarKey(account, caller), {}, FAMILIAR_TTL)];
    if (accountTally.failures > 0) writes.push(store.resetCount(accountTally.key));
    if (isExempt) writes.push(store.delete(exemptionKey(account)));
    await Promise.all(writes);
  }

  /** Whether the account's password has been right at the caller's address in the last 30 days. */
  async function isFamiliar(account: Account, caller: Caller): Promise<boolean> {
    return (await store.get(familiarKey(account, caller))) !== undefined;
  }

  /** Whether the account is locked out anywhere, at its familiar addresses or at the others. */
  function isLockedOut(account: Account): Promise<boolean> {
    const { familiar, strangers } = limitsOf(account);
    return failureLimits.isAnyUsedUp([familiar, strangers]);
  }

  /** Forgets the account's failures, and lets its next sign-in pass the limit of whatever address it comes from. */
  async function lift(account: Account): Promise<void> {
    const { familiar, strangers } = limitsOf(account);
    await Promise.all([
      store.resetCount(familiar.key),
      store.resetCount(strangers.key),
      store.set(exemptionKey(account), {}, EXEMPTION_TTL),
    ]);
  }

  return { admit, guess, isFamiliar, isLockedOut, lift };
}
