// What goes into a request's access token, ID token and userinfo answer.

import type { Account, KoaContextWithOIDC } from 'oidc-provider';
import type { Provenance } from '../../accounts/sign-in-records.ts';
import { hasTwoFactors, MFA } from '../../accounts/status.ts';
import { authoritiesOf, type User } from '../../accounts/user.ts';
import { clientOf } from '../clients/entries.ts';
import { UNSCOPED_CLAIMS } from '../internals.ts';
import { oauthState } from '../state.ts';
import { type BusinessFields, pickFields } from '../tokens/business-fields.ts';
import { isGood } from '../tokens/record.ts';

/** The claims that each of OpenID Connect's scopes adds to an ID token and to userinfo. */
export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'amr', 'acr'],
  profile: ['preferred_username', 'nickname', 'name', 'picture'],
  email: ['email', 'email_verified'],
  phone: ['phone_number'],
  groups: ['groups'],
};

/** The user of the request, once oidc-provider has found their account. */
export const userOf = (ctx: KoaContextWithOIDC) => ctx.oidc.account?.user as User | undefined;

/** Wraps a user as the account that oidc-provider works with. */
export type ToAccount = (ctx: KoaContextWithOIDC, user: User) => Account;

/** The functions that give oidc-provider the claims of a request's tokens. */
export type Claims = ReturnType<typeof createClaims>;

const standardClaims = (user: User) => ({
  sub: user.id,
  preferred_username: user.username,
  nickname: user.nickname ?? undefined,
  name: user.nickname ?? undefined,
  email: user.email ?? undefined,
  email_verified: user.email ? user.emailVerified : undefined,
  picture: user.picture ?? undefined,
  phone_number: user.mobile ?? undefined,
  groups: authoritiesOf(user),
});

/** Makes the functions that give oidc-provider the claims of a request's tokens. */
export function createClaims(businessFields: BusinessFields) {
  /** All the business fields of the tokens that this request issues. They are worked out once. */
  function newFields(ctx: KoaContextWithOIDC, scope: string | undefined) {
    const state = oauthState(ctx);
    state.businessFields ??= businessFields.of({
      user: userOf(ctx),
      client: clientOf(ctx),
      grantType: String(ctx.oidc.params?.grant_type ?? 'implicit'),
      scope,
      tenantExternalId: state.tenantExternalId,
    });
    return state.businessFields;
  }

  /** Userinfo runs no hook. It has the fields that were stored with its access token, and the user as they are today. */
  function userinfoFields(ctx: KoaContextWithOIDC, user: User) {
    const { verdict } = oauthState(ctx);
    const stored = isGood(verdict) ? { ...verdict.token.extra, ...verdict.token.idFields } : undefined;
    return businessFields.renewed(stored, user, clientOf(ctx));
  }

  /** The business fields that the client lists in `id_token_claims`. */
  async function listedIdFields(ctx: KoaContextWithOIDC, user: User, scope: string) {
    const { id_token_claims } = clientOf(ctx);
    if (id_token_claims.length === 0) return undefined;

    const fields = ctx.oidc.route === 'userinfo' ? userinfoFields(ctx, user) : await newFields(ctx, scope);
    return pickFields(fields, id_token_claims);
  }

  /** What the ID token and userinfo have whatever the scope. */
  async function unscopedClaims(ctx: KoaContextWithOIDC, user: User, scope: string) {
    const listed = await listedIdFields(ctx, user, scope);
    return { ...listed, ...businessFields.withEveryIdToken(user, clientOf(ctx)) };
  }

  const toAccount: ToAccount = (ctx, user) => ({
    accountId: user.id,
    user,
    claims: async (_use, scope) => ({
      ...standardClaims(user),
      [UNSCOPED_CLAIMS]: await unscopedClaims(ctx, user, scope),
    }),
  });

  /** The business fields of the request's access token, with `amr` and `acr` if its sign-in had two factors. */
  async function ofAccessToken(ctx: KoaContextWithOIDC, scope: string | undefined) {
    const fields = await newFields(ctx, scope);
    const { token_claims, id_token_claims } = clientOf(ctx);
    // `token_claims` may leave out fields that userinfo needs later, so those are stored beside the token's own.
    if (token_claims && id_token_claims.length > 0) oauthState(ctx).idFields = pickFields(fields, id_token_claims);

    const picked = pickFields(fields, token_claims);
    const grant = ctx.oidc.grant as { provenance?: Provenance } | undefined;
    const amr = grant?.provenance?.amr;
    return hasTwoFactors(amr) ? { ...picked, amr, acr: MFA } : picked;
  }

  return { toAccount, ofAccessToken };
}
