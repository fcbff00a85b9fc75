// oidc-provider's storage, on any `Store`. oidc-provider asks for an adapter for each of its models. It uses each secret (a
// token, a code, a cookie) as that secret's id, so ids are stored only as hashes.

import {
  type Adapter,
  type AdapterFactory,
  type AdapterPayload,
  errors,
  type KoaContextWithOIDC,
  Provider,
} from 'oidc-provider';
import { roleFactsOf } from '../../accounts/permission-losses.ts';
import { type GrantRecord, type SessionRecord, ttlUntil } from '../../accounts/sign-in-records.ts';
import type { SignIns } from '../../accounts/sign-ins.ts';
import type { ClientList } from '../../config/client-list.ts';
import { type KeyKind, type StoreKey, storeKey } from '../../state/keys.ts';
import type { Store } from '../../state/store.ts';
import { digest, type Vault } from '../../state/vault.ts';
import { clientOf } from '../clients/entries.ts';
import type { Resources } from '../clients/resources.ts';
import type { SelfRegisteredClients } from '../clients/self-registered.ts';
import { oauthState } from '../state.ts';
import type { TokenCheck } from '../tokens/check.ts';
import type { Lifetimes } from '../tokens/lifetimes.ts';
import {
  isAccessToken,
  issuanceFields,
  isValueOf,
  looksLikeJwt,
  type TokenRecord,
  tokenKey,
} from '../tokens/record.ts';
import { userOf } from './claims.ts';

/** The seconds for which an expired device code is kept, so that a device that polls late hears `expired_token`. */
const KEEP_EXPIRED_DEVICE_CODE = 600;

/** The routes on which a token is put to use, by their names in oidc-provider. Revoking a token needs no check. */
const CHECKED_ROUTES = new Set(['token', 'introspection', 'userinfo']);

type Payload = AdapterPayload & { exp: number };
type KeyOf = (id: string) => StoreKey;

interface Parts {
  store: Store;
  vault: Vault;
  signIns: SignIns;
  tokens: TokenCheck;
  clients: ClientList;
  selfRegistered: SelfRegisteredClients;
  resources: Resources;
  lifetimes: Lifetimes;
  /** The seconds for which a rotated refresh token still works. */
  reuseGrace: number;
  /** Called when a code, or a refresh token past its grace, is used a second time. */
  onReuse(payload: AdapterPayload): Promise<void>;
}

const nothing = async () => undefined;

/** What an adapter does unless it says otherwise. `revokeByGrantId` never needs to do more, since tokens end with their grant. */
const DO_NOTHING: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

/** Makes the function that gives oidc-provider the adapter for each of its models. */
export function createAdapter(parts: Parts): AdapterFactory {
  const { selfRegistered, reuseGrace } = parts;
  const codeKey = (id: string) => storeKey('code', digest(id));

  const adapters: Record<string, Adapter> = {
    AccessToken: tokenAdapter(parts, 'AccessToken', tokenKey),
    ClientCredentials: tokenAdapter(parts, 'ClientCredentials', tokenKey),
    RefreshToken: tokenAdapter(parts, 'RefreshToken', tokenKey, { graceMs: reuseGrace * 1000 }),
    AuthorizationCode: tokenAdapter(parts, 'AuthorizationCode', codeKey),
    DeviceCode: deviceCodeAdapter(parts),
    Interaction: sealedAdapter(parts, 'interaction'),
    PushedAuthorizationRequest: sealedAdapter(parts, 'par'),
    Grant: grantAdapter(parts),
    Session: sessionAdapter(parts),
    Client: { ...DO_NOTHING, find: selfRegistered.find, upsert: selfRegistered.save },
  };

  return (model) => {
    const adapter = adapters[model];
    if (!adapter) throw new Error(`no storage for oidc-provider's ${model}`);
    return adapter;
  };
}

