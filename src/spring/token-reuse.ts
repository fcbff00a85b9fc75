// The client key `reuse_access_token`: whoever asks again for the same thing gets the live token again, as on Spring.

import type { AccessToken, ClientCredentials, KoaContextWithOIDC } from 'oidc-provider';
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
import { type StoreKey, storeKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { epoch } from '../values/time.ts';

/** The tokens of one answer. They are stored sealed and not hashed, since they have to be given out again. */
interface TokenPair {
  access_token: string;
  refresh_token?: string;
}

interface TokenAnswer extends TokenPair {
  expires_in: number;
  scope?: string;
}

/** The access token that this request has just been issued, for a user or for the client itself. */
type NewToken = AccessToken | ClientCredentials;

interface Parts {
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
  tokens: TokenCheck;
  signIns: SignIns;
}

const answerOf = (ctx: KoaContextWithOIDC) => ctx.body as TokenAnswer;

/** Whether several sign-ins may share a token like this one. */
function isShareable(ctx: KoaContextWithOIDC, token: NewToken): boolean {
  // DPoP has bound the token to one device's key.
  if (token.jkt) return false;

  // A shared refresh token must be for the same APIs as the access token.
  const { audience } = oauthState(ctx);
  if (String(audience?.access) !== String(audience?.granted)) return false;

  // A token for the account API tells how recent its own sign-in is.
  return !scopesOf(answerOf(ctx).scope).includes(ACCOUNT_SCOPE);
}

/** The key under which the shared tokens are kept. Two requests get the same key only if they ask for the same thing. */
function reuseKey(vault: Vault, ctx: KoaContextWithOIDC, token: NewToken): StoreKey {
  const client = clientOf(ctx);
  const user = userOf(ctx);
  // A token from before a change of authorities or department is not the one that was asked for.
  const authorities = user ? authoritiesOf(user) : client.authorities;
  const holder = JSON.stringify([user?.id, user?.username, user?.deptId, authorities]);

  // Nor is a token for other scopes or APIs, or from a sign-in with fewer factors or more. No scope starts with a
  // space, so the spaces in front keep the three kinds of name apart.
  const scopes = scopesOf(answerOf(ctx).scope);
  const apis = oauthState(ctx).audience?.access?.map((name) => ` ${name}`) ?? [];
  const factors = token.extra?.acr ? ['  mfa'] : [];
  const access = [...scopes, ...apis, ...factors].sort();

  return storeKey('reuse', vault.fingerprint(client.client_id, holder, ...access));
}

/**
 * Makes the step that swaps the new tokens in an answer for earlier ones that are still live. New tokens are issued
 * first, as for any client, so that every grant handler makes all of its checks.
 */
export function reuseTokens({ store, sealedStore, vault, tokens, signIns }: Parts): AnswerStep {
  /** The tokens that are kept under `key`, with the access token's record, if that token can be given out again. */
  async function findReusable(ctx: KoaContextWithOIDC, key: StoreKey) {
    const pair = await sealedStore.get<TokenPair>(key);
    if (!pair) return undefined;
    const live = await tokens.access(pair.access_token);
    if (!live) return undefined;

    // The user has been signed out, and the job that ends the earlier token has yet to run. That job would end this
    // sign-in too.
    const user = userOf(ctx);
    if (user && live.grant?.provenance?.stamp !== user.stamp) return undefined;

    return { pair, record: live.token };
  }

  async function canShareRefreshToken(ctx: KoaContextWithOIDC, { refresh_token }: TokenPair): Promise<boolean> {
    if (!refresh_token) return false;
    // Two devices that shared a rotating refresh token would be taken for a theft.
    if (rotatesRefreshToken(clientOf(ctx))) return false;
    return Boolean(await tokens.refresh(refresh_token));
  }

  async function moveToFamily(refreshToken: string, grantId: string): Promise<void> {
    const live = await tokens.refresh(refreshToken);
    if (!live) return;
    const { token } = live;
    await signIns.extendGrant(grantId, token.exp);
    await store.replace(tokenKey(refreshToken), { ...token, grantId }, ttlUntil(token.exp));
  }

  /**
   * Gives the answer a refresh token of the same family as the reused access token, so that the two end together. The
   * grant that this request has made is then left with no tokens, and is ended.
   */
  async function joinEarlierGrant(ctx: KoaContextWithOIDC, earlier: TokenPair, earlierGrantId: string): Promise<void> {
    const user = userOf(ctx);
    const newGrant = ctx.oidc.grant;
    if (!user || !newGrant) return;

    const answer = answerOf(ctx);
    if (await canShareRefreshToken(ctx, earlier)) {
      answer.refresh_token = earlier.refresh_token;
    } else if (answer.refresh_token) {
      await moveToFamily(answer.refresh_token, earlierGrantId);
    }
    await signIns.endGrant(user.id, newGrant.jti);
  }

  async function reuse(ctx: KoaContextWithOIDC): Promise<void> {
    const token = ctx.oidc.entities.AccessToken ?? ctx.oidc.entities.ClientCredentials;
    if (!token || !isShareable(ctx, token)) return;

    const answer = answerOf(ctx);
    const key = reuseKey(vault, ctx, token);
    const newPair: TokenPair = { access_token: answer.access_token, refresh_token: answer.refresh_token };
    const ttl = ttlUntil(token.exp as number);

    // A refresh asks for a new token, which is the one to share from now on.
    if (ctx.oidc.params?.grant_type === 'refresh_token') return sealedStore.set(key, newPair, ttl);

    const isFirst = await sealedStore.add(key, newPair, ttl);
    if (isFirst) return;

    const earlier = await findReusable(ctx, key);
    if (!earlier) return sealedStore.set(key, newPair, ttl);

    await store.delete(tokenKey(answer.access_token));
    const { extra: businessFields, exp, grantId } = earlier.record;
    Object.assign(answer, businessFields, { access_token: earlier.pair.access_token, expires_in: exp - epoch() });
    if (grantId) await joinEarlierGrant(ctx, earlier.pair, grantId);
  }

  return (ctx) => (clientOf(ctx).reuse_access_token ? reuse(ctx) : undefined);
}
