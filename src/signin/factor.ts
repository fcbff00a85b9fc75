import type { Factor, Factors, Users } from '../accounts/directory.ts';
import { MFA } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import { forbidden, invalidGrant, invalidRequest } from '../errors.ts';
import { type Passkeys, passkeyInvalid } from '../factors/passkeys.ts';
import { hashRecoveryCode } from '../factors/recovery-codes.ts';
import { stepOfCode } from '../factors/totp.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Holds } from '../state/single-use.ts';
import type { Vault } from '../state/vault.ts';
import type { Attempt } from './attempt.ts';
import { aimedAt, firstProof, type ProofRecord, type Proved, withProof } from './proof.ts';

export interface FactorCredentials {
  otp?: string;
  recoveryCode?: string;
  credential?: string;
}

/** A factor that the user has just used, or added. */
export type ShownFactor = Pick<Factor, 'id' | 'type'>;

export type FactorProof = ReturnType<typeof createFactorProof>;

/** RFC 8176, which has no value for a recovery code. */
const FACTOR_AMR = { totp: 'otp', passkey: 'hwk', recovery: 'recovery' };

export function factorFacts({ id, type }: ShownFactor): Pick<ProofRecord, 'method' | 'amr' | 'restsOn'> {
  const amr = [FACTOR_AMR[type], MFA];
  // A recovery code is gone once it has been used, so nothing can rest on it.
  if (type === 'recovery') return { method: type, amr, restsOn: [] };
  return { method: type, amr, restsOn: [{ kind: 'factor', factorId: id }] };
}

export function assertOn(passkeys: Passkeys | undefined): Passkeys {
  if (passkeys) return passkeys;
  throw forbidden('passkeys_disabled', 'passkeys are turned off: see the setting passkeys');
}

const wrongCode = (field: 'otp' | 'recoveryCode') =>
  invalidGrant('code_invalid', 'the code is wrong, or was already used', { field });

interface Parts {
  users: Users;
  factors: Factors;
  passkeys: Passkeys | undefined;
  limits: FactorLimits;
  vault: Vault;
}

/** An authenticator's code, a recovery code or a passkey. */
export function createFactorProof({ users, factors, passkeys, limits, vault }: Parts) {
  async function findFactor(user: User, matches: (factor: Factor) => boolean): Promise<Factor | undefined> {
    return (await factors.listFor([user.id])).find(matches);
  }

  async function checkOtp(user: User, otp: string, holds: Holds): Promise<Factor> {
    const totp = await findFactor(user, ({ type }) => type === 'totp');
    // The 30-second step to which the code belongs. A factor's counter is the last step that was used.
    const step = totp && (await stepOfCode(vault.unseal(totp.sealed as string), otp));
    const isUnused = (factor: Factor | undefined) =>
      factor !== undefined && step !== undefined && factor.counter < step;
    const isRight = await limits.guess(user.id, async () => isUnused(totp));
    if (!isRight || !totp || step === undefined) throw wrongCode('otp');

    await holds.take({
      id: `otp ${user.id} ${totp.id} ${step}`,
      isUnspent: async () => isUnused(await findFactor(user, ({ id }) => id === totp.id)),
      spend: () => factors.advance(totp, step),
      refusal: () => wrongCode('otp'),
    });
    return totp;
  }

  /** A recovery code is too long to guess. So a right one passes even while wrong codes have locked the others out. */
  async function checkRecoveryCode(user: User, typed: string, holds: Holds): Promise<Factor> {
    const hash = hashRecoveryCode(typed);
    const find = () => findFactor(user, ({ type, id }) => type === 'recovery' && id === hash);
    const code = await find();
    if (!code) {
      await limits.countWrong(user.id);
      throw wrongCode('recoveryCode');
    }

    await holds.take({
      id: `recovery ${user.id} ${hash}`,
      isUnspent: async () => (await find()) !== undefined,
      spend: () => factors.remove(user.id, hash),
      refusal: () => wrongCode('recoveryCode'),
    });
    return code;
  }

  async function checkPasskey(user: User, credential: string, holds: Holds): Promise<Factor> {
    const candidates = await assertOn(passkeys).candidatesFor(credential);
    const passkey = candidates.find(({ userId }) => userId === user.id);
    if (!passkey) throw passkeyInvalid("it is not this user's");
    await assertOn(passkeys).verify(passkey, credential, holds, { requireUserVerification: false });
    return passkey;
  }

  function check(user: User, { otp, recoveryCode, credential }: FactorCredentials, holds: Holds): Promise<Factor> {
    const sent = [otp, recoveryCode, credential].filter(Boolean).length;
    if (sent === 1 && otp) return checkOtp(user, otp, holds);
    if (sent === 1 && recoveryCode) return checkRecoveryCode(user, recoveryCode, holds);
    if (sent === 1 && credential) return checkPasskey(user, credential, holds);
    const reason = sent === 0 ? 'parameter_missing' : 'parameter_invalid';
    throw invalidRequest(reason, 'send one of otp, recoveryCode and credential', { field: 'otp' });
  }

  return {
    passkeys,

    /** Those that the user has, or if they have none, those that they can add. */
    async methodsOf(user: User): Promise<Factor['type'][]> {
      const own = user.hasFactor ? (await factors.listFor([user.id])).map(({ type }) => type) : ['totp', 'passkey'];
      return (['totp', 'passkey', 'recovery'] as const).filter(
        (type) => own.includes(type) && (type !== 'passkey' || passkeys),
      );
    },

    requestOptions: async (user?: User) =>
      assertOn(passkeys).requestOptions(user && (await factors.listFor([user.id]))),

    /** Adds a second factor to what the first has proved. */
    async prove(proved: Proved, credentials: FactorCredentials, holds: Holds): Promise<Proved> {
      const factor = await aimedAt(proved.user, () => check(proved.user, credentials, holds));
      return withProof(proved, factorFacts(factor));
    },

    /** A passkey by itself. The device is one factor, and the PIN or the finger that unlocked it the other. */
    async proveAlone(attempt: Attempt, credential: string, holds: Holds): Promise<Proved> {
      for (const passkey of await assertOn(passkeys).candidatesFor(credential)) {
        const user = await users.findById(passkey.userId);
        if (user?.tenantId !== attempt.tenantId) continue;
        await aimedAt(user, () =>
          assertOn(passkeys).verify(passkey, credential, holds, { requireUserVerification: true }),
        );
        return firstProof(user, factorFacts(passkey));
      }
      throw passkeyInvalid('it is not known here');
    },
  };
}
