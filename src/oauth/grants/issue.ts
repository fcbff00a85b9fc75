import type { AccessToken, Account, Grant, TokenEndpointGrantContext } from 'oidc-provider';
import { applyRefreshTokenBindings, buildTokenResponse } from 'oidc-provider/lib/helpers/grants.js';
import { acrOf } from '../../accounts/status.ts';
import { clientOf } from '../clients/entries.ts';
import { setIdTokenScope } from '../internals.ts';
import { getsRefreshToken } from '../tokens/lifetimes.ts';

/** What the tokens of a new sign-in say about it. */
interface SignInFacts {
  scope: string;
  /** How the user proved who they are (RFC 8176). */
  amr?: string[];
  /** When they did, in seconds since 1970. */
  authTime?: number;
  /** The thumbprint of the client's DPoP key. */
  jkt?: string;
}

/** Stores the first tokens of a grant, and makes them the token endpoint's answer. */
export async function issueTokens(ctx: TokenEndpointGrantContext, grant: Grant, account: Account, facts: SignInFacts) {
  const { provider, client, params } = ctx.oidc;
  const { scope, amr, authTime, jkt } = facts;
  const acr = acrOf(amr);
  const common = { client, accountId: account.accountId, grantId: grant.jti, gty: params.grant_type, scope };

  async function issueRefreshToken(accessToken: AccessToken): Promise<string> {
    const refreshToken = new provider.RefreshToken({ ...common, amr, acr, authTime, rotations: 0 });
    await applyRefreshTokenBindings(provider, ctx, accessToken, refreshToken);
    return refreshToken.save();
  }

  async function issueIdToken(): Promise<string> {
    const claims = await account.claims('id_token', scope, {}, []);
    const idToken = new provider.IdToken({ ...claims, amr, acr }, { ctx });
    idToken.set('auth_time', authTime);
    setIdTokenScope(idToken, scope);
    return idToken.issue({ use: 'idtoken' });
  }

  ctx.oidc.entity('Account', account);
  ctx.oidc.entity('Grant', grant);
  const accessToken = new provider.AccessToken({ ...common, jkt });
  ctx.oidc.entity('AccessToken', accessToken);

  const [accessValue, refreshValue, idValue] = await Promise.all([
    accessToken.save(),
    getsRefreshToken(clientOf(ctx)) ? issueRefreshToken(accessToken) : undefined,
    accessToken.scopes.has('openid') ? issueIdToken() : undefined,
  ]);
  ctx.body = buildTokenResponse(provider, {
    accessToken: accessValue,
    tokenType: accessToken.tokenType,
    expiresIn: accessToken.expiration,
    refreshToken: refreshValue,
    idToken: idValue,
    scope: accessToken.scope,
  });
}
