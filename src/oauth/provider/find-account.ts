import { errors, type FindAccount, type KoaContextWithOIDC } from 'oidc-provider';
import type { Provenance } from '../../accounts/sign-in-records.ts';
import { stillSignedIn } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import type { Resources } from '../clients/resources.ts';
import { sentTargets } from '../grants/sent-params.ts';
import { oauthState } from '../state.ts';
import type { ToAccount } from './claims.ts';

export const provenanceOf = (model: object | undefined) =>
  (model as { provenance?: Provenance } | undefined)?.provenance;

/** The user whom a browser's session still speaks for, if any. */
export async function signedInUser(
  currentUsers: CurrentUsers,
  session: { accountId?: string } | undefined,
): Promise<User | undefined> {
  const user = session?.accountId ? await currentUsers.findById(session.accountId) : undefined;
  return stillSignedIn(user, provenanceOf(session)?.stamp) ? user : undefined;
}

export function createFindAccount(currentUsers: CurrentUsers, resources: Resources, toAccount: ToAccount): FindAccount {
  async function forSession(ctx: KoaContextWithOIDC) {
    const { session, result, params } = ctx.oidc;
    // Only here does the sign-in that a page has just finished meet the session.
    if (session && result?.login) Object.assign(session, { provenance: provenanceOf(result.login) });
    const user = await signedInUser(currentUsers, session);
    return user && user.tenantId === params?.tenant_id ? toAccount(ctx, user) : undefined;
  }

  /** At the token endpoint and at userinfo, by the verdict that the adapter got when it read the token. */
  function forToken(ctx: KoaContextWithOIDC) {
    const state = oauthState(ctx);
    const { verdict } = state;
    if (verdict && verdict.fault === undefined) {
      const { user, client, token, issuance } = verdict;
      if (ctx.oidc.route !== 'token') return user && !client.self_registered ? toAccount(ctx, user) : undefined;
      const access = resources.pick(client, sentTargets(ctx), token.audience);
      // What is first named at a code's exchange stays for its refreshes. What a refresh names holds for that one.
      state.audience = { access, granted: token.audience ?? (token.kind === 'RefreshToken' ? undefined : access) };
      state.issuance = issuance;
      return user && toAccount(ctx, user);
    }
    if (!verdict || ctx.oidc.route !== 'token') return undefined;
    throw typeof verdict.fault === 'string' ? new errors.InvalidGrant(verdict.fault) : verdict.fault;
  }

  return (ctx, _sub, token) => (token ? forToken(ctx) : forSession(ctx));
}
