import { hasTwoFactors } from '../../accounts/status.ts';
import { required } from '../../http/params.ts';
import type { FactorProof } from '../../signin/factor.ts';
import { amrOf } from '../../signin/proof.ts';
import type { FindGrantHandler, GrantHandler } from './handler.ts';
import { type MfaTokens, mfaTokenInvalid } from './mfa-tokens.ts';

/** The handler of the grant type `passkey`: the user signs in with a passkey alone. */
export function passkeyGrantHandler(proof: FactorProof): GrantHandler {
  return {
    prove: (attempt, { params, holds }) => proof.proveAlone(attempt, required(params, 'credential'), holds),
  };
}

/**
 * The handler of the grant type `mfa`, which finishes a sign-in for which a second factor was due. The scope, the APIs and
 * the tenant are those of the first request, which the mfaToken stands for.
 */
export function mfaGrantHandler(mfaTokens: MfaTokens, proof: FactorProof): FindGrantHandler {
  return async (params, client, jkt) => {
    const pending = await mfaTokens.find(required(params, 'mfaToken'));
    if (!pending || pending.client.client_id !== client.client_id) throw mfaTokenInvalid();

    const { proved, method, context: firstRequest } = pending;
    const isBoundToOtherKey = firstRequest.jkt !== undefined && firstRequest.jkt !== jkt;
    if (isBoundToOtherKey) throw mfaTokenInvalid();

    return {
      method,
      scope: firstRequest.scope,
      audience: firstRequest.audience ?? [],
      issuesNothing: firstRequest.issuesNothing,
      tenantId: proved.user.tenantId,

      async prove(_attempt, { holds }) {
        await holds.take(pending.asSingleUse(mfaTokenInvalid));
        // The user has added a factor with this mfaToken, and showed it in doing so.
        if (hasTwoFactors(amrOf(proved))) return proved;
        return proof.prove(proved, params, holds);
      },
    };
  };
}
