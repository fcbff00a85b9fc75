import { passwordExpired } from '../../accounts/status.ts';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import { invalidGrant, type Refusal } from '../../errors.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Authentication } from '../../signin/authenticate.ts';
import type { FactorProof } from '../../signin/factor.ts';
import type { Pending, PendingSignIns } from '../../signin/pending.ts';
import { digest, randomToken } from '../../state/vault.ts';
import { lackingScopes } from '../clients/scopes.ts';
import { servesTenant } from '../clients/tenant.ts';

/** Setting up an authenticator takes longer than reading one. */
const TTL = { second_factor: 300, enrol_factor: 600 };

/** What the first request asked for, which the last one cannot widen. */
export interface GrantTerms {
  scope?: string;
  audience?: string[];
  /** The thumbprint of its DPoP key. */
  jkt?: string;
  /** It was for a reset, which gives no tokens. */
  issuesNothing?: boolean;
}

type StoredTerms = GrantTerms & { clientId: string; clientGeneration: number };

export type MfaTokens = ReturnType<typeof createMfaTokens>;

export const mfaTokenInvalid = () =>
  invalidGrant('mfa_token_invalid', "the mfaToken is used, expired or another client's: sign in again");

export function createMfaTokens(pendingSignIns: PendingSignIns, factorProof: FactorProof, clients: ClientList) {
  const keyOf = (token: string) => `mfa:${digest(token)}`;

  return {
    /**
     * How a program is told of a required action, if there is one. A refusal with an mfaToken is returned, since the
     * first proof has bought that token and is to be spent. An expired password is thrown, so that nothing is spent and
     * the same request can be sent again with `newPassword`.
     */
    async refusalFor(
      { caller, clientGeneration }: Attempt,
      method: string,
      authentication: Authentication,
      terms: GrantTerms,
    ): Promise<Refusal | undefined> {
      const { user, requiredAction } = authentication;
      if (!requiredAction) return undefined;
      if (requiredAction === 'renew_password') throw passwordExpired();

      const mfaToken = randomToken();
      const stored = { ...terms, clientId: caller.clientId, clientGeneration };
      await pendingSignIns.save(keyOf(mfaToken), method, authentication, stored, TTL[requiredAction]);
      const details = { mfaToken, methods: await factorProof.methodsOf(user) };
      return requiredAction === 'second_factor'
        ? invalidGrant('mfa_required', 'a second factor is due: send it with the mfaToken to the grant mfa', {
            details,
          })
        : invalidGrant(
            'mfa_enrollment_required',
            'a second factor must be added first, with the mfaToken as a bearer token',
            { details },
          );
    },

    /** Unless it has died with the user's other credentials, or its client has changed. */
    async find(token: string): Promise<(Pending<StoredTerms> & { client: Client }) | undefined> {
      const pending = await pendingSignIns.find<StoredTerms>(keyOf(token));
      if (!pending) return undefined;

      const { clientId, clientGeneration, scope } = pending.terms;
      const client = clients.get(clientId);
      if (!client || clients.generationOf(clientId) !== clientGeneration) return undefined;
      if (!servesTenant(client, pending.proved.user.tenantId) || lackingScopes(client, scope)) return undefined;
      return { ...pending, client };
    },
  };
}
