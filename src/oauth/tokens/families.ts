// A family is all the tokens that are issued under one grant. Each sign-in at a client has a grant of its own, and a user's
// token is good only while its grant is stored. So the grant must be stored with the first tokens, and outlast the last.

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

/** The functions that open and extend the grants under which tokens are issued. */
export type TokenFamilies = ReturnType<typeof createTokenFamilies>;

/** What a new grant records of its sign-in: the scope, and when and how the user proved who they are. */
type NewSignIn = { scope: string } & Pick<Provenance, 'authTime' | 'amr'>;

interface Parts {
  users: Users;
  tenants: Tenants;
  signIns: SignIns;
  generations: Generations;
  lifetimes: Lifetimes;
}

/** Makes the functions that prepare for the issue of tokens, so that a change which races with it still ends them. */
export function createTokenFamilies({ users, tenants, signIns, generations, lifetimes }: Parts) {
  /**
   * Notes the generations that this request's tokens will copy. It must come before the last reading of the user or the
   * tenant from the database: `createGenerations` says why.
   */
  async function noteGenerations(ctx: Context, tenantId: Id, userId?: Id) {
    const generation = await generations.current(tenantId, userId);
    oauthState(ctx).issuance = { tenantId, generation };
  }

  function newGrant(ctx: KoaContextWithOIDC, user: User, signIn: NewSignIn, { pending }: { pending: boolean }): Grant {
    const { scope, authTime, amr } = signIn;
    const client = clientOf(ctx);
    const tokensTtl = lifetimes.longest(client, { withRefreshToken: getsRefreshToken(client) });

    const grant = new ctx.oidc.provider.Grant({ accountId: user.id, clientId: client.client_id });
    Object.assign(grant, {
      // The id is set here and not by `save`, so that the tokens can be stored at the same time as the grant.
      jti: randomToken(),
      provenance: { stamp: user.stamp, address: addressOf(ctx), agent: agentOf(ctx), authTime, amr },
      openedAt: Date.now(),
      pending: pending || undefined,
      exp: epoch() + (pending ? PENDING_GRANT_TTL : tokensTtl + GRANT_MARGIN),
    });
    grant.addOIDCScope(scope);
    return grant;
  }

  /**
   * Reads the user once more, after the grant is stored. A change that came after the first reading may have looked for
   * the user's grants too early to find this one.
   *
   * A role's loss of a permission does not count here: the token check finds it, and the refresh token is good.
   */
  async function hasChangedMeanwhile(user: User): Promise<boolean> {
    const userNow = await users.findById(user.id);
    if (!stillSignedIn(userNow, user.stamp)) return true;
    return losesAuthority(user.authorities, userNow.authorities);
  }

  /**
   * Stores the grant of a new sign-in. `issue` stores its first tokens, in the same round trip. Without `issue`, the grant
   * is pending: it waits for the exchange of a code.
   */
  async function open(
    ctx: KoaContextWithOIDC,
    user: User,
    signIn: NewSignIn,
    issue?: (grant: Grant) => Promise<void>,
  ): Promise<Grant> {
    await noteGenerations(ctx, user.tenantId, user.id);
    const grant = newGrant(ctx, user, signIn, { pending: !issue });

    // Both must have settled before the grant is ended, or a slow write would store it again.
    const outcomes = await Promise.allSettled([grant.save(), issue?.(grant)]);
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) {
      await signIns.endGrant(user.id, grant.jti);
      throw failure.reason;
    }

    if (await hasChangedMeanwhile(user)) {
      await signIns.endGrant(user.id, grant.jti);
      throw new errors.InvalidGrant('the user was signed out, or changed meanwhile');
    }
    return grant;
  }

  /** Prepares for the own token of a client that is bound to a tenant. Such a token has no grant, and no family. */
  async function openForClient(ctx: Context, tenantId: Id): Promise<void> {
    await noteGenerations(ctx, tenantId);
    const tenant = await tenants.find(tenantId);
    if (tenant?.enabled === false) throw tenantDisabled();
    oauthState(ctx).tenantExternalId = tenant?.externalId;
  }

  /** Makes the request's grant outlast the tokens that are about to be issued under it. */
  async function extendGrant(ctx: KoaContextWithOIDC): Promise<void> {
    const { params, entities, route } = ctx.oidc;
    const grant = ctx.oidc.grant as Grant & { pending?: boolean };
    const client = clientOf(ctx);

    const keepsOldRefreshToken = params?.grant_type === 'refresh_token' && !entities.RotatedRefreshToken;
    const withRefreshToken = getsRefreshToken(client) && !keepsOldRefreshToken;
    const tokensEnd = epoch() + lifetimes.longest(client, { withRefreshToken });
    const endsTooSoon = (grant.exp ?? 0) <= tokensEnd;
    if (grant.pending || endsTooSoon) await signIns.extendGrant(grant.jti, tokensEnd + GRANT_MARGIN);

    // This is for the implicit flow. The token endpoint does it later, since `reuse_access_token` may yet drop the grant.
    if (route !== 'token') await endSurplus(ctx);
  }

  /** After a new sign-in, ends the user's oldest ones at this client, beyond the client's `max_sign_ins`. */
  function endSurplus(ctx: KoaContextWithOIDC): Promise<void> | undefined {
    const { client_id, max_sign_ins } = clientOf(ctx);
    const userId = ctx.oidc.account?.accountId;
    if (!max_sign_ins || !userId) return undefined;
    if (ctx.oidc.params?.grant_type === 'refresh_token') return undefined;

    return signIns.keepNewestGrants(userId, client_id, ctx.oidc.grant?.jti, max_sign_ins);
  }

  return { open, openForClient, extendGrant, endSurplus };
}
