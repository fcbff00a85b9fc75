// The factor proof: an authenticator's code, a recovery code or a passkey. Each can be the second factor of a sign-in, and a
// passkey can also sign in alone.

import type { Factor, Factors, Users } from '../accounts/directory.ts';
import { MFA } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import { forbidden, invalidGrant, invalidRequest } from '../errors.ts';
import { type Passkeys, passkeyInvalid } from '../factors/passkeys.ts';
import { hashRecoveryCode } from '../factors/recovery-codes.ts';
import { stepOfCode } from '../factors/totp.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import type { Holds } from '../state/single-use.ts';
import type { Vault } from '../state/vault.ts';
import type { Attempt } from './attempt.ts';
import { firstProof, markingTarget, type ProofRecord, type Proved, withProof } from './proof.ts';

/** What someone sends as a second factor. Exactly one of the three must be there. */
export interface FactorCredentials {
  /** An authenticator's code. */
  otp?: string;
  recoveryCode?: string;
  /** A passkey's answer: a PublicKeyCredential as JSON. */
  credential?: string;
}

/** A factor that the user has just used, or added. */
export type ShownFactor = Pick<Factor, 'id' | 'type'>;

/** Checks second factors, and passkeys that sign in alone. */
export type FactorProof = ReturnType<typeof createFactorProof>;

/** In the order in which they are offered. */
const FACTOR_TYPES: Factor['type'][] = ['totp', 'passkey', 'recovery'];

/** The `amr` of each type of factor. They are RFC 8176's, which has no value for a recovery code. */
const FACTOR_AMR = { totp: 'otp', passkey: 'hwk', recovery: 'recovery' };

/** What the record of a proof says about a factor that was shown. */
export function factorFacts({ id, type }: ShownFactor): Pick<ProofRecord, 'method' | 'amr' | 'restsOn'> {
  const amr = [FACTOR_AMR[type], MFA];
  // A recovery code is gone once it has been used, so nothing can rest on it.
  if (type === 'recovery') return { method: type, amr, restsOn: [] };
  return { method: type, amr, restsOn: [{ kind: 'factor', factorId: id }] };
}

/** Gives the passkeys, or refuses if the operator has turned them off. */
export function requirePasskeys(passkeys: Passkeys | undefined): Passkeys {
  if (passkeys) return passkeys;
  throw forbidden('passkeys_disabled', 'passkeys are turned off: see the setting passkeys');
}

const wrongCode = (field: 'otp' | 'recoveryCode') =>
  invalidGrant('code_invalid', 'the code is wrong, or was already used', { field });

const sendOneFactor = (reason: RefusalReason) =>
  invalidRequest(reason, 'send one of otp, recoveryCode and credential', { field: 'otp' });

interface Parts {
  users: Users;
  factors: Factors;
  /** Absent if passkeys are turned off. */
  passkeys: Passkeys | undefined;
  limits: FactorLimits;
  vault: Vault;
}

