// An mfaToken stands for an app's sign-in whose first proof has held, and which waits for a second factor. The app is given
// the token in a refusal, and sends it back with the factor to the grant type `mfa`.

import { passwordExpired } from '../../accounts/status.ts';
import type { Client } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import { invalidGrant, type Refusal } from '../../errors.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Authentication } from '../../signin/authenticate.ts';
import type { FactorProof } from '../../signin/factor.ts';
import type { Pending, PendingSignIns } from '../../signin/pending.ts';
import { storeKey } from '../../state/keys.ts';
import { digest, randomToken } from '../../state/vault.ts';
import { lackingScopes } from '../clients/scopes.ts';
import { servesTenant } from '../clients/tenant.ts';

/** For each action that an mfaToken can wait for: how many seconds the token lasts, and what the app is told. */
const ACTIONS = {
  second_factor: {
    ttl: 300,
    reason: 'mfa_required',
    description: 'a second factor is due: send it with the mfaToken to the grant mfa',
  },
  // Setting up an authenticator takes longer than reading one.
  enrol_factor: {
    ttl: 600,
    reason: 'mfa_enrollment_required',
    description: 'a second factor must be added first, with the mfaToken as a bearer token',
  },
} as const;

/** What the request with the first proof asked for. The request with the second factor cannot widen it. */
export interface FirstRequest {
  scope?: string;
  audience?: string[];
  /** The thumbprint of its DPoP key. */
  jkt?: string;
  /** It was a password reset, which gives no tokens. */
  issuesNothing?: boolean;
}

type StoredRequest = FirstRequest & { clientId: string; clientGeneration: number };

/** The functions that issue mfaTokens and look them up. */
export type MfaTokens = ReturnType<typeof createMfaTokens>;

/** The refusal of an mfaToken that is not good, for whatever reason. */
export const mfaTokenInvalid = () =>
  invalidGrant('mfa_token_invalid', "the mfaToken is used, expired or another client's: sign in again");

const mfaTokenKey = (mfaToken: string) => storeKey('mfa', digest(mfaToken));

/** Makes the functions that issue mfaTokens and look them up. */
export function createMfaTokens(pendingSignIns: PendingSignIns, factorProof: FactorProof, clients: ClientList) {
  return {
    /**
     * The refusal that tells an app of the action that its user must still take, if there is any.
     *
     * A refusal with an mfaToken is returned, since the first proof has bought that token and is to be spent. That of an
     * expired password is thrown, so that nothing is spent and the same request can be sent again with `newPassword`.
     */
    async refusalFor(
      { caller, clientGeneration }: Attempt,
      method: string,
      authentication: Authentication,
      firstRequest: FirstRequest,
    ): Promise<Refusal | undefined> {
      const { user, requiredAction } = authentication;
      if (!requiredAction) return undefined;
      if (requiredAction === 'renew_password') throw passwordExpired();

      const { ttl, reason, description } = ACTIONS[requiredAction];
      const mfaToken = randomToken();
      const stored = { ...firstRequest, clientId: caller.clientId, clientGeneration };
      await pendingSignIns.save(mfaTokenKey(mfaToken), method, authentication, stored, ttl);

      const methods = await factorProof.methodsOf(user);
      return invalidGrant(reason, description, { details: { mfaToken, methods } });
    },

    /** The sign-in that an mfaToken stands for, unless the user has been signed out or the client no longer allows it. */
    async find(mfaToken: string): Promise<(Pending<StoredRequest> & { client: Client }) | undefined> {
      const pending = await pendingSignIns.find<StoredRequest>(mfaTokenKey(mfaToken));
      if (!pending) return undefined;

      const { clientId, clientGeneration, scope } = pending.context;
      const client = clients.get(clientId);
      if (!client) return undefined;
      if (clients.generationOf(clientId) !== clientGeneration) return undefined;
      if (!servesTenant(client, pending.proved.user.tenantId)) return undefined;
      if (lackingScopes(client, scope)) return undefined;
      return { ...pending, client };
    },
  };
}