/** Stores a kind of token or code as a `TokenRecord`. For `graceMs` after its first use, it counts as unused. */
function tokenAdapter(parts: Parts, kind: TokenRecord['kind'], keyOf: KeyOf, { graceMs = 0 } = {}): Adapter {
  const { store } = parts;

  async function find(id: string): Promise<AdapterPayload | undefined> {
    const stored = await store.get<TokenRecord>(keyOf(id));
    if (stored?.kind !== kind || !isValueOf(stored, sentValueOf(id))) return undefined;

    const isWithinGrace = graceMs > 0 && Date.now() - (stored.consumed ?? 0) < graceMs;
    if (isWithinGrace) stored.consumed = undefined;
    return Object.assign(stored, { jti: id }) as AdapterPayload;
  }

  return {
    ...DO_NOTHING,
    ...singleUse(parts, keyOf, find),
    find: withTokenCheck(parts, find),

    upsert(id, payload: Payload) {
      // `jti` is the token's value, which must not be stored.
      const record = { ...payload, jti: undefined, isJwt: looksLikeJwt(id) || undefined };
      return store.set(keyOf(id), addOwnFields(parts, record), ttlUntil(payload.exp));
    },
  };
}

/** The value that the caller sent for the token which oidc-provider asks for by this id. */
function sentValueOf(id: string): string {
  const { ctx } = Provider;
  if (!ctx) return id;
  return oauthState(ctx).sentToken ?? id;
}

/** Adds to a new token's record what the token check needs and oidc-provider does not know of. */
function addOwnFields({ clients }: Parts, record: Payload): Payload {
  const ctx = Provider.ctx as KoaContextWithOIDC;
  const { issuance, audience, idFields } = oauthState(ctx);
  const isUsersAccessToken = record.kind === 'AccessToken';
  const user = isUsersAccessToken ? userOf(ctx) : undefined;

  return Object.assign(record, issuanceFields(issuance, clients.generationOf(record.clientId as string)), {
    audience: isAccessToken(record) ? audience?.access : audience?.granted,
    selfRegistered: ctx.oidc.client && clientOf(ctx).self_registered,
    idFields: isUsersAccessToken ? idFields : undefined,
    roles: user && roleFactsOf(user),
  });
}

/**
 * Has our token check judge what `find` finds, and notes the verdict in the request's state. The record goes on to
 * oidc-provider whatever the verdict, since it must still detect a reuse. `findAccount` and the introspection policy then
 * refuse by the verdict.
 */
function withTokenCheck({ tokens, resources }: Parts, find: Adapter['find']): Adapter['find'] {
  return async (id) => {
    const found = await find(id);
    const { ctx } = Provider;
    if (!found || !ctx || !CHECKED_ROUTES.has(ctx.oidc.route)) return found;

    const token = found as TokenRecord;
    const isRefresh = ctx.oidc.route === 'token' && token.kind === 'RefreshToken';
    oauthState(ctx).verdict = await tokens.check(token, {
      checkDatabase: ctx.oidc.route === 'userinfo',
      scope: isRefresh ? settleRefreshScope(ctx, token, resources) : undefined,
    });
    return found;
  };
}

/**
 * Settles the scope that a refresh asks for, and gives it. Some libraries repeat all that they first asked for, so
 * what the token's APIs do not have is left out again. If that leaves nothing, the scope stays as it was sent.
 */
function settleRefreshScope(ctx: KoaContextWithOIDC, token: TokenRecord, resources: Resources): string | undefined {
  const { params = {} } = ctx.oidc;
  const asked = params.scope as string | undefined;
  const scope = resources.narrowScope(asked, token.audience) || asked;
  params.scope = scope;
  return scope;
}

/** The methods that use a record up and delete it. */
function singleUse(
  { store, onReuse }: Parts,
  keyOf: KeyOf,
  find: Adapter['find'],
): Pick<Adapter, 'consume' | 'destroy'> {
  return {
    // oidc-provider checks and then consumes, so of many requests at once all get here, and only one may go on.
    async consume(id) {
      const isFirstUse = await store.consume(keyOf(id));
      if (isFirstUse) return;

      const payload = await find(id);
      const isWithinGrace = payload && !payload.consumed;
      if (isWithinGrace) return;

      if (payload) await onReuse(payload);
      throw new errors.InvalidGrant('it was already used');
    },

    destroy: (id) => store.delete(keyOf(id)),
  };
}

