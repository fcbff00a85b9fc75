// When an authorization request needs the user: to sign in, to show a second factor, or to consent.

import { type Client, type Configuration, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import type { Consents } from '../../accounts/directory.ts';
import { asksForFactor, hasTwoFactors, mustUseFactor } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Settings } from '../../config/settings.ts';
import { clientOf } from '../clients/entries.ts';
import { assertStillAllowed } from '../clients/pending-request.ts';
import { wrapNativeConsentCheck } from '../internals.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import { userOf } from './claims.ts';

/** The reason with which a browser that is signed in with one factor is sent to the sign-in pages for a second. */
export const STEP_UP = 'mfa_required';

/** The scopes of the request that the client's `auto_approve` does not cover. */
function unapprovedScopes(ctx: KoaContextWithOIDC): string[] {
  const autoApprove = clientOf(ctx).auto_approve;
  if (autoApprove === true) return [];

  const approved = autoApprove || [];
  return [...ctx.oidc.requestParamScopes].filter((scope) => !approved.includes(scope));
}

/** A session that is another tenant's, or a signed-out user's, has no account: see `createFindAccount`. */
const hasNoAccount = (ctx: KoaContextWithOIDC) => !ctx.oidc.account;

function needsSecondFactor(ctx: KoaContextWithOIDC, mfa: Settings['mfa']): boolean {
  const { session, params } = ctx.oidc;
  const user = userOf(ctx);
  if (!user || hasTwoFactors(session?.amr)) return false;
  return mustUseFactor(mfa, user, asksForFactor(clientOf(ctx), params?.acr_values));
}

/** Whether the redirect is a loopback address on another port than the client has listed. */
function isOnOtherPort({ oidc: { params, client } }: KoaContextWithOIDC): boolean {
  if (params?.redirect_uri === undefined) return false;
  return !client?.redirectUris?.includes(String(params.redirect_uri));
}

/** Makes the rules by which oidc-provider sends a browser to the sign-in page or the consent page: its own, and ours. */
export function createPolicy(mfa: Settings['mfa']) {
  const { base, Check } = interactionPolicy;
  const policy = base();

  const signInChecks = policy.get('login')?.checks;
  signInChecks?.add(new Check('no_account', 'End-User authentication is required', 'login_required', hasNoAccount));
  signInChecks?.add(
    new Check(STEP_UP, 'a second factor is required', 'login_required', (ctx) => needsSecondFactor(ctx, mfa)),
  );

  // Any app can claim a native client's redirect (RFC 8252 section 8.6), so those ask each time, unless auto-approved.
  wrapNativeConsentCheck(policy, (ctx, asksAsNativeClient) => {
    if (unapprovedScopes(ctx).length === 0) return false;
    const hasJustConsented = Boolean(ctx.oidc.result?.consent);
    if (isOnOtherPort(ctx) && !hasJustConsented) return true;
    return asksAsNativeClient(ctx);
  });
  return policy;
}

/**
 * Makes the callback that opens the grant of an authorization request, if the user has consented to all of its scopes.
 * Where it gives no grant, oidc-provider shows the consent page.
 */
export function createLoadGrant(
  consents: Consents,
  families: TokenFamilies,
  clients: ClientList,
): Configuration['loadExistingGrant'] {
  async function hasConsent(ctx: KoaContextWithOIDC, user: User): Promise<boolean> {
    const client = clientOf(ctx);
    // Such a client's name proves nothing, so the user is asked each time, and no consent is stored.
    if (client.self_registered) return Boolean(ctx.oidc.result?.consent);

    const unapproved = unapprovedScopes(ctx);
    if (unapproved.length === 0) return true;

    const stored = await consents.listFor(user.id);
    const consent = stored.find(({ clientId }) => clientId === client.client_id);
    return unapproved.every((scope) => consent?.scopes.includes(scope));
  }

  return async (ctx) => {
    assertStillAllowed(clients, ctx.oidc.client as Client, ctx.oidc.params ?? {});

    const user = userOf(ctx) as User;
    if (!(await hasConsent(ctx, user))) return undefined;

    return families.open(ctx, user, {
      scope: [...ctx.oidc.requestParamScopes].join(' '),
      authTime: ctx.oidc.session?.loginTs,
      amr: ctx.oidc.session?.amr,
    });
  };
}
