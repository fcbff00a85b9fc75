import { parseNickname } from '../accounts/fields.ts';
import { conflict, invalidGrant } from '../errors.ts';
import type { Passkeys } from '../factors/passkeys.ts';
import type { NewFactor, SecondFactors } from '../factors/second-factors.ts';
import { describeTotp, newTotp, stepOfCode } from '../factors/totp.ts';
import { assertOn } from '../signin/factor.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { WithHolds } from '../state/single-use.ts';
import { randomToken, type Vault } from '../state/vault.ts';
import { assertRecent, type Holder } from './holder.ts';

const SETUP_TTL = 600;
const MOST_PASSKEYS = 20;

const wrongCode = () => invalidGrant('code_invalid', 'the code is wrong, or the set-up has expired', { field: 'otp' });

export type OwnFactors = ReturnType<typeof createOwnFactors>;

interface Parts {
  /** As authenticator apps show it. */
  brand: string;
  factors: SecondFactors;
  passkeys: Passkeys | undefined;
  withHolds: WithHolds;
  sealedStore: SealedStore;
  vault: Vault;
}

/** What users can do to their own second factors: on the account page, by its API, and on the way in. */
export function createOwnFactors({ brand, factors, passkeys, withHolds, sealedStore, vault }: Parts) {
  const setupKey = ({ user, signInId }: Holder) => `totp:${vault.fingerprint(user.id, signInId)}`;

  /** Gives the recovery codes, where there are new ones. */
  async function add(holder: Holder, factor: NewFactor) {
    const { user, caller, grantId, sessionId } = holder;
    const { recoveryCodes, stamp } = await factors.add(user, factor, caller, { grantId, sessionId });
    await holder.onEnrolled(factor, stamp);
    return recoveryCodes;
  }

  return {
    offersPasskeys: passkeys !== undefined,
    list: ({ user }: Holder) => factors.list(user),

    /** Until it is confirmed, it is the same each time, so that a page can be loaded again after its code was scanned. */
    async startTotp(holder: Holder) {
      assertRecent(holder);
      const { username } = holder.user;
      const started = await sealedStore.get<string>(setupKey(holder));
      const totp = await (started ? describeTotp(started, brand, username) : newTotp(brand, username));
      await sealedStore.set(setupKey(holder), totp.secret, SETUP_TTL);
      return totp;
    },

    async confirmTotp(holder: Holder, otp: string): Promise<string[]> {
      assertRecent(holder);
      const key = setupKey(holder);
      const secret = await sealedStore.get<string>(key);
      const counter = secret ? await stepOfCode(secret, otp) : undefined;
      if (!secret || counter === undefined) throw wrongCode();

      return withHolds(async (holds) => {
        await holds.take({
          id: `totp set-up ${vault.fingerprint(secret)}`,
          isUnspent: async () => (await sealedStore.get<string>(key)) === secret,
          spend: async () => (await sealedStore.take(key)) !== undefined,
          refusal: wrongCode,
        });
        const id = randomToken().slice(0, 22);
        const recoveryCodes = await add(holder, { id, type: 'totp', name: null, sealed: vault.seal(secret), counter });
        return recoveryCodes ?? [];
      });
    },

    async passkeyOptions(holder: Holder) {
      assertRecent(holder);
      return assertOn(passkeys).creationOptions(holder.user, await factors.list(holder.user));
    },

    async addPasskey(holder: Holder, credential: unknown, typedName?: string) {
      assertRecent(holder);
      const name = typedName?.trim() ? parseNickname(typedName) : null;
      if ((await factors.list(holder.user)).filter(({ type }) => type === 'passkey').length >= MOST_PASSKEYS)
        throw conflict('too_many_passkeys', `a user can have ${MOST_PASSKEYS} passkeys: remove one first`);
      return withHolds(async (holds) => {
        const passkey = await assertOn(passkeys).register(holder.user, credential, holds);
        const recoveryCodes = await add(holder, { ...passkey, type: 'passkey', name });
        return { id: passkey.id, recoveryCodes };
      });
    },

    async renewRecoveryCodes(holder: Holder): Promise<string[]> {
      assertRecent(holder);
      return factors.renewRecoveryCodes(holder.user, holder.caller);
    },

    async remove(holder: Holder, id: string): Promise<void> {
      assertRecent(holder);
      await factors.remove(holder.user, id, holder.caller);
    },
  };
}
