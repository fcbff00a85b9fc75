import type { Audit, Origin } from '../audit/event.ts';
import { invalidRequest, notFound } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import type { Role, Roles, Users } from './directory.ts';
import { parseAuthorities, parseName } from './fields.ts';
import type { Generations } from './generations.ts';
import { describeLoss } from './lost-permissions.ts';
import type { Organization } from './organization.ts';
import type { SignIns } from './sign-ins.ts';
import { ADMIN_AUTHORITY } from './user.ts';
import { pagesOfUsers } from './user-pages.ts';

export type RoleCatalog = ReturnType<typeof createRoleCatalog>;

export const parseRoleName = (typed: string) => parseAuthorities([typed])[0] as string;

export function parsePermissions(typed: string[]): string[] {
  const permissions = parseAuthorities(typed);
  // So that who administers is always plain from the users themselves, and the last one cannot go with a role.
  if (!permissions.includes(ADMIN_AUTHORITY)) return permissions;
  throw invalidRequest('permissions_invalid', `${ADMIN_AUTHORITY} is given to users, and cannot be a permission`, {
    field: 'permissions',
  });
}

interface Parts {
  roles: Roles;
  users: Users;
  organization: Organization;
  signIns: SignIns;
  generations: Generations;
  audit: Audit;
}

/** What can be done to roles, for the API, the commands and imports alike. */
export function createRoleCatalog({ roles, users, organization, signIns, generations, audit }: Parts) {
  const unknown = (tenantId: Id, name: string) =>
    notFound('role_unknown', `there is no role ${name} in tenant ${tenantId}`);

  /** Ends the access tokens of those who had a permission through `before`, and now have it in no way. */
  async function endLostAccess(before: Role): Promise<void> {
    const { tenantId, name } = before;
    try {
      const loss = describeLoss(before, await roles.list(tenantId));
      if (!loss) return;
      for await (const holders of pagesOfUsers(users, { tenantId, authority: name })) {
        const losers = await loss.losersAmong(holders);
        await Promise.all(losers.map(({ id }) => signIns.endAccessTokens(id)));
      }
    } catch (error) {
      // A second try would find nothing lost, so the whole tenant has to refresh.
      await generations.advanceTenant(tenantId);
      throw error;
    }
  }

  async function find(tenantId: Id, name: string): Promise<Role> {
    const role = await roles.find(tenantId, name);
    if (!role) throw unknown(tenantId, name);
    return role;
  }

  return {
    find,
    has: async (tenantId: Id, name: string) => (await roles.find(tenantId, name)) !== undefined,
    list: roles.list,
    endLostAccess,

    /** Makes the role or changes it. What is not given stays. */
    async set(tenantId: Id, typed: string, input: Partial<Pick<Role, 'title' | 'permissions'>>, origin: Actor) {
      const name = parseRoleName(typed);
      const title = input.title ? parseName(input.title) : input.title === undefined ? undefined : null;
      const permissions = input.permissions && parsePermissions(input.permissions);
      await organization.assertPlace(tenantId, null);
      await signIns.ping();
      const before = await roles.save({ tenantId, name, title, permissions }, { isConfined: isConfined(origin) });
      audit(before ? 'role.changed' : 'role.created', origin, { tenantId, details: { name, title, permissions } });
      if (before) await endLostAccess(before);
      return find(tenantId, name);
    },

    /** Its users keep its name, as a plain authority. */
    async remove(tenantId: Id, name: string, origin: Origin): Promise<void> {
      await signIns.ping();
      const before = await roles.remove(tenantId, name);
      if (!before) throw unknown(tenantId, name);
      audit('role.removed', origin, { tenantId, details: { name } });
      await endLostAccess(before);
    },
  };
}
