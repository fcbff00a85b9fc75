import { type Account, errors, type FindAccount, type KoaContextWithOIDC } from 'oidc-provider';
import type { Provenance } from '../../accounts/sign-in-records.ts';
import { stillSignedIn } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import type { Resources } from '../clients/resources.ts';
import { sentTargets } from '../grants/sent-params.ts';
import { oauthState } from '../state.ts';
import { isGood, type Verdict } from '../tokens/record.ts';
import type { ToAccount } from './claims.ts';

/** Our note of how a session, a grant or a finished sign-in came about. oidc-provider's types do not have it. */
export function provenanceOf(model: object | undefined): Provenance | undefined {
  return (model as { provenance?: Provenance } | undefined)?.provenance;
}

/** The user whom a browser's session still speaks for, if any. */
export async function signedInUser(
  currentUsers: CurrentUsers,
  session: { accountId?: string } | undefined,
): Promise<User | undefined> {
  if (!session?.accountId) return undefined;
  const user = await currentUsers.findById(session.accountId);
  return stillSignedIn(user, provenanceOf(session)?.stamp) ? user : undefined;
}

/**
 * Makes the callback by which oidc-provider asks for the user of a session or a token. For a token, the answer follows from
 * the verdict that the adapter got from the token check when it read the token.
 */
export function createFindAccount(currentUsers: CurrentUsers, resources: Resources, toAccount: ToAccount): FindAccount {
  async function forSession(ctx: KoaContextWithOIDC): Promise<Account | undefined> {
    const { session, result, params } = ctx.oidc;
    // Only here does the sign-in that a page has just finished meet the session.
    if (session && result?.login) Object.assign(session, { provenance: provenanceOf(result.login) });

    const user = await signedInUser(currentUsers, session);
    if (!user || user.tenantId !== params?.tenant_id) return undefined;
    return toAccount(ctx, user);
  }

  /** For the exchange of a code or a refresh token. It also notes what the new tokens are issued under, and for. */
  function forExchange(ctx: KoaContextWithOIDC, verdict: Verdict): Account | undefined {
    if (!isGood(verdict)) {
      throw typeof verdict.fault === 'string' ? new errors.InvalidGrant(verdict.fault) : verdict.fault;
    }

    const { user, client, token, issuance } = verdict;
    const access = resources.pick(client, sentTargets(ctx), token.audience);
    // APIs that are first named at a code's exchange stay for its refreshes. Those that a refresh names hold only for it.
    const namedForGood = token.kind === 'RefreshToken' ? undefined : access;

    const state = oauthState(ctx);
    state.audience = { access, granted: token.audience ?? namedForGood };
    state.issuance = issuance;
    return user && toAccount(ctx, user);
  }

  function forUserinfo(ctx: KoaContextWithOIDC, verdict: Verdict): Account | undefined {
    if (!isGood(verdict) || !verdict.user) return undefined;
    if (verdict.client.self_registered) return undefined;
    return toAccount(ctx, verdict.user);
  }

  return (ctx, _accountId, token) => {
    if (!token) return forSession(ctx);

    const { verdict } = oauthState(ctx);
    if (!verdict) return undefined;
    return ctx.oidc.route === 'token' ? forExchange(ctx, verdict) : forUserinfo(ctx, verdict);
  };
}
