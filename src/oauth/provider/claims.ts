import type { Account, KoaContextWithOIDC } from 'oidc-provider';
import type { Provenance } from '../../accounts/sign-in-records.ts';
import { hasTwoFactors, MFA } from '../../accounts/status.ts';
import { authoritiesOf, type User } from '../../accounts/user.ts';
import { clientOf } from '../clients/entries.ts';
import { oauthState } from '../state.ts';
import { type BusinessFields, pickFields } from '../tokens/business-fields.ts';
import { UNSCOPED_CLAIMS } from './internals.ts';

export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'amr', 'acr'],
  profile: ['preferred_username', 'nickname', 'name', 'picture'],
  email: ['email', 'email_verified'],
  phone: ['phone_number'],
  groups: ['groups'],
};

export const userOf = (ctx: KoaContextWithOIDC) => ctx.oidc.account?.user as User | undefined;

export type ToAccount = (ctx: KoaContextWithOIDC, user: User) => Account;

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

/** What goes into a request's access token, ID token and userinfo answer. */
export function createClaims(businessFields: BusinessFields) {
  function allFields(ctx: KoaContextWithOIDC, scope: string | undefined) {
    const state = oauthState(ctx);
    const grantType = String(ctx.oidc.params?.grant_type ?? 'implicit');
    const { tenantExternalId } = state;
    state.businessFields ??= businessFields.of({
      user: userOf(ctx),
      client: clientOf(ctx),
      grantType,
      scope,
      tenantExternalId,
    });
    return state.businessFields;
  }

  async function idFields(ctx: KoaContextWithOIDC, user: User, scope: string) {
    const client = clientOf(ctx);
    if (client.id_token_claims.length === 0) return undefined;
    const { verdict } = oauthState(ctx);
    const stored =
      verdict && verdict.fault === undefined ? { ...verdict.token.extra, ...verdict.token.idFields } : undefined;
    const fields =
      ctx.oidc.route === 'userinfo' ? businessFields.renewed(stored, user, client) : await allFields(ctx, scope);
    return pickFields(fields, client.id_token_claims);
  }

  /** What the ID token and userinfo have whatever the scope. */
  async function unscopedClaims(ctx: KoaContextWithOIDC, user: User, scope: string) {
    return { ...(await idFields(ctx, user, scope)), ...businessFields.withEveryIdToken(user, clientOf(ctx)) };
  }

  const toAccount: ToAccount = (ctx, user) => ({
    accountId: user.id,
    user,
    claims: async (_use, scope) => ({
      ...standardClaims(user),
      [UNSCOPED_CLAIMS]: await unscopedClaims(ctx, user, scope),
    }),
  });

  return {
    toAccount,

    async ofAccessToken(ctx: KoaContextWithOIDC, scope: string | undefined) {
      const [fields, { token_claims, id_token_claims }] = [await allFields(ctx, scope), clientOf(ctx)];
      if (token_claims && id_token_claims.length > 0) oauthState(ctx).idFields = pickFields(fields, id_token_claims);
      const { amr } = (ctx.oidc.grant as { provenance?: Provenance } | undefined)?.provenance ?? {};
      const picked = pickFields(fields, token_claims);
      return hasTwoFactors(amr) ? { ...picked, amr, acr: MFA } : picked;
    },
  };
}
