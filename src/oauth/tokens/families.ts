import type { Context } from 'koa';
import { errors, type Grant, type KoaContextWithOIDC } from 'oidc-provider';
import type { Tenants, Users } from '../../accounts/directory.ts';
import type { Generations } from '../../accounts/generations.ts';
import type { Provenance } from '../../accounts/sign-in-records.ts';
import type { SignIns } from '../../accounts/sign-ins.ts';
import { losesAuthority, stillSignedIn, tenantDisabled } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import { addressOf, agentOf } from '../../http/callers.ts';
import { randomToken } from '../../state/vault.ts';
import type { Id } from '../../values/id.ts';
import { epoch } from '../../values/time.ts';
import { clientOf } from '../clients/entries.ts';
import { oauthState } from '../state.ts';
import { GRANT_MARGIN, getsRefreshToken, type Lifetimes, PENDING_GRANT_TTL } from './lifetimes.ts';

export type TokenFamilies = ReturnType<typeof createTokenFamilies>;

interface Parts {
  users: Users;
  tenants: Tenants;
  signIns: SignIns;
  generations: Generations;
  lifetimes: Lifetimes;
}

/** Each sign-in has a grant of its own, which is the family of its tokens and lasts as long as they do. */
export function createTokenFamilies({ users, tenants, signIns, generations, lifetimes }: Parts) {
  /** Comes before the account's last reading: see `createGenerations`. */
  async function beginIssuance(ctx: Context, tenantId: Id, userId?: Id) {
    oauthState(ctx).issuance = { tenantId, generation: await generations.current(tenantId, userId) };
  }

  /** The client's `max_sign_ins`. */
  function endSurplus(ctx: KoaContextWithOIDC): Promise<void> | undefined {
    const { client_id, max_sign_ins } = clientOf(ctx);
    const userId = ctx.oidc.account?.accountId;
    if (!max_sign_ins || !userId || ctx.oidc.params?.grant_type === 'refresh_token') return undefined;
    return signIns.keepNewestGrants(userId, client_id, ctx.oidc.grant?.jti, max_sign_ins);
  }

  return {
    endSurplus,

    /** A client's own token has no family, and rests on the client's tenant alone. */
    async openForClient(ctx: Context, tenantId: Id): Promise<void> {
      await beginIssuance(ctx, tenantId);
      const tenant = await tenants.find(tenantId);
      if (tenant?.enabled === false) throw tenantDisabled();
      oauthState(ctx).tenantExternalId = tenant?.externalId;
    },

    /** `issue` stores the grant's tokens, in the same round trip. Without it, the grant waits for a code's exchange. */
    async open(
      ctx: KoaContextWithOIDC,
      user: User,
      { scope, authTime, amr }: { scope: string } & Pick<Provenance, 'authTime' | 'amr'>,
      issue?: (grant: Grant) => Promise<void>,
    ): Promise<Grant> {
      await beginIssuance(ctx, user.tenantId, user.id);
      const client = clientOf(ctx);
      const grant = Object.assign(new ctx.oidc.provider.Grant({ accountId: user.id, clientId: client.client_id }), {
        jti: randomToken(),
        provenance: { stamp: user.stamp, address: addressOf(ctx), agent: agentOf(ctx), authTime, amr },
        openedAt: Date.now(),
        pending: issue ? undefined : true,
        exp: epoch() + (issue ? lifetimes.longest(client, getsRefreshToken(client)) + GRANT_MARGIN : PENDING_GRANT_TTL),
      });
      grant.addOIDCScope(scope);
      const outcomes = await Promise.allSettled([grant.save(), issue?.(grant)]);
      const failure = outcomes.find((outcome) => outcome.status === 'rejected');

      // A change that came after the user was read may have looked for grants before this one was stored.
      // A role's loss of a permission refuses no sign-in: the token check finds it, and the refresh token is good.
      const now = failure ? undefined : await users.findById(user.id);
      if (stillSignedIn(now, user.stamp) && !losesAuthority(user.authorities, now.authorities)) return grant;
      await signIns.endGrant(user.id, grant.jti);
      throw failure?.reason ?? new errors.InvalidGrant('the user was signed out, or changed meanwhile');
    },

    /** Makes the request's grant outlast the tokens that are about to be issued. */
    async cover(ctx: KoaContextWithOIDC): Promise<void> {
      const grant = ctx.oidc.grant as Grant & { pending?: boolean };
      const client = clientOf(ctx);
      const keepsRefreshToken =
        ctx.oidc.params?.grant_type === 'refresh_token' && !ctx.oidc.entities.RotatedRefreshToken;
      const needed = epoch() + lifetimes.longest(client, getsRefreshToken(client) && !keepsRefreshToken);
      if (grant.pending || (grant.exp ?? 0) <= needed) await signIns.extendGrant(grant.jti, needed + GRANT_MARGIN);
      // The implicit flow. At the token endpoint this waits until token reuse has had its say.
      if (ctx.oidc.route !== 'token') await endSurplus(ctx);
    },
  };
}