/**
 * Stores records encrypted, since they hold other secrets: a session's cookie, a device code, a user code. Each is kept for
 * `keepExpired` seconds after it expires.
 */
function sealedAdapter(parts: Parts, kind: KeyKind, { keepExpired = 0 } = {}): Adapter {
  const { store, vault } = parts;
  const keyOf = (id: string) => storeKey(kind, digest(id));
  const userCodeKey = (userCode: string) => storeKey('user_code', vault.fingerprint(userCode));

  async function read(key: StoreKey) {
    const stored = await store.get<{ sealed: string }>(key);
    if (!stored) return undefined;
    return { ...vault.unseal<Payload>(stored.sealed), consumed: stored.consumed };
  }

  const find = (id: string) => read(keyOf(id));

  return {
    ...DO_NOTHING,
    ...singleUse(parts, keyOf, find),
    find,

    async upsert(id, payload: Payload) {
      const ttl = ttlUntil(payload.exp) + keepExpired;
      await store.set(keyOf(id), { sealed: vault.seal(payload) }, ttl);
      if (payload.userCode) await store.add(userCodeKey(payload.userCode), { key: keyOf(id) }, ttl);
    },

    async findByUserCode(userCode) {
      const pointer = await store.get<{ key: StoreKey }>(userCodeKey(userCode));
      return pointer && read(pointer.key);
    },
  };
}

/** A device code is stored encrypted, and is checked like any other code. */
function deviceCodeAdapter(parts: Parts): Adapter {
  const sealed = sealedAdapter(parts, 'device_code', { keepExpired: KEEP_EXPIRED_DEVICE_CODE });
  return {
    ...sealed,
    find: withTokenCheck(parts, sealed.find),
    upsert: (id, payload: Payload, ttl) => sealed.upsert(id, addOwnFields(parts, { ...payload }), ttl),
  };
}

function grantAdapter({ signIns, onReuse }: Parts): Adapter {
  return {
    ...DO_NOTHING,
    upsert: (_id, payload) => signIns.addGrant(payload as GrantRecord),

    async find(id) {
      const readByTokenCheck = Provider.ctx && oauthState(Provider.ctx).verdict?.grant;
      const grant = readByTokenCheck?.jti === id ? readByTokenCheck : await signIns.findGrant(id);
      return grant as AdapterPayload | undefined;
    },

    async destroy(id) {
      const grant = await signIns.findGrant(id);
      if (!grant) return;

      // The token endpoint destroys a grant only when one of its codes or refresh tokens is used a second time.
      if (Provider.ctx?.oidc.route === 'token') await onReuse({ ...grant, grantId: id });
      else await signIns.endGrant(grant.accountId, id);
    },
  };
}

/** A session is stored under its `uid`, which never changes. Its id is the cookie's value, which does, and points to that. */
function sessionAdapter({ store, signIns, lifetimes }: Parts): Adapter {
  const cookieKey = (id: string) => storeKey('cookie', digest(id));

  return {
    ...DO_NOTHING,

    async upsert(id, payload: Payload) {
      // Not `payload.exp`: oidc-provider gives even an overdue session one more second at each save.
      const exp = lifetimes.sessionEnd(payload);
      await signIns.saveSession({ ...payload, exp, jti: undefined, cookie: digest(id) } as SessionRecord);
      await store.set(cookieKey(id), { uid: payload.uid }, ttlUntil(exp));
    },

    async find(id) {
      const pointer = await store.get<{ uid: string }>(cookieKey(id));
      if (!pointer) return undefined;

      const session = await signIns.findSession(pointer.uid);
      if (session?.cookie !== digest(id)) return undefined;
      return ttlUntil(session.exp) > 0 ? { ...session, jti: id } : undefined;
    },

    findByUid: (uid) => signIns.findSession(uid) as Promise<AdapterPayload | undefined>,
    destroy: (id) => store.delete(cookieKey(id)),
  };
}
