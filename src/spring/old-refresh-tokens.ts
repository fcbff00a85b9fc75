// Until a date, a refresh token of the old server's is traded once for ours, so that the switch signs nobody out.

import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import type { Users } from '../accounts/directory.ts';
import type { Organization } from '../accounts/organization.ts';
import { assertNotShutOut } from '../accounts/status.ts';
import type { ListedUser } from '../accounts/user.ts';
import { scopesOf } from '../config/client.ts';
import { TEN_YEARS } from '../config/values.ts';
import { invalidGrant } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { allowedScopes } from '../oauth/clients/scopes.ts';
import type { GrantHandler } from '../oauth/grants/handler.ts';
import type { OldToken } from '../signin/old-token.ts';
import { firstProof, markingTarget } from '../signin/proof.ts';
import { spentByRecord } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { IsOldClient } from './old-clients.ts';
import { lookUpOldToken, mayBeOld, type OldTokenSource, revokedKey, tradedKey } from './old-tokens.ts';

const refused = (why: string) => invalidGrant('token_invalid', `the refresh token ${why}`);
const namesNoTenant = () => refused('does not say in which tenant its user is');

/** The scope of the new tokens: what the request asks for, and by default all that both the old token and the client have. */
function scopeFor(ctx: KoaContextWithOIDC, old: OldToken): string {
  const allowed = allowedScopes(clientOf(ctx));
  const available = old.scope.filter((name) => allowed.includes(name));
  const asked = scopesOf(ctx.oidc.params?.scope as string | undefined);
  const lacking = asked.filter((name) => !available.includes(name));
  if (lacking.length > 0 || available.length === 0) {
    throw new errors.InvalidScope('the old token or its client lacks the scope', lacking.join(' '));
  }
  return (asked.length > 0 ? asked : available).join(' ');
}

/**
 * Whether the token's `user_id`, if it has one, is this user's. The name alone may have passed to someone else. An id
 * beyond 2^53 has been rounded, and was left out when the token was read.
 */
function isSameUser(user: ListedUser, { user_id }: OldToken): boolean {
  if (!user_id) return true;
  return user_id === user.id || user_id === user.externalId;
}

interface Parts extends OldTokenSource {
  isOldClient: IsOldClient;
  users: Users;
  organization: Organization;
  addressLimits: AddressLimits;
  store: Store;
  vault: Vault;
}

/**
 * Makes the function that finds a grant handler for a refresh with an old token, in place of oidc-provider's own. For
 * any other refresh, that function gives nothing.
 */
export function tradeOldTokens(parts: Parts) {
  const { settings, isOldClient, users, organization, addressLimits, store, vault } = parts;
  const until = Date.parse(settings.until);

  /** Reads an old token, and refuses unless it was issued to the client that presents it. */
  async function readOwnToken(ctx: KoaContextWithOIDC, token: string): Promise<OldToken> {
    const { client_id } = clientOf(ctx);
    if (!isOldClient(client_id)) throw refused('was issued to an earlier client with this id');
    const old = await lookUpOldToken(ctx, token, parts);
    if (old?.client_id === client_id) return old;
    await addressLimits.spend('wrongCodes', { address: addressOf(ctx) });
    throw refused("is unknown, expired or another client's");
  }

  /** The tenant of the only user who can own a token that names no tenant. */
  async function tenantOfOnlyOwner(old: OldToken): Promise<string> {
    const namesakes = await users.findNamesakes(old.user_name);
    const candidates = namesakes.filter((namesake) => isSameUser(namesake, old));
    const [user] = candidates;
    if (!user) throw refused('is of no user here');
    if (candidates.length > 1) throw namesNoTenant();

    // Without this, tenant 2's `admin` could give up that name, and trade their token for those of tenant 1's `admin`.
    const goesByNameAlone = !old.user_id;
    if (goesByNameAlone && (await users.hasFormerNamesake(user.tenantId, old.user_name))) throw namesNoTenant();
    return user.tenantId;
  }

  /**
   * The tenant of a token's user. The request has no say, since its sender could name a tenant in which someone else
   * has the same username.
   */
  async function tenantOf(ctx: KoaContextWithOIDC, old: OldToken): Promise<string> {
    if (old.tenant_id) return organization.tenantIdFor(old.tenant_id);
    return clientOf(ctx).tenant_id ?? tenantOfOnlyOwner(old);
  }

  async function grantHandlerFor(ctx: KoaContextWithOIDC, token: string): Promise<GrantHandler> {
    const traded = tradedKey(vault, token);
    if (await store.get(traded)) throw refused('was already traded');
    if (await store.get(revokedKey(vault, token))) throw refused('was revoked');
    const old = await readOwnToken(ctx, token);
    return {
      scope: scopeFor(ctx, old),
      tenantId: await tenantOf(ctx, old),
      async prove(attempt, { holds }) {
        const user = await users.findByUsername(attempt.tenantId, old.user_name);
        if (!user || !isSameUser(user, old)) throw refused('is of no user here');
        await markingTarget(user, async () => {
          assertNotShutOut(user);
          if (user.signedOutAt !== null) throw refused('is from before the user was signed out');
          // The token stays spent long after `until`, since that date may be moved.
          const singleUse = spentByRecord(store, traded, TEN_YEARS, () => refused('was already traded'));
          await holds.take(singleUse);
        });
        // The old token carries on a sign-in of unknown age, and is not a new one.
        return firstProof(user, { method: 'old_token', provedAt: null });
      },
    };
  }

  return (ctx: KoaContextWithOIDC): Promise<GrantHandler> | undefined => {
    const token = ctx.oidc.params?.refresh_token;
    if (typeof token !== 'string' || !mayBeOld(ctx, token)) return undefined;
    return Date.now() < until ? grantHandlerFor(ctx, token) : undefined;
  };
}
