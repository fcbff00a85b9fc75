import type { KoaContextWithOIDC } from 'oidc-provider';
import { ttlUntil } from '../accounts/sign-in-records.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import { authoritiesOf } from '../accounts/user.ts';
import { scopesOf } from '../config/client.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { ACCOUNT_SCOPE } from '../oauth/clients/scopes.ts';
import type { AnswerStep } from '../oauth/grants/request.ts';
import { userOf } from '../oauth/provider/claims.ts';
import { oauthState } from '../oauth/state.ts';
import type { TokenCheck } from '../oauth/tokens/check.ts';
import { rotatesRefreshToken } from '../oauth/tokens/lifetimes.ts';
import { tokenKey } from '../oauth/tokens/record.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { epoch } from '../values/time.ts';

interface Issued {
  access_token: string;
  refresh_token?: string;
  expires_in: number;
  scope?: string;
}

interface Parts {
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
  tokens: TokenCheck;
  signIns: SignIns;
}

/**
 * `reuse_access_token`. Tokens are issued as ever, and then traded for the live ones, so every grant makes all of its
 * checks. Those are kept sealed under the master secret, since they have to be given out again.
 */
export function reuseTokens({ store, sealedStore, vault, tokens, signIns }: Parts): AnswerStep {
  /** Moves a refresh token into the family of the access token that it goes out with, so that they end together. */
  async function adopt(refreshToken: string, grantId: string) {
    const token = (await tokens.refresh(refreshToken))?.token;
    if (!token) return;
    await signIns.extendGrant(grantId, token.exp);
    await store.replace(tokenKey(refreshToken), { ...token, grantId }, ttlUntil(token.exp));
  }

  async function reuse(ctx: KoaContextWithOIDC) {
    const fresh = ctx.body as Issued;
    const token = ctx.oidc.entities.AccessToken ?? ctx.oidc.entities.ClientCredentials;
    const [client, user] = [clientOf(ctx), userOf(ctx)];
    const { access, granted } = oauthState(ctx).audience ?? {};
    // A shared refresh token must be for the same APIs as the access token.
    if (!token || token.jkt || String(access) !== String(granted)) return;
    // Such a token tells how recent its own sign-in is, and so cannot be shared with another.
    if (scopesOf(fresh.scope).includes(ACCOUNT_SCOPE)) return;

    // A token from before a change of authorities or department is not the one that was asked for.
    const holder = JSON.stringify([
      user?.id,
      user?.username,
      user?.deptId,
      user ? authoritiesOf(user) : client.authorities,
    ]);
    // Nor is one from a sign-in with fewer factors, or with more.
    const factors = token.extra?.acr ? ['  mfa'] : [];
    // With a space in front, which no scope has.
    const apis = access?.map((name) => ` ${name}`) ?? [];
    const slot = `reuse:${vault.fingerprint(client.client_id, holder, ...[...scopesOf(fresh.scope), ...apis, ...factors].sort())}`;
    const record = { access_token: fresh.access_token, refresh_token: fresh.refresh_token };
    const ttl = ttlUntil(token.exp as number);
    if (ctx.oidc.params?.grant_type === 'refresh_token') return sealedStore.set(slot, record, ttl);
    if (await sealedStore.add(slot, record, ttl)) return;

    const old = await sealedStore.get<typeof record>(slot);
    const live = old && (await tokens.access(old.access_token));
    // Its user has been signed out, and the job that ends it has yet to run. That would end this sign-in with it.
    const isAboutToEnd = user && live?.grant?.provenance?.stamp !== user.stamp;
    if (!old || !live || isAboutToEnd) return sealedStore.set(slot, record, ttl);

    await store.delete(tokenKey(fresh.access_token));
    Object.assign(fresh, live.token.extra, { access_token: old.access_token, expires_in: live.token.exp - epoch() });
    const [family, spare] = [live.token.grantId, ctx.oidc.grant];
    if (!user || !family || !spare) return;
    // Two devices that shared a rotating refresh token would be taken for a theft.
    if (old.refresh_token && !rotatesRefreshToken(client) && (await tokens.refresh(old.refresh_token))) {
      fresh.refresh_token = old.refresh_token;
    } else if (fresh.refresh_token) await adopt(fresh.refresh_token, family);
    await signIns.endGrant(user.id, spare.jti);
  }

  return (ctx) => (clientOf(ctx).reuse_access_token ? reuse(ctx) : undefined);
}
