import type { Context } from 'koa';
import { type AdapterPayload, errors, type KoaContextWithOIDC, Provider, type Session } from 'oidc-provider';
import type { Users } from '../../accounts/directory.ts';
import type { SignIns } from '../../accounts/sign-ins.ts';
import { type Audit, about } from '../../audit/event.ts';
import type { Client } from '../../config/client.ts';
import type { Callers } from '../../http/callers.ts';
import type { Store } from '../../state/store.ts';
import type { EventType } from '../../values/event-types.ts';
import { clientOf } from '../clients/entries.ts';
import { type LiveToken, tokenKey } from './record.ts';

type Token = Pick<AdapterPayload, 'clientId' | 'accountId' | 'grantId'>;

/** The ways in which a request ends a family of tokens or a session. */
export type Revocation = ReturnType<typeof createRevocation>;

interface Parts {
  users: Users;
  store: Store;
  signIns: SignIns;
  callers: Callers;
  audit: Audit;
}

/** Makes the functions that end a family or a session, and record that in the audit trail. */
export function createRevocation({ users, store, signIns, callers, audit }: Parts) {
  /** Deletes the token's grant, which ends all the tokens that were issued under it. */
  async function endFamily(ctx: Context, token: Token, client: Client, event: EventType) {
    const { clientId, accountId: userId, grantId } = token;
    if (userId && grantId) await signIns.endGrant(userId, grantId);

    const tenantId = userId ? (await users.findById(userId))?.tenantId : client.tenant_id;
    const details = { grant_type: ctx.oidc?.params?.grant_type };
    audit(event, callers.api(ctx, clientId), { tenantId, userId, details });
  }

  return {
    /**
     * Ends the family of a code or a refresh token that is used a second time, since one of the two who used it is a
     * thief (RFC 6749 section 4.1.2 and RFC 9700 section 4.14.2).
     */
    async onReuse(token: Token): Promise<void> {
      const ctx = Provider.ctx as KoaContextWithOIDC;
      await endFamily(ctx, token, clientOf(ctx), 'token.reused');
    },

    /** Ends the sign-in of the access token with this value. A client's own token has none, and is only deleted. */
    async logOut(ctx: Context, { token, client }: LiveToken, value: string): Promise<void> {
      await endFamily(ctx, token, client, 'token.revoked');
      await store.delete(tokenKey(value));
    },

    /** Ends a browser's session at /oauth/logout. */
    async onLogout({ accountId, uid }: Session): Promise<void> {
      await signIns.endSession(accountId, uid);

      const user = accountId ? await users.findById(accountId) : undefined;
      if (!user) return;
      const caller = callers.api(Provider.ctx as KoaContextWithOIDC);
      audit('session.ended', { ...caller, actor: user.id }, about(user));
    },

    /**
     * Ends a token's family at /oauth/revoke, and lets oidc-provider go on. oidc-provider deletes the token and then its
     * grant. If the second step failed, a retry would find no token and report success, so the grant goes first.
     */
    async beforeRevoking(ctx: KoaContextWithOIDC, token: Token): Promise<boolean> {
      const client = clientOf(ctx);
      if (token.clientId !== client.client_id) throw new errors.InvalidRequest("the token is another client's");

      await endFamily(ctx, token, client, 'token.revoked');
      return true;
    },
  };
}
