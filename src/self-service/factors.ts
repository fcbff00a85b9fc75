import { parseNickname } from '../accounts/fields.ts';
import { conflict, invalidGrant } from '../errors.ts';
import type { Passkeys } from '../factors/passkeys.ts';
import type { NewFactor, SecondFactors } from '../factors/second-factors.ts';
import { describeTotp, newTotp, stepOfCode } from '../factors/totp.ts';
import { requirePasskeys } from '../signin/factor.ts';
import { storeKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { SingleUse, WithHolds } from '../state/single-use.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { assertRecent, type Holder } from './holder.ts';

/** For how many seconds a new authenticator's secret waits to be confirmed. */
const SETUP_TTL = 600;
const TOTP_ID_LENGTH = 22;
const MOST_PASSKEYS = 20;

const wrongCode = () => invalidGrant('code_invalid', 'the code is wrong, or the set-up has expired', { field: 'otp' });

/** What users can do to their own second factors: on the account page, by its API, and while they sign in. */
export type OwnFactors = ReturnType<typeof createOwnFactors>;

interface Parts {
  /** The name under which authenticator apps list us. */
  brand: string;
  factors: SecondFactors;
  passkeys: Passkeys | undefined;
  withHolds: WithHolds;
  sealedStore: SealedStore;
  vault: Vault;
}

/** Makes the users' own changes to their factors. Each of them needs a recent sign-in. */
export function createOwnFactors({ brand, factors, passkeys, withHolds, sealedStore, vault }: Parts) {
  /** Where the secret of an authenticator is kept between `startTotp` and `confirmTotp`. */
  const setupKey = ({ user, signInId }: Holder) => storeKey('totp', vault.fingerprint(user.id, signInId));

  /**
   * Begins to add an authenticator, and gives its secret. Until that is confirmed, it is the same each time, so that a page can
   * be loaded again after its QR code was scanned.
   */
  async function startTotp(holder: Holder) {
    assertRecent(holder);
    const { username } = holder.user;
    const secret = await sealedStore.get<string>(setupKey(holder));
    const totp = secret ? await describeTotp(secret, brand, username) : await newTotp(brand, username);
    await sealedStore.set(setupKey(holder), totp.secret, SETUP_TTL);
    return totp;
  }

  /** Adds the authenticator, once the user has shown a code from it. It gives their new recovery codes. */
  async function confirmTotp(holder: Holder, otp: string): Promise<string[]> {
    assertRecent(holder);
    const secret = await sealedStore.get<string>(setupKey(holder));
    if (!secret) throw wrongCode();
    const step = await stepOfCode(secret, otp);
    if (step === undefined) throw wrongCode();

    return withHolds(async (holds) => {
      await holds.take(setupAsSingleUse(holder, secret));
      const id = randomToken().slice(0, TOTP_ID_LENGTH);
      // With its step as the counter, this code cannot also be used to sign in.
      const totp: NewFactor = { id, type: 'totp', name: null, sealed: vault.seal(secret), counter: step };
      const recoveryCodes = await add(holder, totp);
      return recoveryCodes ?? [];
    });
  }

  /** A set-up is confirmed only once, or a second confirmation would replace the recovery codes that the first has shown. */
  function setupAsSingleUse(holder: Holder, secret: string): SingleUse {
    const key = setupKey(holder);
    return {
      id: `totp set-up ${vault.fingerprint(secret)}`,
      isUnspent: async () => (await sealedStore.get<string>(key)) === secret,
      spend: async () => (await sealedStore.take(key)) !== undefined,
      refusal: wrongCode,
    };
  }

  /** Begins to add a passkey, and gives the options for the browser. */
  async function passkeyOptions(holder: Holder) {
    assertRecent(holder);
    const enabledPasskeys = requirePasskeys(passkeys);
    const usersFactors = await factors.list(holder.user);
    return enabledPasskeys.creationOptions(holder.user, usersFactors);
  }

  /** Adds the passkey that the browser has made. It gives its id and, if it is the user's first factor, their recovery codes. */
  async function addPasskey(holder: Holder, credential: unknown, typedName?: string) {
    assertRecent(holder);
    const name = typedName?.trim() ? parseNickname(typedName) : null;
    await assertRoomForPasskey(holder);

    return withHolds(async (holds) => {
      const passkey = await requirePasskeys(passkeys).register(holder.user, credential, holds);
      const recoveryCodes = await add(holder, { ...passkey, type: 'passkey', name });
      return { id: passkey.id, recoveryCodes };
    });
  }

  async function assertRoomForPasskey({ user }: Holder): Promise<void> {
    const usersFactors = await factors.list(user);
    const usersPasskeys = usersFactors.filter(({ type }) => type === 'passkey');
    if (usersPasskeys.length < MOST_PASSKEYS) return;
    throw conflict('too_many_passkeys', `a user can have ${MOST_PASSKEYS} passkeys: remove one first`);
  }

  /** Stores a factor, and keeps the holder's own sign-in going. It gives the recovery codes, if there are new ones. */
  async function add(holder: Holder, factor: NewFactor): Promise<string[] | undefined> {
    const { user, caller, grantId, sessionId } = holder;
    const { recoveryCodes, stamp } = await factors.add(user, factor, caller, { grantId, sessionId });
    await holder.onEnrolled(factor, stamp);
    return recoveryCodes;
  }

  /** Replaces the user's recovery codes, and gives the new ones. */
  async function renewRecoveryCodes(holder: Holder): Promise<string[]> {
    assertRecent(holder);
    return factors.renewRecoveryCodes(holder.user, holder.caller);
  }

  /** Removes one authenticator or passkey. */
  async function remove(holder: Holder, id: string): Promise<void> {
    assertRecent(holder);
    await factors.remove(holder.user, id, holder.caller);
  }

  return {
    offersPasskeys: passkeys !== undefined,
    list: ({ user }: Holder) => factors.list(user),
    startTotp,
    confirmTotp,
    passkeyOptions,
    addPasskey,
    renewRecoveryCodes,
    remove,
  };
}
