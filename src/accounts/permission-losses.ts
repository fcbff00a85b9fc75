// How a role's loss of a permission ends access tokens, in one write however many hold the role.
//
// A tenant numbers its losses 1, 2, 3 and so on. An access token notes how many there had been when its user was read, and
// which authorities the user had of their own. Each loss is published in the store under its number. The token check looks
// for the next one after the token's, finds none as a rule, and otherwise works out whether the token is among the losers.

import { TEN_YEARS } from '../config/values.ts';
import { type StoreKey, storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import type { Role } from './directory.ts';
import type { User } from './user.ts';

/** A token that is older than this many losses ends, whatever they were. That bounds the cost of checking it. */
const MOST_LOSSES_READ = 64;
const LOSSES_AT_A_TIME = 8;
/** Past this, a loss does not list its permissions, and ends the tokens of all who hold the role. */
const MOST_BYTES_OF_LOSS = 16 * 1024;
/** Longer than it takes to commit a loss, or for two nodes' clocks to differ. */
const COMMIT_MARGIN_MS = 600_000;

/** A permission that a role no longer gives, and the tenant's other roles that still do. */
type LostPermission = [permission: string, stillGivenBy: string[]];

/** One change by which a role lost permissions, or was removed. */
export interface Loss {
  role: string;
  /** What the role lost. It is absent if that is too much to list. */
  permissions?: LostPermission[];
  /** Milliseconds since 1970. */
  at: number;
}

/** What is left of a loss once it is too old to be read: every token that has not counted it has ended anyway. */
type ForgottenLoss = Pick<Loss, 'at'>;

type StoredLoss = Loss | ForgottenLoss;

/** A loss, with its number among its tenant's losses. */
export interface NumberedLoss {
  tenantId: Id;
  number: number;
  loss: Loss;
}

/** What an access token notes of its user's roles. */
export interface RoleFacts {
  /** How many losses the tenant had had. */
  losses: number;
  /** The user's own authorities, roles among them. It is empty if no role gave the user anything. */
  own: string[];
}

/** What must be known of an access token to say whether a loss has ended it. */
export interface RoleHolder {
  tenantId: Id;
  /** Seconds since 1970. */
  issuedAt: number;
  /** Absent in the tokens of earlier releases. */
  roles?: RoleFacts;
  /** The token's claim, unless its client holds that back. */
  authorities?: string[];
}

/** The published losses: see `createPermissionLosses`. */
export type PermissionLosses = ReturnType<typeof createPermissionLosses>;

const keyOf = (tenantId: Id, number: number) => storeKey('loss', tenantId, number);

/** What an access token that is issued to this user now must note of their roles. */
export const roleFactsOf = ({ tenantLosses, authorities, permissions }: User): RoleFacts => ({
  losses: tenantLosses,
  own: permissions.length > 0 ? authorities : [],
});

/** The key of the first loss that could concern a token, or nothing if none can. */
export function nextLossKey({ tenantId, roles }: RoleHolder): StoreKey | undefined {
  if (roles?.own.length === 0) return undefined;
  return keyOf(tenantId, (roles?.losses ?? 0) + 1);
}

/**
 * Works out what a role has lost. `before` is the role as it was, and `roles` are all of its tenant's as they are now.
 */
export function describeLoss(before: Role, roles: Role[]): Loss {
  const remaining = new Set(roles.find(({ name }) => name === before.name)?.permissions);
  const lost = before.permissions.filter((permission) => !remaining.has(permission));

  const stillGivenBy = new Map<string, string[]>(lost.map((permission) => [permission, []]));
  for (const { name, permissions } of roles) {
    for (const permission of permissions) stillGivenBy.get(permission)?.push(name);
  }

  const permissions = [...stillGivenBy];
  const fits = Buffer.byteLength(JSON.stringify(permissions)) <= MOST_BYTES_OF_LOSS;
  return { role: before.name, permissions: fits ? permissions : undefined, at: Date.now() };
}

/**
 * Whether a loss that a token has not counted came after it. If the token is the newer one, the database has been restored,
 * and that has undone the loss.
 */
function cameAfter({ issuedAt }: RoleHolder, loss: StoredLoss | undefined): loss is StoredLoss {
  return loss !== undefined && issuedAt * 1000 <= loss.at + COMMIT_MARGIN_MS;
}

/** Whether a loss leaves the token's user without a permission that the role gave them. */
function isLoser({ roles, authorities }: RoleHolder, loss: StoredLoss): boolean {
  const isForgotten = !('role' in loss);
  if (isForgotten) return true;
  // A token of an earlier release does not tell its user's own authorities from their permissions.
  if (!roles) return authorities?.includes(loss.role) ?? true;

  const own = new Set(roles.own);
  if (!own.has(loss.role)) return false;
  if (!loss.permissions) return true;

  const isKept = ([permission, stillGivenBy]: LostPermission) =>
    own.has(permission) || stillGivenBy.some((role) => own.has(role));
  return !loss.permissions.every(isKept);
}

/** Publishes losses in the store, and judges access tokens by them. */
export function createPermissionLosses(store: Store) {
  /** Reads a tenant's losses from the number `first` on, in one trip. */
  function readBatch(tenantId: Id, first: number) {
    const keys = Array.from({ length: LOSSES_AT_A_TIME }, (_, index) => keyOf(tenantId, first + index));
    return store.getAll<StoredLoss[]>(keys);
  }

  return {
    /** Stores a loss for as long as any token can last. Publishing it twice or late is harmless. */
    async publish({ tenantId, number, loss }: NumberedLoss): Promise<void> {
      await store.set(keyOf(tenantId, number), loss, TEN_YEARS);
      if (number <= MOST_LOSSES_READ) return;

      // The loss that has now become too old to be read is cut down to its time. Otherwise a tenant's administrator could
      // fill the store, which all tenants share, with long lists.
      const forgotten: ForgottenLoss = { at: loss.at };
      await store.set(keyOf(tenantId, number - MOST_LOSSES_READ), forgotten, TEN_YEARS);
    },

    /**
     * Whether any loss since a token was issued has ended it. It is asked only if the `nextLossKey` of that token
     * exists.
     */
    async hasEnded(bearer: RoleHolder): Promise<boolean> {
      const counted = bearer.roles?.losses ?? 0;
      for (let read = 0; read < MOST_LOSSES_READ; read += LOSSES_AT_A_TIME) {
        const stored = await readBatch(bearer.tenantId, counted + read + 1);
        const losses = stored.filter((loss) => cameAfter(bearer, loss));
        if (losses.some((loss) => isLoser(bearer, loss))) return true;

        const mayBeMore = cameAfter(bearer, stored.at(-1));
        if (!mayBeMore) return false;
      }
      return true;
    },
  };
}
