// Recognizes and reads the refresh tokens of the old Spring server, for trading them and for revoking them.

import { decodeJwt, jwtVerify } from 'jose';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { type OldRefreshTokens, verifierKeyOf } from '../config/spring.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { type OldServer, type OldToken, oldTokenSchema } from '../signin/old-token.ts';
import { storeKey } from '../state/keys.ts';
import type { Vault } from '../state/vault.ts';

/** Who vouches for an old token: the old server if there is one, and else the `verifierKey` of the settings. */
export interface OldTokenSource {
  settings: OldRefreshTokens;
  oldServer: OldServer | undefined;
}

const SHAPE_OF_OUR_TOKENS = /^[\w-]{43}$/;

/** What tells a token from all others. A JWT has many spellings that all verify, so it goes by its `jti`. */
function identityOf(token: string): string {
  try {
    const claims = decodeJwt(token);
    return claims.jti ?? JSON.stringify(claims);
  } catch {
    return token;
  }
}

/** The key under which the store notes that an old token was traded. */
export const tradedKey = (vault: Vault, token: string) => storeKey('traded', vault.fingerprint(identityOf(token)));

/** The key under which the store notes that an old token was revoked. */
export const revokedKey = (vault: Vault, token: string) =>
  storeKey('revoked_old', vault.fingerprint(identityOf(token)));

/** Whether a token can be the old server's. It cannot if it is shaped like ours, or if its client registered itself. */
export const mayBeOld = (ctx: KoaContextWithOIDC, token: string) =>
  !SHAPE_OF_OUR_TOKENS.test(token) && !clientOf(ctx).self_registered;

async function readRefreshJwt(token: string, verifierKey: string): Promise<OldToken | undefined> {
  const key = verifierKeyOf(verifierKey) as Uint8Array;
  const algorithm = key instanceof Uint8Array ? 'HS256' : 'RS256';
  const verified = await jwtVerify(token, key, { algorithms: [algorithm] }).catch(() => undefined);
  // Only a refresh token has `ati`. An access token must not pass for one, since it is shown to every API.
  if (!verified?.payload.ati) return undefined;
  return oldTokenSchema.safeParse(verified.payload).data;
}

/** The secret that the client sent with this request. */
function sentSecret(ctx: KoaContextWithOIDC): string {
  const basic = ctx.get('authorization').match(/^basic +(\S+)$/i)?.[1];
  if (!basic) return String(ctx.oidc.params?.client_secret ?? '');
  // `normalizeBasic` has left the header form-encoded.
  const encodedSecret = atob(basic).replace(/^[^:]*:/, '');
  return decodeURIComponent(encodedSecret);
}

/** Gives what the old server, or its key, says of a token. It gives nothing unless that is a refresh token of theirs. */
export function lookUpOldToken(
  ctx: KoaContextWithOIDC,
  token: string,
  { settings, oldServer }: OldTokenSource,
): Promise<OldToken | undefined> {
  if (oldServer) return oldServer(token, { id: clientOf(ctx).client_id, secret: sentSecret(ctx) });
  return readRefreshJwt(token, settings.verifierKey as string);
}
