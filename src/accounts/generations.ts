// A generation is a random value in the store, which an access token copies when it is issued. Each user and each tenant can
// have one, and replacing it ends all of their access tokens in one write. That needs no clock and no SQL.
//
// Whoever issues a token must read the generation before the account's last reading from the database. Whoever ends tokens
// must write it after the database. Then a token has either the new state of the account, or an old generation.

import { TEN_YEARS } from '../config/values.ts';
import { DAY } from '../limits/limit.ts';
import { type StoreKey, storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import { randomToken } from '../state/vault.ts';
import type { Id } from '../values/id.ts';

const GENERATION_LENGTH = 12;
/** A user's generation outlasts their tokens by this many seconds, for a refresh that is under way. */
const USER_MARGIN = 30 * DAY;
/** A tenant's generation outlasts any token. */
const TENANT_TTL = TEN_YEARS + DAY;

/** The generations of a token's tenant and user. Each is absent until it is first needed, which as a rule is never. */
export interface TokenGenerations {
  tenant?: string;
  user?: string;
}

/** The generations of users and tenants: see `createGenerations`. */
export type Generations = ReturnType<typeof createGenerations>;

/** What the store holds under the two `generationKeys`. */
export type StoredGeneration = [tenant: { id: string }, user: { id: string }];

const tenantKey = (tenantId: Id) => storeKey('generation', 'tenant', tenantId);
const userKey = (userId: Id) => storeKey('generation', 'user', userId);

/** The keys of a tenant's and a user's generations, for a caller that reads them in one trip with other keys. */
export function generationKeys(
  tenantId: Id | undefined,
  userId: Id | undefined,
): [tenant: StoreKey | undefined, user: StoreKey | undefined] {
  return [tenantId ? tenantKey(tenantId) : undefined, userId ? userKey(userId) : undefined];
}

/** Turns what was read under the `generationKeys` into the form that a token copies. */
export function toGeneration([tenant, user]: Partial<StoredGeneration>): TokenGenerations {
  return { tenant: tenant?.id, user: user?.id };
}

/** A generation that has expired from the store ends nothing. */
const hasChanged = (issued: string | undefined, current: string | undefined) =>
  current !== undefined && current !== issued;

/** Whether a token that copied the generations `issued` has been ended, given the `current` ones. */
export function isSuperseded(issued: TokenGenerations | undefined, current: TokenGenerations): boolean {
  return hasChanged(issued?.tenant, current.tenant) || hasChanged(issued?.user, current.user);
}

const newGeneration = () => ({ id: randomToken().slice(0, GENERATION_LENGTH) });

/** Reads and replaces the generations of users and tenants. */
export function createGenerations(store: Store) {
  return {
    /** The generations that a token must copy if it is issued now. */
    current(tenantId: Id | undefined, userId: Id | undefined): Promise<TokenGenerations> {
      return store.getAll<StoredGeneration>(generationKeys(tenantId, userId)).then(toGeneration);
    },

    /** Ends a user's access tokens. `ttl` is for how many more seconds those could last. */
    advanceUser: (userId: Id, ttl: number) => store.set(userKey(userId), newGeneration(), ttl + USER_MARGIN),

    /** Ends the access tokens of a tenant's users and clients. */
    advanceTenant: (tenantId: Id) => store.set(tenantKey(tenantId), newGeneration(), TENANT_TTL),

    /** Gives a disabled tenant a generation if it has none, as when it was disabled by a release without generations. */
    ensureTenant: (tenantId: Id) => store.add(tenantKey(tenantId), newGeneration(), TENANT_TTL),
  };
}
