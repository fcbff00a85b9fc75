import type { Origin } from '../audit/event.ts';
import { conflict, invalidRequest, notFound } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { type Actor, isConfined } from './actor.ts';
import type { Change, Commit } from './commit.ts';
import type { Role, Roles } from './directory.ts';
import { endPermissions } from './endings.ts';
import { parseAuthorities, parseName } from './fields.ts';
import type { Organization } from './organization.ts';
import { describeLoss } from './permission-losses.ts';
import { assertNotOvertaken } from './preconditions.ts';
import { gainsAuthority, losesAuthority } from './status.ts';
import { ADMIN_AUTHORITY } from './user.ts';

type RoleInput = Partial<Pick<Role, 'title' | 'permissions'>>;

/** What can be done to roles: see `createRoleCatalog`. */
export type RoleCatalog = ReturnType<typeof createRoleCatalog>;

/** Checks a role's name, which follows the rules for any authority. */
export const parseRoleName = (typed: string) => parseAuthorities([typed])[0] as string;

/**
 * Checks a role's permissions. `ROLE_ADMIN` cannot be among them, so that who administers is always plain from the
 * users themselves, and the last administrator cannot go with a role.
 */
export function parsePermissions(typed: string[]): string[] {
  const permissions = parseAuthorities(typed);
  if (!permissions.includes(ADMIN_AUTHORITY)) return permissions;
  throw invalidRequest('permissions_invalid', `${ADMIN_AUTHORITY} is given to users, and cannot be a permission`, {
    field: 'permissions',
  });
}

/** `undefined` leaves a role's title as it is, and an empty title takes it away. */
function parseTitle(title: string | null | undefined): string | null | undefined {
  if (title === undefined) return undefined;
  return title ? parseName(title) : null;
}

function parseInput({ title, permissions }: RoleInput): RoleInput {
  return { title: parseTitle(title), permissions: permissions && parsePermissions(permissions) };
}

/** Refuses changes to a role that has been made, removed or changed since the caller read it as `seen`. */
function assertStillAsSeen(seen: Role | undefined, current: Role | undefined, changes: RoleInput): void {
  if (!seen) {
    if (current) throw conflict('role_taken', 'a role has that name', 'name');
    return;
  }
  if (!current) throw conflict('changed_meanwhile', 'the role was removed meanwhile');
  assertNotOvertaken(seen, current, changes);
}

const roleUnknown = (tenantId: Id, name: string) =>
  notFound('role_unknown', `there is no role ${name} in tenant ${tenantId}`);

/** Owes the end of the access tokens of those who lose a permission by a role that has just been changed or removed. */
export async function oweLostPermissions({ directory, owe }: Change, before: Role): Promise<void> {
  const { tenantId, name } = before;
  const after = await directory.roles.find(tenantId, name);
  if (!losesAuthority(before.permissions, after?.permissions ?? [])) return;

  const loss = describeLoss(before, await directory.roles.list(tenantId));
  const number = await directory.tenants.countLoss(tenantId);
  owe(endPermissions({ tenantId, number, loss }));
}

interface Parts {
  roles: Roles;
  organization: Organization;
  commit: Commit;
}

/** What can be done to roles, for the API and the commands alike. */
export function createRoleCatalog({ roles, organization, commit }: Parts) {
  /** Reads a role, or refuses with 404. */
  async function find(tenantId: Id, name: string): Promise<Role> {
    const role = await roles.find(tenantId, name);
    if (!role) throw roleUnknown(tenantId, name);
    return role;
  }

  /** Stores a role. `seen` is the role as the caller has read it, or nothing if they mean to make it. */
  async function save(tenantId: Id, name: string, input: RoleInput, origin: Actor, seen?: Role): Promise<Role> {
    const changes = parseInput(input);
    await organization.assertPlace(tenantId, null);

    // A million holders take seconds to read, for which the transaction must not hold the database. A tenant's administrator
    // has a limit on holders instead, which is checked inside.
    const { permissions = [] } = changes;
    const needsSurvey = !isConfined(origin) && gainsAuthority(seen?.permissions ?? [], permissions);
    const survey = needsSurvey ? await roles.surveyHolders({ tenantId, name, permissions }) : undefined;

    return commit(async (change) => {
      const { directory } = change;
      await directory.tenants.lock(tenantId);
      const before = await directory.roles.find(tenantId, name);
      assertStillAsSeen(seen, before, changes);

      await directory.roles.save({ tenantId, name, ...changes }, { isConfined: isConfined(origin) }, survey);
      if (before) await oweLostPermissions(change, before);
      change.audit(before ? 'role.changed' : 'role.created', origin, { tenantId, details: { name, ...changes } });
      return (await directory.roles.find(tenantId, name)) as Role;
    });
  }

  return {
    find,
    list: roles.list,

    /** Makes a role. It is refused if the name is taken. */
    add: (tenantId: Id, typed: string, input: RoleInput, origin: Actor) =>
      save(tenantId, parseRoleName(typed), input, origin),

    /**
     * Changes a role. What is not given stays. It is refused if what is given has been changed since `role` was read.
     */
    change: (role: Role, input: RoleInput, origin: Actor) => save(role.tenantId, role.name, input, origin, role),

    /** Makes the role or changes it. */
    async set(tenantId: Id, typed: string, input: RoleInput, origin: Actor): Promise<Role> {
      const name = parseRoleName(typed);
      const existing = await roles.find(tenantId, name);
      return save(tenantId, name, input, origin, existing);
    },

    /** Removes a role. Its holders keep its name, as a plain authority. */
    remove: (tenantId: Id, name: string, origin: Origin) =>
      commit(async (change) => {
        const before = await change.directory.roles.remove(tenantId, name);
        if (!before) throw roleUnknown(tenantId, name);
        await oweLostPermissions(change, before);
        change.audit('role.removed', origin, { tenantId, details: { name } });
      }),
  };
}
