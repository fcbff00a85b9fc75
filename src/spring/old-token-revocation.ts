// An app that signs out after the switch revokes its old refresh token here, which must end it as it would end ours.
import { decodeJwt } from 'jose';
import type { Middleware } from 'koa';
import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Audit } from '../audit/event.ts';
import type { OldRefreshTokens } from '../config/spring.ts';
import { TEN_YEARS } from '../config/values.ts';
import { invalidRequest } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { oauthState } from '../oauth/state.ts';
import type { OldServer } from '../signin/old-token.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { lookUp, mayBeOld, revokedKey } from './old-refresh-tokens.ts';

interface Parts {
  settings: OldRefreshTokens;
  oldServer: OldServer | undefined;
  addressLimits: AddressLimits;
  store: Store;
  vault: Vault;
  audit: Audit;
}

/** Of Spring's JWTs, only a refresh token has `ati`. None of ours has, and ours must not be sent to the old server. */
function isAccessJwt(token: string): boolean {
  try {
    return decodeJwt(token).ati === undefined;
  } catch {
    return false;
  }
}

/** Follows oidc-provider's revocation, which has authenticated the client, and answers 200 for a token that it does not know. */
export function revokeOldTokens({ settings, oldServer, addressLimits, store, vault, audit }: Parts): Middleware {
  const until = Date.parse(settings.until);

  async function revoke(ctx: KoaContextWithOIDC, token: string): Promise<void> {
    if (!mayBeOld(ctx, token) || isAccessJwt(token)) return;
    // After the date, the old server may be gone for good.
    if (oldServer && Date.now() >= until) return;

    const client = clientOf(ctx);
    const origin = { clientId: client.client_id, address: addressOf(ctx) };
    // Only a real token is noted, or anyone could fill the store, or revoke a token by its `jti` alone.
    const old = await lookUp(ctx, token, { settings, oldServer });
    if (!old && oldServer) await addressLimits.spend('wrongCodes', origin);
    if (!old) return;
    if (old.client_id !== client.client_id) throw invalidRequest('token_invalid', "the token is another client's");

    // It stays revoked long after `until`, since that date may be moved.
    const isNews = await store.add(revokedKey(vault, token), {}, TEN_YEARS);
    if (isNews) audit('token.revoked', origin, { tenantId: client.tenant_id });
  }

  return async (ctx, next) => {
    await next();
    const { sentToken } = oauthState(ctx);
    const isAccepted = ctx.oidc?.route === 'revocation' && ctx.status === 200;
    if (isAccepted && sentToken !== undefined) await revoke(ctx as KoaContextWithOIDC, sentToken);
  };
}
