import { hasTwoFactors } from '../../accounts/status.ts';
import { required } from '../../http/params.ts';
import type { FactorProof } from '../../signin/factor.ts';
import { amrOf } from '../../signin/proof.ts';
import { type MfaTokens, mfaTokenInvalid } from './mfa-tokens.ts';
import type { FindGrant, UserGrant } from './user-grant.ts';

export const passkeyGrant = (proof: FactorProof): UserGrant => ({
  prove: (attempt, { params, holds }) => proof.proveAlone(attempt, required(params, 'credential'), holds),
});

/** Finishes a sign-in for which a second factor was due, on the terms of its first request. */
export const mfaGrant =
  (mfaTokens: MfaTokens, proof: FactorProof): FindGrant =>
  async (params, client, jkt) => {
    const pending = await mfaTokens.find(required(params, 'mfaToken'));
    if (pending?.client.client_id !== client.client_id || (pending.terms.jkt ?? jkt) !== jkt) throw mfaTokenInvalid();
    const { proved, terms, method } = pending;
    return {
      method,
      scope: terms.scope,
      audience: terms.audience ?? [],
      issuesNothing: terms.issuesNothing,
      tenantId: proved.user.tenantId,
      async prove(_attempt, { holds }) {
        await holds.take(pending.asSingleUse(mfaTokenInvalid));
        // A factor that was added with this token has just been shown.
        if (hasTwoFactors(amrOf(proved))) return proved;
        return proof.prove(proved, params, holds);
      },
    };
  };
