// An app that signs out after the switch revokes its old refresh token here. That token must not be traded afterwards.

import { decodeJwt } from 'jose';
import type { Middleware } from 'koa';
import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Audit } from '../audit/event.ts';
import { TEN_YEARS } from '../config/values.ts';
import { invalidRequest } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { oauthState } from '../oauth/state.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { lookUpOldToken, mayBeOld, type OldTokenSource, revokedKey } from './old-tokens.ts';

interface Parts extends OldTokenSource {
  addressLimits: AddressLimits;
  store: Store;
  vault: Vault;
  audit: Audit;
}

/**
 * Whether a token is a JWT access token, Spring's or ours. Only Spring's refresh tokens have `ati`. Our own JWTs must
 * not be sent to the old server.
 */
function isAccessJwt(token: string): boolean {
  try {
    return decodeJwt(token).ati === undefined;
  } catch {
    return false;
  }
}

/**
 * Makes the layer that notes the revocation of an old refresh token. It acts after oidc-provider's revocation route,
 * which has authenticated the client, and answers 200 for a token that it does not know.
 */
export function revokeOldTokens({ settings, oldServer, addressLimits, store, vault, audit }: Parts): Middleware {
  const until = Date.parse(settings.until);

  async function revoke(ctx: KoaContextWithOIDC, token: string): Promise<void> {
    if (!mayBeOld(ctx, token) || isAccessJwt(token)) return;
    // After the date, the old server may be gone for good.
    if (oldServer && Date.now() >= until) return;

    const client = clientOf(ctx);
    const origin = { clientId: client.client_id, address: addressOf(ctx) };
    // Only a real token is noted, or anyone could fill the store, or revoke a token by its `jti` alone.
    const old = await lookUpOldToken(ctx, token, { settings, oldServer });
    if (!old) {
      if (oldServer) await addressLimits.spend('wrongCodes', origin);
      return;
    }
    if (old.client_id !== client.client_id) throw invalidRequest('token_invalid', "the token is another client's");

    // The token stays revoked long after `until`, since that date may be moved.
    const isFirstRevocation = await store.add(revokedKey(vault, token), {}, TEN_YEARS);
    if (isFirstRevocation) audit('token.revoked', origin, { tenantId: client.tenant_id });
  }

  return async (ctx, next) => {
    await next();
    const { sentToken } = oauthState(ctx);
    const isAccepted = ctx.oidc?.route === 'revocation' && ctx.status === 200;
    if (isAccepted && sentToken !== undefined) await revoke(ctx as KoaContextWithOIDC, sentToken);
  };
}