/** Makes the factor proof. */
export function createFactorProof({ users, factors, passkeys, limits, vault }: Parts) {
  /** Adds a second factor to what the sign-in has proved so far. */
  async function prove(proved: Proved, credentials: FactorCredentials, holds: Holds): Promise<Proved> {
    const factor = await markingTarget(proved.user, () => checkFactor(proved.user, credentials, holds));
    return withProof(proved, factorFacts(factor));
  }

  /** Signs in by a passkey alone. The device is one factor, and the PIN or the finger that unlocked it is the other. */
  async function proveAlone(attempt: Attempt, credential: string, holds: Holds): Promise<Proved> {
    const enabledPasskeys = requirePasskeys(passkeys);
    for (const passkey of await enabledPasskeys.candidatesFor(credential)) {
      const user = await users.findById(passkey.userId);
      if (user?.tenantId !== attempt.tenantId) continue;
      await markingTarget(user, () =>
        enabledPasskeys.verify(passkey, credential, holds, { requireUserVerification: true }),
      );
      return firstProof(user, factorFacts(passkey));
    }
    throw passkeyInvalid('it is not known here');
  }

  /** Checks whichever factor was sent, holds it, and gives its record. */
  function checkFactor(user: User, credentials: FactorCredentials, holds: Holds): Promise<Factor> {
    const { otp, recoveryCode, credential } = credentials;
    const sent = [otp, recoveryCode, credential].filter(Boolean);
    if (sent.length > 1) throw sendOneFactor('parameter_invalid');

    if (otp) return checkOtp(user, otp, holds);
    if (recoveryCode) return checkRecoveryCode(user, recoveryCode, holds);
    if (credential) return checkPasskey(user, credential, holds);
    throw sendOneFactor('parameter_missing');
  }

  /** A code belongs to one 30-second step. An authenticator's `counter` is the last step that was used, so each code works once. */
  async function checkOtp(user: User, otp: string, holds: Holds): Promise<Factor> {
    const totp = await findFactor(user, ({ type }) => type === 'totp');
    const step = totp ? await stepOfCode(vault.unseal(totp.sealed as string), otp) : undefined;

    // The lockout counts a wrong code, and past its limit refuses a right one too.
    const isRight = await limits.guess(user.id, async () => isStepUnused(totp, step));
    if (!isRight || !totp || step === undefined) throw wrongCode('otp');

    await holds.take({
      id: `otp ${user.id} ${totp.id} ${step}`,
      async isUnspent() {
        const current = await findFactor(user, ({ id }) => id === totp.id);
        return isStepUnused(current, step);
      },
      spend: () => factors.advance(totp, step),
      refusal: () => wrongCode('otp'),
    });
    return totp;
  }

  /** A recovery code is too long to guess. So a right one passes even while wrong codes have locked the authenticator's codes out. */
  async function checkRecoveryCode(user: User, typed: string, holds: Holds): Promise<Factor> {
    const hash = hashRecoveryCode(typed);
    const findCode = () => findFactor(user, ({ type, id }) => type === 'recovery' && id === hash);
    const code = await findCode();
    if (!code) {
      await limits.countWrong(user.id);
      throw wrongCode('recoveryCode');
    }

    await holds.take({
      id: `recovery ${user.id} ${hash}`,
      isUnspent: async () => (await findCode()) !== undefined,
      spend: () => factors.remove(user.id, hash),
      refusal: () => wrongCode('recoveryCode'),
    });
    return code;
  }

  async function checkPasskey(user: User, credential: string, holds: Holds): Promise<Factor> {
    const enabledPasskeys = requirePasskeys(passkeys);
    const candidates = await enabledPasskeys.candidatesFor(credential);
    const passkey = candidates.find(({ userId }) => userId === user.id);
    if (!passkey) throw passkeyInvalid("it is not this user's");
    await enabledPasskeys.verify(passkey, credential, holds, { requireUserVerification: false });
    return passkey;
  }

  async function findFactor(user: User, matches: (factor: Factor) => boolean): Promise<Factor | undefined> {
    const usersFactors = await factors.listFor([user.id]);
    return usersFactors.find(matches);
  }

  /** The types of factor that the user can show or, if they have none, that they can add. */
  async function methodsOf(user: User): Promise<Factor['type'][]> {
    const enabledTypes = FACTOR_TYPES.filter((type) => type !== 'passkey' || passkeys !== undefined);
    if (!user.hasFactor) return enabledTypes.filter((type) => type !== 'recovery');

    const usersFactors = await factors.listFor([user.id]);
    return enabledTypes.filter((type) => usersFactors.some((factor) => factor.type === type));
  }

  /** What a browser needs to ask for a passkey: one of `user`'s as a second factor, or without `user`, any that signs in alone. */
  async function requestOptions(user?: User) {
    const enabledPasskeys = requirePasskeys(passkeys);
    const usersFactors = user ? await factors.listFor([user.id]) : undefined;
    return enabledPasskeys.requestOptions(usersFactors);
  }

  return { passkeys, prove, proveAlone, methodsOf, requestOptions };
}

function isStepUnused(totp: Factor | undefined, step: number | undefined): boolean {
  if (!totp || step === undefined) return false;
  return totp.counter < step;
}
