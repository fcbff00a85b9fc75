// How much a user's authorities may come to. They are read at every sign-in, even with a wrong password, and go into every
// token. With no bound, one tenant's administrator could make that work hold up every other tenant.

import { invalidRequest, type Refusal } from '../errors.ts';
import type { Role } from './directory.ts';
import { LONGEST_AUTHORITY } from './fields.ts';

const MIB = 1024 * 1024;
const MOST_AUTHORITIES_OF_USER = 10_000;
const MOST_BYTES_OF_USER = MIB;
/** The most roles that a tenant may have. They are listed, and read at a change, all at once. */
const MOST_ROLES = 10_000;
const MOST_BYTES_OF_ROLES = 16 * MIB;

/**
 * The most authorities of their own that a role's holders may have in all, if a tenant's administrator is to add to the
 * role. When a role gains a permission, its holders are checked while the database is held, so that check needs a
 * bound.
 */
export const MOST_AUTHORITIES_OF_HOLDERS = 1_000_000;
/** The second bound on that check: the most authorities that it may have to compare one by one. */
export const MOST_AUTHORITIES_COMPARED = 100_000;

/** In JSON, a name has two quotes and a comma around it. A character takes at most four bytes. */
const MOST_BYTES_OF_AUTHORITY = 4 * LONGEST_AUTHORITY + 3;

/** The size of a list as JSON, which is how a role's permissions are stored and how tokens carry authorities. */
const bytesOf = (value: unknown) => Buffer.byteLength(JSON.stringify(value));

const descending = (a: number, b: number) => b - a;

/** What weighs authorities against the limits: see `createAuthorityScale`. */
export type AuthorityScale = ReturnType<typeof createAuthorityScale>;

/** Weighs users' authorities against the limits. `roles` must have every role that those authorities name. */
export function createAuthorityScale(roles: Pick<Role, 'name' | 'permissions'>[]) {
  const byName = new Map(roles.map(({ name, permissions }) => [name, { permissions, bytes: bytesOf(permissions) }]));

  const rolesAmong = (own: string[]) => own.flatMap((name) => byName.get(name) ?? []);
  const countWithRepeats = (own: string[]) =>
    rolesAmong(own).reduce((sum, role) => sum + role.permissions.length, own.length);

  return {
    /**
     * How many authorities `excessOf` goes through for a user. It needs their roles' permissions only past the limit.
     */
    costOf(own: string[]): number {
      const count = countWithRepeats(own);
      return count > MOST_AUTHORITIES_OF_USER ? count : own.length;
    },

    /** Says how a user with these authorities of their own is past a limit, if they are. */
    excessOf(own: string[]): string | undefined {
      const held = rolesAmong(own);

      // A permission that several roles give is read once for each, and so counts once for each here.
      const bytes = held.reduce((sum, role) => sum + role.bytes, bytesOf(own));
      if (bytes > MOST_BYTES_OF_USER) {
        return `${bytes} bytes of authorities, roles included, and the most is ${MOST_BYTES_OF_USER}`;
      }

      if (countWithRepeats(own) <= MOST_AUTHORITIES_OF_USER) return undefined;

      const permissions = held.flatMap((role) => role.permissions);
      const count = new Set([...own, ...permissions]).size;
      if (count <= MOST_AUTHORITIES_OF_USER) return undefined;
      return `${count} authorities, roles included, and the most is ${MOST_AUTHORITIES_OF_USER}`;
    },

    /**
     * How many authorities of their own a user can have and be within the limits, even if those name the largest roles.
     */
    safeCount(): number {
      const sizes = [...byName.values()];
      const counts = sizes.map(({ permissions }) => permissions.length).sort(descending);
      const byteCounts = sizes.map(({ bytes }) => bytes).sort(descending);

      // Adds one authority at a time, each with the longest name and the largest role that is left.
      let count = 0;
      let bytes = bytesOf([]);
      for (let safe = 0; ; safe++) {
        count += 1 + (counts[safe] ?? 0);
        bytes += MOST_BYTES_OF_AUTHORITY + (byteCounts[safe] ?? 0);
        if (count > MOST_AUTHORITIES_OF_USER || bytes > MOST_BYTES_OF_USER) return safe;
      }
    },
  };
}

/** The refusal of a change that would put a user past a limit. `whose` names them, and `excess` is from `excessOf`. */
export const tooManyAuthorities = (whose: string, excess: string, field: 'authorities' | 'permissions'): Refusal =>
  invalidRequest('too_many_authorities', `${whose} would have ${excess}`, { field });

/** The refusal for a tenant's administrator who adds to a role whose holders would take too long to check. */
export const holdersTooLarge = (role: Role): Refusal =>
  invalidRequest(
    'holders_too_large',
    `the holders of ${role.name} have so many authorities that only an administrator of tenant 1 may add to it`,
    { field: 'permissions' },
  );

/** Refuses a tenant's roles if they are too many or too large. `roles` must be all of that tenant's. */
export function assertRolesFit(roles: Role[]): void {
  if (roles.length > MOST_ROLES) throw invalidRequest('roles_too_large', `a tenant has at most ${MOST_ROLES} roles`);

  const bytes = bytesOf(roles.map(({ name, title, permissions }) => ({ name, title, permissions })));
  if (bytes <= MOST_BYTES_OF_ROLES) return;
  throw invalidRequest(
    'roles_too_large',
    `the tenant's roles would have ${bytes} bytes in all, and the most is ${MOST_BYTES_OF_ROLES}`,
  );
}
