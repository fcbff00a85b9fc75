// Who is left without a permission that a role no longer gives. A holder may still have it directly, or by another role.

import { setImmediate } from 'node:timers/promises';
import type { Role } from './directory.ts';
import type { ListedUser } from './user.ts';

/** After comparing this many permissions, other requests get a turn. A tenant can make a page of holders take millions. */
const MOST_COMPARED_AT_ONCE = 50_000;

/** `before` is a role as it was, and `roles` are all of its tenant's as they are now. Gives nothing if it lost nothing. */
export function describeLoss(before: Role, roles: Role[]) {
  const remaining = new Set(roles.find(({ name }) => name === before.name)?.permissions);
  const lost = new Set(before.permissions.filter((permission) => !remaining.has(permission)));
  if (lost.size === 0) return undefined;

  const isLost = (permission: string) => lost.has(permission);
  const stillGivenBy = new Map(roles.map(({ name, permissions }) => [name, permissions.filter(isLost)]));

  /** The lost permissions that these authorities still give, with repeats. */
  const keptBy = (authorities: string[]) =>
    authorities.filter(isLost).concat(authorities.flatMap((name) => stillGivenBy.get(name) ?? []));

  return {
    /** Those of these holders of the role who now lack a permission that it gave them. */
    async losersAmong(holders: ListedUser[]): Promise<ListedUser[]> {
      const losers: ListedUser[] = [];
      let compared = 0;
      for (const holder of holders) {
        const kept = keptBy(holder.authorities);
        if (new Set(kept).size < lost.size) losers.push(holder);

        compared += kept.length;
        if (compared < MOST_COMPARED_AT_ONCE) continue;
        compared = 0;
        await setImmediate();
      }
      return losers;
    },
  };
}
