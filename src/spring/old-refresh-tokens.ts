// So that nobody is signed out at the switch: until a date, a refresh token of the old server's is traded once for ours.
import { decodeJwt, jwtVerify } from 'jose';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import type { Users } from '../accounts/directory.ts';
import type { Organization } from '../accounts/organization.ts';
import { assertNotShutOut } from '../accounts/status.ts';
import type { ListedUser } from '../accounts/user.ts';
import { scopesOf } from '../config/client.ts';
import { type OldRefreshTokens, verifierKeyOf } from '../config/spring.ts';
import { TEN_YEARS } from '../config/values.ts';
import { invalidGrant } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { clientOf } from '../oauth/clients/entries.ts';
import { allowedScopes } from '../oauth/clients/scopes.ts';
import type { UserGrant } from '../oauth/grants/user-grant.ts';
import { type OldServer, type OldToken, oldTokenSchema } from '../signin/old-token.ts';
import { aimedAt, firstProof } from '../signin/proof.ts';
import { spentByRecord } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { IsOldClient } from './old-clients.ts';

const OUR_OWN = /^[\w-]{43}$/;

const refused = (why: string) => invalidGrant('token_invalid', `the refresh token ${why}`);
const namesNoTenant = () => refused('does not say in which tenant its user is');

/** A JWT has many spellings that all verify, so it goes by its `jti`. */
function identityOf(token: string): string {
  try {
    return decodeJwt(token).jti ?? JSON.stringify(decodeJwt(token));
  } catch {
    return token;
  }
}

/** Where the store notes that an old token was revoked. */
export const revokedKey = (vault: Vault, token: string) => `revoked_old:${vault.fingerprint(identityOf(token))}`;

/** False for what cannot be the old server's: a token of our own shape, or that of a client which registered itself. */
export const mayBeOld = (ctx: KoaContextWithOIDC, token: string) =>
  !OUR_OWN.test(token) && !clientOf(ctx).self_registered;

async function readJwt(token: string, verifierKey: string): Promise<OldToken | undefined> {
  const key = verifierKeyOf(verifierKey) as Uint8Array;
  const algorithms = [key instanceof Uint8Array ? 'HS256' : 'RS256'];
  const { payload } = await jwtVerify(token, key, { algorithms }).catch(() => ({ payload: undefined }));
  // An access token has no `ati`, and is shown to every API.
  return payload?.ati ? oldTokenSchema.safeParse(payload).data : undefined;
}

/** `normalizeBasic` has left the header form-encoded. */
function secretOf(ctx: KoaContextWithOIDC): string {
  const basic = ctx.get('authorization').match(/^basic +(\S+)$/i)?.[1];
  return basic ? decodeURIComponent(atob(basic).replace(/^[^:]*:/, '')) : String(ctx.oidc.params?.client_secret ?? '');
}

/** What the old server, or its key, says of a token. It gives nothing for one that is no refresh token of theirs. */
export function lookUp(
  ctx: KoaContextWithOIDC,
  token: string,
  { settings, oldServer }: Pick<Parts, 'settings' | 'oldServer'>,
): Promise<OldToken | undefined> {
  if (oldServer) return oldServer(token, { id: clientOf(ctx).client_id, secret: secretOf(ctx) });
  return readJwt(token, settings.verifierKey as string);
}

function scopeFor(ctx: KoaContextWithOIDC, old: OldToken): string {
  const asked = scopesOf(ctx.oidc.params?.scope as string | undefined);
  const kept = old.scope.filter((name) => allowedScopes(clientOf(ctx)).includes(name));
  const more = asked.filter((name) => !kept.includes(name)).join(' ');
  if (more || kept.length === 0) throw new errors.InvalidScope('the old token or its client lacks the scope', more);
  return (asked.length > 0 ? asked : kept).join(' ');
}

/**
 * Whether the token's `user_id`, if it has one, is this user's, since a name may have passed to someone else. An id beyond
 * 2^53 has been rounded, and was left out when it was read.
 */
const isSameUser = (user: ListedUser, { user_id }: OldToken) =>
  !user_id || [user.id, user.externalId].includes(user_id);

interface Parts {
  settings: OldRefreshTokens;
  oldServer: OldServer | undefined;
  isOldClient: IsOldClient;
  users: Users;
  organization: Organization;
  addressLimits: AddressLimits;
  store: Store;
  vault: Vault;
}

/** Gives the grant that takes the place of `refresh_token` for a request with an old token, and else nothing. */
export function tradeOldTokens(parts: Parts) {
  const { settings, isOldClient, users, organization, addressLimits, store, vault } = parts;
  const until = Date.parse(settings.until);

  async function read(ctx: KoaContextWithOIDC, token: string): Promise<OldToken> {
    const { client_id } = clientOf(ctx);
    if (!isOldClient(client_id)) throw refused('was issued to an earlier client with this id');
    const old = await lookUp(ctx, token, parts);
    if (old?.client_id === client_id) return old;
    await addressLimits.spend('wrongCodes', { address: addressOf(ctx) });
    throw refused("is unknown, expired or another client's");
  }

  /** The tenant of the only user who can own a token that names no tenant. */
  async function tenantOfOnlyOwner(old: OldToken): Promise<string> {
    const namesakes = await users.findNamesakes(old.user_name);
    const [user, another] = namesakes.filter((one) => isSameUser(one, old));
    if (!user) throw refused('is of no user here');
    if (another) throw namesNoTenant();

    // Or tenant 2's `admin` could give up that name, and then trade their own token for those of tenant 1's `admin`.
    const goesByNameAlone = !old.user_id;
    if (goesByNameAlone && (await users.hasFormerNamesake(user.tenantId, old.user_name))) throw namesNoTenant();
    return user.tenantId;
  }

  /** The tenant of a token's user. It is never the request's, whose sender could name one in which someone else has the name. */
  async function tenantOf(ctx: KoaContextWithOIDC, old: OldToken): Promise<string> {
    if (old.tenant_id) return organization.idFor(old.tenant_id);
    return clientOf(ctx).tenant_id ?? tenantOfOnlyOwner(old);
  }

  async function grantFor(ctx: KoaContextWithOIDC, token: string): Promise<UserGrant> {
    const key = `traded:${vault.fingerprint(identityOf(token))}`;
    if (await store.get(key)) throw refused('was already traded');
    if (await store.get(revokedKey(vault, token))) throw refused('was revoked');
    const old = await read(ctx, token);
    return {
      scope: scopeFor(ctx, old),
      tenantId: await tenantOf(ctx, old),
      async prove(attempt, { holds }) {
        const user = await users.findByUsername(attempt.tenantId, old.user_name);
        if (!user || !isSameUser(user, old)) throw refused('is of no user here');
        await aimedAt(user, async () => {
          assertNotShutOut(user);
          if (user.signedOutAt !== null) throw refused('is from before the user was signed out');
          // It stays spent long after `until`, since that date may be moved.
          await holds.take(spentByRecord(store, key, TEN_YEARS, () => refused('was already traded')));
        });
        // The old token carries on a sign-in of unknown age, and is not a new one.
        return firstProof(user, { method: 'old_token', provedAt: null });
      },
    };
  }

  return (ctx: KoaContextWithOIDC): Promise<UserGrant> | undefined => {
    const token = ctx.oidc.params?.refresh_token;
    const isOld = typeof token === 'string' && mayBeOld(ctx, token);
    return isOld && Date.now() < until ? grantFor(ctx, token) : undefined;
  };
}
