import type { Context } from 'koa';
import { type AdapterPayload, errors, type KoaContextWithOIDC, Provider, type Session } from 'oidc-provider';
import type { Users } from '../../accounts/directory.ts';
import type { SignIns } from '../../accounts/sign-ins.ts';
import { type Audit, about } from '../../audit/event.ts';
import type { Callers } from '../../http/callers.ts';
import type { Store } from '../../state/store.ts';
import type { EventType } from '../../values/event-types.ts';
import { clientOf } from '../clients/entries.ts';
import { type LiveToken, tokenKey } from './record.ts';

type Token = Pick<AdapterPayload, 'clientId' | 'accountId' | 'grantId'>;

export type Revocation = ReturnType<typeof createRevocation>;

interface Parts {
  users: Users;
  store: Store;
  signIns: SignIns;
  callers: Callers;
  audit: Audit;
}

export function createRevocation({ users, store, signIns, callers, audit }: Parts) {
  async function endFamily(
    ctx: Context,
    { clientId, accountId, grantId }: Token,
    event: EventType,
    client = clientOf(ctx as KoaContextWithOIDC),
  ) {
    if (accountId && grantId) await signIns.endGrant(accountId, grantId);
    const tenantId = accountId ? (await users.findById(accountId))?.tenantId : client.tenant_id;
    audit(event, callers.api(ctx, clientId), {
      tenantId,
      userId: accountId,
      details: { grant_type: ctx.oidc?.params?.grant_type },
    });
  }

  return {
    /** RFC 6749 section 4.1.2 and RFC 9700 section 4.14.2: one of the two who used it is a thief. */
    onReuse: (token: Token) => endFamily(Provider.ctx as KoaContextWithOIDC, token, 'token.reused'),

    /** Ends the sign-in of a bearer token with this value. A client's own token has none, and goes by itself. */
    async logOut(ctx: Context, { token, client }: LiveToken, value: string) {
      await endFamily(ctx, token, 'token.revoked', client);
      await store.delete(tokenKey(value));
    },

    async onLogout({ accountId, uid }: Session) {
      await signIns.endSession(accountId, uid);
      const user = accountId ? await users.findById(accountId) : undefined;
      if (user)
        audit('session.ended', { ...callers.api(Provider.ctx as KoaContextWithOIDC), actor: user.id }, about(user));
    },

    /**
     * oidc-provider deletes the token and then its grant. If the second step failed, a retry would find no token and
     * report success, so the grant goes first.
     */
    async beforeRevoking(ctx: KoaContextWithOIDC, token: Token): Promise<boolean> {
      if (token.clientId !== clientOf(ctx).client_id) throw new errors.InvalidRequest("the token is another client's");
      await endFamily(ctx, token, 'token.revoked');
      return true;
    },
  };
}
