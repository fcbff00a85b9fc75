// How a role's loss of a permission ends access tokens, in one write however many hold the role.
//
// A tenant numbers its losses 1, 2, 3 and so on. An access token notes how many there had been when its user was read, and
// which authorities the user had of their own. Each loss is published in the store under its number. The token check looks
// for the next one after the token's, finds none as a rule, and otherwise works out whether the token is among the losers.

import { TEN_YEARS } from '../config/values.ts';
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

export interface Loss {
  role: string;
  /** Absent if they are too many to list. */
  permissions?: LostPermission[];
  /** Milliseconds since 1970. */
  at: number;
}

/** What is left of a loss once it is too old to be read: every token that has not counted it has ended anyway. */
type ForgottenLoss = Pick<Loss, 'at'>;

type StoredLoss = Loss | ForgottenLoss;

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

/** What the rule needs to know of an access token. */
export interface Bearer {
  tenantId: Id;
  /** Seconds since 1970. */
  issuedAt: number;
  /** Absent in the tokens of earlier releases. */
  roles?: RoleFacts;
  /** The token's claim, unless its client holds that back. */
  authorities?: string[];
}

export type PermissionLosses = ReturnType<typeof createPermissionLosses>;

const keyOf = (tenantId: Id, number: number) => `loss:${tenantId}:${number}`;

export const roleFactsOf = ({ tenantLosses, authorities, permissions }: User): RoleFacts => ({
  losses: tenantLosses,
  own: permissions.length > 0 ? authorities : [],
});

/** The key of the first loss that could concern a token, or nothing if none can. */
export function nextLossKey({ tenantId, roles }: Bearer): string | undefined {
  if (roles?.own.length === 0) return undefined;
  return keyOf(tenantId, (roles?.losses ?? 0) + 1);
}

/** `before` is a role as it was, and `roles` are all of its tenant's as they are now. */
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
function cameAfter({ issuedAt }: Bearer, loss: StoredLoss | undefined): loss is StoredLoss {
  return loss !== undefined && issuedAt * 1000 <= loss.at + COMMIT_MARGIN_MS;
}

/** Whether a loss leaves the token's user without a permission that the role gave them. */
function isLoser({ roles, authorities }: Bearer, loss: StoredLoss): boolean {
  if (!('role' in loss)) return true;
  // A token of an earlier release does not tell its user's own authorities from their permissions.
  if (!roles) return authorities?.includes(loss.role) ?? true;

  const own = new Set(roles.own);
  if (!own.has(loss.role)) return false;
  if (!loss.permissions) return true;
  const isKept = ([permission, stillGivenBy]: LostPermission) =>
    own.has(permission) || stillGivenBy.some((role) => own.has(role));
  return !loss.permissions.every(isKept);
}

export function createPermissionLosses(store: Store) {
  return {
    /** An entry lasts as long as any token can. Publishing it twice or late is harmless. */
    async publish({ tenantId, number, loss }: NumberedLoss): Promise<void> {
      await store.set(keyOf(tenantId, number), loss, TEN_YEARS);
      if (number <= MOST_LOSSES_READ) return;
      // Or a tenant's administrator could fill the store, which all tenants share, with long lists.
      const forgotten: ForgottenLoss = { at: loss.at };
      await store.set(keyOf(tenantId, number - MOST_LOSSES_READ), forgotten, TEN_YEARS);
    },

    /** For a token whose `nextLossKey` exists: whether any loss since it was issued has ended it. */
    async hasEnded(bearer: Bearer): Promise<boolean> {
      const counted = bearer.roles?.losses ?? 0;
      for (let read = 0; read < MOST_LOSSES_READ; read += LOSSES_AT_A_TIME) {
        const first = counted + read + 1;
        const keys = Array.from({ length: LOSSES_AT_A_TIME }, (_, index) => keyOf(bearer.tenantId, first + index));
        const stored = await store.getAll<StoredLoss[]>(keys);
        const losses = stored.filter((loss) => cameAfter(bearer, loss));
        if (losses.some((loss) => isLoser(bearer, loss))) return true;
        const mayBeMore = cameAfter(bearer, stored.at(-1));
        if (!mayBeMore) return false;
      }
      return true;
    },
  };
}
