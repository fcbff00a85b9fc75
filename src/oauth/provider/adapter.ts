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

/** So that a device that polls too late hears `expired_token`, not "unknown". */
const DEVICE_CODE_AFTERLIFE = 600;

const CHECKED_ROUTES = new Set(['token', 'introspection', 'userinfo']);

type Payload = AdapterPayload & { exp: number };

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

/** The value that the caller sent for the token which oidc-provider asks for by this id. */
function sentAs(id: string): string {
  const { ctx } = Provider;
  return (ctx && oauthState(ctx).sentToken) ?? id;
}

const nothing = async () => undefined;

/** Tokens die with their grant (see `SignIns`), so there is nothing to revoke one by one. */
const BLANK: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

/** oidc-provider's storage, on any `Store`. It uses each secret as that secret's id, so ids are kept as hashes alone. */
export function createAdapter({
  store,
  vault,
  signIns,
  tokens,
  clients,
  selfRegistered,
  resources,
  lifetimes,
  reuseGrace,
  onReuse,
}: Parts): AdapterFactory {
  /**
   * Settles the scope that a refresh asks for, and gives it. Some libraries repeat all that they first asked for, so
   * what the token's APIs do not have is left out again. If that leaves nothing, the scope stays as it was sent.
   */
  function settleRefreshScope({ oidc: { params = {} } }: KoaContextWithOIDC, token: TokenRecord): string | undefined {
    const asked = params.scope as string | undefined;
    const scope = resources.narrowScope(asked, token.audience) || asked;
    params.scope = scope;
    return scope;
  }

  /**
   * Has our token check judge what `find` finds. The record goes on to oidc-provider whatever the verdict, since it
   * must still detect a reuse. `findAccount` and the introspection policy then refuse by the verdict.
   */
  const checked =
    (find: Adapter['find']): Adapter['find'] =>
    async (id) => {
      const [found, ctx] = [await find(id), Provider.ctx];
      if (!found || !ctx || !CHECKED_ROUTES.has(ctx.oidc.route)) return found;
      const isRefresh = ctx.oidc.route === 'token' && found.kind === 'RefreshToken';
      oauthState(ctx).verdict = await tokens.check(found as TokenRecord, {
        readAccount: ctx.oidc.route === 'userinfo',
        scope: isRefresh ? settleRefreshScope(ctx, found as TokenRecord) : undefined,
      });
      return found;
    };

  /** Adds what the token check needs and oidc-provider does not know of. */
  function withIssuance(payload: Payload) {
    const ctx = Provider.ctx as KoaContextWithOIDC;
    const { issuance, audience, idFields } = oauthState(ctx);
    const user = payload.kind === 'AccessToken' ? userOf(ctx) : undefined;
    return Object.assign(payload, issuanceFields(issuance, clients.generationOf(payload.clientId as string)), {
      audience: isAccessToken(payload) ? audience?.access : audience?.granted,
      selfRegistered: ctx.oidc.client && clientOf(ctx).self_registered,
      idFields: payload.kind === 'AccessToken' ? idFields : undefined,
      roles: user && roleFactsOf(user),
    });
  }

  function singleUse(keyOf: (id: string) => string, find: Adapter['find']): Pick<Adapter, 'consume' | 'destroy'> {
    return {
      // oidc-provider checks and then consumes, so of many requests at once all get here, and only one may go on.
      async consume(id) {
        if (await store.consume(keyOf(id))) return;
        const payload = await find(id);
        if (payload && !payload.consumed) return;
        if (payload) await onReuse(payload);
        throw new errors.InvalidGrant('it was already used');
      },
      destroy: (id) => store.delete(keyOf(id)),
    };
  }

  function hashed(kind: string, keyOf: (id: string) => string, graceMs = 0): Adapter {
    async function find(id: string) {
      const stored = await store.get<TokenRecord>(keyOf(id));
      if (stored?.kind !== kind || !isValueOf(stored, sentAs(id))) return undefined;
      const withinGrace = graceMs > 0 && Date.now() - (stored.consumed ?? 0) < graceMs;
      return Object.assign(stored, withinGrace ? { jti: id, consumed: undefined } : { jti: id }) as AdapterPayload;
    }
    return {
      ...BLANK,
      ...singleUse(keyOf, find),
      find: checked(find),
      upsert(id, payload: Payload) {
        const record = withIssuance({ ...payload, jti: undefined, isJwt: looksLikeJwt(id) || undefined });
        return store.set(keyOf(id), record, ttlUntil(payload.exp));
      },
    };
  }

  /** For payloads that hold other secrets: a session's cookie, a device code, a user code. */
  function sealed(kind: string, afterlife = 0): Adapter {
    const keyOf = (id: string) => `${kind}:${digest(id)}`;
    const userCodeKey = (userCode: string) => `user_code:${vault.fingerprint(userCode)}`;
    async function open(key: string) {
      const stored = await store.get<{ sealed: string }>(key);
      return stored && { ...vault.unseal<Payload>(stored.sealed), consumed: stored.consumed };
    }
    const find = (id: string) => open(keyOf(id));
    return {
      ...BLANK,
      ...singleUse(keyOf, find),
      find,
      async upsert(id, payload: Payload) {
        const ttl = ttlUntil(payload.exp) + afterlife;
        await store.set(keyOf(id), { sealed: vault.seal(payload) }, ttl);
        if (payload.userCode) await store.add(userCodeKey(payload.userCode), { key: keyOf(id) }, ttl);
      },
      async findByUserCode(userCode) {
        const pointer = await store.get<{ key: string }>(userCodeKey(userCode));
        return pointer && open(pointer.key);
      },
    };
  }

  const grant: Adapter = {
    ...BLANK,
    upsert: (_id, payload) => signIns.addGrant(payload as GrantRecord),
    async find(id) {
      // The token check has just read it.
      const known = Provider.ctx && oauthState(Provider.ctx).verdict?.grant;
      return (known?.jti === id ? known : await signIns.findGrant(id)) as AdapterPayload | undefined;
    },
    async destroy(id) {
      const found = await signIns.findGrant(id);
      // The token endpoint destroys a grant for one reason alone.
      if (found && Provider.ctx?.oidc.route === 'token') await onReuse({ ...found, grantId: id });
      else if (found) await signIns.endGrant(found.accountId, id);
    },
  };

  const cookieKey = (id: string) => `cookie:${digest(id)}`;
  const session: Adapter = {
    ...BLANK,
    async upsert(id, payload: Payload) {
      // oidc-provider gives even an overdue session one more second at each save.
      const exp = lifetimes.sessionEnd(payload);
      await signIns.saveSession({ ...payload, exp, jti: undefined, cookie: digest(id) } as SessionRecord);
      await store.set(cookieKey(id), { uid: payload.uid }, ttlUntil(exp));
    },
    async find(id) {
      const pointer = await store.get<{ uid: string }>(cookieKey(id));
      const found = pointer && (await signIns.findSession(pointer.uid));
      return found?.cookie === digest(id) && ttlUntil(found.exp) > 0 ? { ...found, jti: id } : undefined;
    },
    findByUid: (uid) => signIns.findSession(uid) as Promise<AdapterPayload | undefined>,
    destroy: (id) => store.delete(cookieKey(id)),
  };

  const deviceCodes = sealed('device_code', DEVICE_CODE_AFTERLIFE);
  const adapters: Record<string, Adapter> = {
    AccessToken: hashed('AccessToken', tokenKey),
    ClientCredentials: hashed('ClientCredentials', tokenKey),
    RefreshToken: hashed('RefreshToken', tokenKey, reuseGrace * 1000),
    AuthorizationCode: hashed('AuthorizationCode', (id) => `code:${digest(id)}`),
    Interaction: sealed('interaction'),
    PushedAuthorizationRequest: sealed('par'),
    DeviceCode: {
      ...deviceCodes,
      find: checked(deviceCodes.find),
      upsert: (id, payload: Payload, ttl) => deviceCodes.upsert(id, withIssuance({ ...payload }), ttl),
    },
    Grant: grant,
    Session: session,
    Client: { ...BLANK, find: selfRegistered.find, upsert: selfRegistered.save },
  };

  return (model) => {
    const adapter = adapters[model];
    if (!adapter) throw new Error(`no storage for oidc-provider's ${model}`);
    return adapter;
  };
}
